"""Proving what is stored against the log, and making it again from the log."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from apps.calculation import inputs, queries, workings
from apps.calculation.models import Run
from apps.console.output import progress
from apps.engine.errors import Refusal
from apps.engine.results import Level, Replay
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import chain, database, folding, shadow
from apps.ledger import queries as ledger
from apps.ledger.errors import LedgerDamaged
from apps.marketdata.markets import MarketReader


@dataclass(frozen=True)
class Verdict:
    head: ledger.Head
    faults: list[str]


def verify(earlier_head: str | None = None) -> Verdict:
    """Check the chain; then rebuild everything on the side, and compare. It changes nothing and holds up no writer."""
    with database.snapshot():
        head, faults = ledger.head(), list(chain.faults(earlier_head))
        if not faults:  # otherwise there is nothing sound to replay
            with shadow.shadowed():
                faults = [*_rebuild(every_run=True), *shadow.differences()]
        faults += [
            f"the trigger {name}, which guards the log, is gone or disabled" for name in chain.missing_triggers()
        ]
    return Verdict(head, faults)


def rebuild() -> Verdict:
    """Make every projection again. The faults are recorded figures that replay no longer gives; they stay as recorded."""
    with database.writers_turn():
        if faults := list(chain.faults()):
            raise LedgerDamaged("\n".join(["the log is damaged, so nothing was rebuilt:", *faults]))
        return Verdict(ledger.head(), list(_rebuild(every_run=False)))


def _rebuild(*, every_run: bool) -> Iterator[str]:
    folding.refold()
    reader = MarketReader()  # a fresh one, which has seen nothing of the old projections
    codes = Index.objects.values_list("code", flat=True)
    stretches = [stretch for code in codes for stretch in stretches_of(code)[0 if every_run else -1 :]]
    for stretch in progress(sorted(stretches, key=lambda each: each[-1].known_position), "replaying", "runs"):
        run = stretch[-1]
        try:
            result = inputs.replay_again(run, reader=reader)
        except Refusal as refusal:
            yield f"the run of event {run.position} cannot be replayed: {refusal}"
            continue
        yield from disagreements(stretch, result)
        if inputs.end_of(run) is None:
            workings.store(run.code, result, None, inputs.View.of(run.code, run.known_position, reader).calendar)


def stretches_of(code: str) -> list[list[Run]]:
    """A run that only adds days continues the one before, so one replay proves a whole stretch of them: that of its last."""
    stretches: list[list[Run]] = []
    for run in Run.objects.filter(code=code).order_by("position"):
        if run.revised_date or not stretches:
            stretches.append([])
        stretches[-1].append(run)
    return stretches


def disagreements(stretch: list[Run], result: Replay, through: date = date.max) -> Iterator[str]:
    """Compare what was in force after a stretch of runs with the replay of its last."""
    run, code = stretch[-1], stretch[-1].code
    standing = indices.standing(code, run.known_position)
    stored = list(queries.levels(code, run.last_position).filter(date__lte=through))
    # A published level is kept if only its workings change, or if a correction was applied from a later day.
    older = {row.date for row in stored if standing.is_launched and row.position < stretch[0].position}
    own = {row.date for row in stored} - older

    def levels(some: Iterable[Level]) -> list[Level]:
        compared = (each for each in some if each.date in own or each.date > (standing.kept_through or date.min))
        return [Level(*each[:2]) if each.date in older else each for each in compared]

    made = [
        each
        for each in indices.selections(code, run.last_position)
        if each.selection_date <= min(through, run.through_date)
    ]
    comparisons: list[tuple[str, str, Iterable[Any], Iterable[Any]]] = [
        ("level", "date", levels(row.record() for row in stored), levels(result.levels)),
        ("selection", "selection_date", made, [] if standing.methodology.built_on() else result.selections),
        (
            "rebalance",
            "selection_date",
            [r for r in indices.rebalances(code, run.last_position) if r.date <= through],
            result.rebalances,
        ),
    ]
    for what, key, *both in comparisons:
        recorded, replayed = ({getattr(each, key): each for each in some} for some in both)
        if days := sorted(day for day in recorded.keys() | replayed.keys() if recorded.get(day) != replayed.get(day)):
            first, second = (getattr(some.get(days[0]), "level", None) for some in (recorded, replayed))
            values = f" ({first} recorded, {second} replayed)" if first != second else ""
            more = f", as do {len(days) - 1:,} later ones" if len(days) > 1 else ""
            yield f"{code} on {days[0]}: the {what} as of event {run.position} disagrees with replay{values}{more}"
