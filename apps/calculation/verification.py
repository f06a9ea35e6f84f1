"""Proving what is stored against the log, and making it again from the log."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

from apps.calculation import agreement, inputs, upgrades, workings
from apps.calculation.agreement import Disagreement
from apps.calculation.agreement import stretches_of as stretches_of
from apps.calculation.models import Checkpoint, Run
from apps.console.output import counted, progress
from apps.engine import revision
from apps.engine.errors import Refusal
from apps.engine.results import Replay
from apps.indices.models import Index
from apps.ledger import audits, chain, database, folding, head_verification, shadow, statements, triggers
from apps.ledger import queries as ledger
from apps.ledger.errors import LedgerDamaged
from apps.ledger.models import Event
from apps.marketdata.markets import MarketReader


@dataclass(frozen=True)
class Verdict:
    head: ledger.Head
    faults: list[str]
    notes: list[str] = field(default_factory=list)  # on what an earlier revision of the engine calculated
    signing_notes: list[str] = field(default_factory=list)  # on how far the log is signed, and by which keys


@dataclass
class Proof:
    """Of one stretch of runs."""

    result: Replay | None = None
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    agrees: bool = False


def verify(earlier_head: str | None = None, trusted_key: str | None = None) -> Verdict:
    """Check the log; then rebuild everything on the side, and compare. It changes nothing and holds up no writer."""
    signed_so_far = statements.size(statements.heads_file())
    with database.snapshot():
        verdict = Verdict(ledger.head(), list(chain.faults(earlier_head)))
        is_sound_enough_to_replay = not verdict.faults
        signed = head_verification.survey(signed_so_far)
        verdict.faults.extend(signed.faults(trusted_key))
        verdict.signing_notes.extend(signed.notes())
        if is_sound_enough_to_replay:
            verdict.faults.extend(audits.faults())
            try:
                _compare_with_replay(verdict)
            except Exception as error:  # forged events need not make sense, and must not hide what has been found
                if not verdict.faults:
                    raise
                verdict.faults.append(f"the log cannot be replayed: {error}")
        verdict.faults.extend(triggers.faults())
    return verdict


def _compare_with_replay(verdict: Verdict) -> None:
    reader = MarketReader()  # a fresh one, which has seen nothing of the old projections
    with shadow.shadowed():
        folding.refold()
        for run, proof in _replay_all(verdict, reader, every_run=True):
            if run.is_outdated:  # nothing can make its workings again, to compare them with
                shadow.take_as_stored(workings.TABLES, "code", run.code)
            elif proof.result:
                _store(run, proof.result, reader)
        verdict.faults.extend(shadow.differences())


def rebuild(fold: Callable[[Event], None] = folding.apply) -> Verdict:
    """Make every projection again. The faults are recorded figures that replay no longer gives; they stay as recorded."""
    with database.writers_turn():
        if faults := list(chain.faults()):
            raise LedgerDamaged("\n".join(["the log is damaged, so nothing was rebuilt:", *faults]))
        verdict, reader = Verdict(ledger.head(), []), MarketReader()
        folding.refold(sparing=workings.TABLES, fold=fold)
        for model in workings.TABLES:
            model.objects.exclude(code__in=Run.objects.values("code")).delete()
        for run, proof in _replay_all(verdict, reader, every_run=False):
            if not _keeps_its_workings(run, proof):
                for model in workings.TABLES:
                    model.objects.filter(code=run.code).delete()
                if proof.result:
                    _store(run, proof.result, reader)
        return verdict


def _keeps_its_workings(run: Run, proof: Proof) -> bool:
    """Those of an earlier revision are the only trace of a published path that today's engine may not give."""
    is_running = Index.objects.filter(code=run.code, status__in=Index.RUNNING).exists()
    are_stored = Checkpoint.objects.filter(code=run.code, date=run.through_date).exists()
    return run.is_outdated and are_stored and (is_running or not proof.agrees)


def _store(run: Run, result: Replay, reader: MarketReader) -> None:
    workings.store(run.code, result, None, inputs.View.of(run.code, run.known_position, reader).calendar)


def _replay_all(verdict: Verdict, reader: MarketReader, *, every_run: bool) -> Iterator[tuple[Run, Proof]]:
    """Add to a verdict. Gives each index's last run, with its proof."""
    codes = Index.objects.values_list("code", flat=True)
    stretches = [stretch for code in codes for stretch in stretches_of(code)[0 if every_run else -1 :]]
    for stretch in progress(sorted(stretches, key=lambda each: each[-1].known_position), "replaying", "runs"):
        proof = prove(stretch, reader)
        verdict.faults.extend(proof.faults)
        run = stretch[-1]
        later = Run.objects.filter(code=run.code, position__gt=run.position, engine_revision=run.engine_revision)
        if proof.notes and not (proof.agrees and later.exists()):  # a note on the last says it for all that agree
            verdict.notes.extend(proof.notes)
        if inputs.end_of(run) is None:
            yield run, proof


def prove(stretch: list[Run], reader: MarketReader, through: date = date.max) -> Proof:
    """Replay a stretch of runs. What today's engine calculated must agree; what an earlier one did is noted."""
    run, proof = stretch[-1], Proof()
    upgrades.refuse_a_later_revision(run)
    found: list[Disagreement] = []
    try:
        proof.result = inputs.replay_again(run, min(through, run.through_date), reader=reader)
    except Refusal as refusal:
        lines = [f"the run of event {run.position} cannot be replayed: {refusal}"]
    else:
        found = list(agreement.compare(stretch, proof.result, through))
        lines = list(_worded(run, found))
    proof.agrees = not lines
    if not run.is_outdated:
        proof.faults = lines
    elif why_not := _why_not_excused(run, proof, found, through):
        proof.faults = [f"{run.code}: {why_not}", *lines]
    else:
        proof.notes = [_note(run, proof, found)]
    return proof


def _why_not_excused(run: Run, proof: Proof, found: list[Disagreement], through: date) -> str | None:
    """An earlier revision excuses a difference only if the rest of the log bears it out."""
    if Run.objects.filter(code=run.code, position__lt=run.position, engine_revision__gt=run.engine_revision).exists():
        return f"the run of event {run.position} names an earlier revision of the engine than a run before it"
    for upgrade in upgrades.of(run.code):
        if (upgrade.run, upgrade.revision) == (run.position, revision.CURRENT) and not upgrade.refusal:
            expected = tuple(each for each in upgrade.levels if each.day <= through)
            if proof.result is None or agreement.levels_that_differ(found) != expected:
                return f"the levels as of event {run.position} do not differ from replay as the upgrade found them to"
    return None


def _note(run: Run, proof: Proof, found: list[Disagreement]) -> str:
    calculated = (
        f"{run.code} through {run.through_date}, as of event {run.position}, was calculated by revision "
        f"{run.engine_revision} of the engine; revision {revision.CURRENT}"
    )
    if proof.result is None:
        outcome = "refuses that data"
    elif levels := agreement.levels_that_differ(found):
        day, recorded, replayed = levels[0]
        outcome = f"gives {counted(len(levels), 'other level')}, from {day} ({recorded} recorded, {replayed} replayed)"
    else:
        outcome = "gives the same levels" + ", from other workings" * bool(found)
    is_unexamined = inputs.end_of(run) is None and not any(e.run == run.position for e in upgrades.of(run.code))
    is_over = Index.objects.filter(code=run.code, status=Index.Status.TERMINATED).exists()
    return f"{calculated} {outcome}" + ". It had not been through `indexadmin upgrade`" * (
        is_unexamined and not is_over
    )


def disagreements(stretch: list[Run], result: Replay, through: date = date.max) -> Iterator[str]:
    """Compare what was in force after a stretch of runs with the replay of its last."""
    return _worded(stretch[-1], list(agreement.compare(stretch, result, through)))


def _worded(run: Run, found: list[Disagreement]) -> Iterator[str]:
    for what, group in groupby(found, key=lambda each: each.what):
        first, *later = group
        recorded, replayed = (getattr(each, "level", None) for each in (first.recorded, first.replayed))
        values = f" ({recorded} recorded, {replayed} replayed)" if recorded != replayed else ""
        more = f", as do {len(later):,} later ones" if later else ""
        yield f"{run.code} on {first.day}: the {what} as of event {run.position} disagrees with replay{values}{more}"
