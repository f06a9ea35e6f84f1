"""Cases for late data, or an upgrade of the engine, that would alter what an index has published, holds or has pending.

Each index withholds such data by itself, and carries on as published. Here each case gets its proposal, with the outcome
that the policy recommends.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from apps.calculation import operations as calculation
from apps.calculation.impact import Assessment
from apps.calculation.inputs import View
from apps.calculation.publication import FindingNotAccepted
from apps.calculation.recording import PublishedLevelWouldChange
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.governance import attempts, cases, failures, proposals
from apps.governance.cases import Case
from apps.governance.changes.base import take_in_late_data
from apps.governance.changes.correction import Correction
from apps.governance.events import RecordMade
from apps.governance.models import Proposal
from apps.indices import queries as indices
from apps.indices.decisions import LateDataCleared, Outcome, SmallRevisionApplied
from apps.indices.events import index_stream
from apps.indices.standing import Standing
from apps.ledger import queries as ledger
from apps.ledger import short_turns
from apps.ledger.events import SYSTEM
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing

_BASIS_POINTS = 10_000


def review_late_data() -> list[str]:
    """Have every running index look at the data since its last run, then see to the cases. Gives any refusals."""
    refusals = []
    for code in calculation.with_late_data():
        look = partial(calculation.calculate_alone, code, calculation.NO_NEW_DAYS)
        with failures.reported(what := f"The review of late data for {code}"):
            try:
                attempts.counted(what, look, may_overlap=True)
            except Refusal as refusal:
                refusals.append(str(refusal))
            except Exception as error:
                refusals.append(f"{code}: {error!r}")  # so that `upgrade` does not take it for a success
                raise
    while any(map(_see_to, cases.current())):
        pass  # one that is settled without a vote changes what the others come to
    if _open_cases():
        with writing(SYSTEM) as writer:
            current = cases.current()
            for proposal in _open_cases():
                if not any(_is_for(proposal, case) for case in current):
                    proposals.lapse(writer, proposal, "later data has changed the case")
    return refusals


def _open_cases() -> list[Proposal]:
    return list(Proposal.objects.filter(kind=Correction.kind, status=Proposal.Status.OPEN))


def _is_for(proposal: Proposal, case: Case) -> bool:
    change = Correction.model_validate(proposal.submission.content)
    return case.is_about(change.imports, change.parts, change.outcomes)


def _see_to(case: Case) -> bool:
    """Gives whether the rules have settled it, in whole or for some indices."""
    position, restating = ledger.head().position, _restating(case)
    existing = next((each for each in _open_cases() if _is_for(each, case)), None)
    # Days published since are affected too, so an open proposal is replayed again.
    impacts = Assessment.of(proposals.assess(existing) if existing else restating.impact())
    if _is_moot(case, impacts) and _clear(case, restating):
        return True
    codes = [] if existing else _too_small_for_a_vote(case, impacts)  # once it is before people, it is theirs
    if codes and _apply_from_now(case, restating, codes, impacts):
        return True
    if existing and (why := _why_advice_is_overtaken(existing, impacts)):
        with writing(SYSTEM) as writer:
            if Proposal.objects.filter(number=existing.number, revision=1, status=Proposal.Status.OPEN).exists():
                proposals.lapse(writer, existing, why)
        existing = None
    if not existing and not _is_moot(case, impacts):
        _open(case, restating, impacts, position)
    return False


def _why_advice_is_overtaken(proposal: Proposal, impacts: Assessment) -> str | None:
    """The rules withdraw a proposal that they would no longer make. One that has been amended is its author's."""
    change = Correction.model_validate(proposal.submission.content)
    if proposal.revision > 1 or "disregard" in change.outcomes.values():
        return None
    standings = {code: indices.standing(code) for code in change.outcomes}
    is_in_doubt = any(each.casts_doubt for each in impacts.findings)
    if is_in_doubt and "disregard" in dict(_recommended(standings, impacts, is_recent=change.is_recent)).values():
        return "it now trips a check"
    # While a selection was unannounced, restating would have made it again.
    if not change.reruns_selections and _calls_for_a_rerun(standings, impacts):
        return "the selection that it changes has been announced since"
    return None


def _restating(case: Case) -> Correction:
    return Correction(
        imports=case.imports,
        parts=tuple(sorted(case.parts, key=str)),
        outcomes=dict.fromkeys(sorted(case.codes), "restate"),
        first_date=min(indices.index(code).start_date for code in case.codes),
        is_recent=False,
    )


def _open(case: Case, restating: Correction, impacts: Assessment, position: int) -> None:
    standings = {code: indices.standing(code) for code in restating.outcomes}
    if _calls_for_a_rerun(standings, impacts):
        restating = restating.model_copy(update={"reruns_selections": True})
        impacts = Assessment.of(restating.impact())
    reaches = min((each.first_date for each in restating.upgrades()), default=restating.reaches())
    found_at = Event.objects.values_list("recorded_at", flat=True).get(position=case.imports[0])
    first_date = min((day.day for each in impacts for day in each.days), default=max(reaches, restating.first_date))
    is_recent = all(_is_recent(View.of(code, position), first_date, found_at) for code in standings)
    outcomes = dict(_recommended(standings, impacts, is_recent=is_recent))
    change = restating.model_copy(update={"outcomes": outcomes, "first_date": first_date, "is_recent": is_recent})
    with writing(SYSTEM) as writer:
        # Another worker may have seen to it meanwhile, or more data may have come.
        if case in cases.current() and not any(_is_for(each, case) for each in _open_cases()):
            key, reasoning = f"correction/{ledger.head().position}", _reasoning(change, impacts)
            if proposal := proposals.open_for(writer, key, change, reasoning, caused_by=case.imports[-1]):
                proposals.record_impact(writer, proposal, position, impacts)


def _is_moot(case: Case, impacts: Assessment) -> bool:
    alters_holdings = any(each.code for each in impacts.effects)
    return not (case.upgraded or alters_holdings or any(each.days or each.refusal for each in impacts))


def _clear(case: Case, change: Correction) -> bool:
    """The data no longer alters anything, so it can be used. If other data has come since, the next review decides."""

    def write(writer: Writer) -> bool:
        if case not in cases.current():
            return False
        terms = {"imports": change.imports, "parts": change.parts, "first_date": change.reaches()}
        for code in change.outcomes:
            writer.append(index_stream(code), LateDataCleared(code=code, **terms))
        take_in_late_data(change.outcomes)
        return True

    with suppress(PublishedLevelWouldChange):
        return short_turns.take(SYSTEM, write)
    return False


def _families(codes: Collection[str]) -> dict[str, set[str]]:
    """For each index, those that must stay in step with it: its variants and overlays, and what it is built on."""
    running = indices.running()
    lines = [{each.code for each in indices.with_dependents([code], running)} for code in codes]
    return {code: set().union(*(line for line in lines if code in line)) for code in codes}


def _too_small_for_a_vote(case: Case, impacts: Assessment) -> list[str]:
    limits = {code: _smallest_for_a_vote(code) for code in case.codes}
    if case.upgraded or not any(limits.values()):
        return []

    def is_small(family: set[str]) -> bool:
        is_in_doubt = any(each.code in family for each in impacts.findings)
        own = [each for each in impacts if each.code in family]
        loses_a_day = any(day.basis_points is None for each in own for day in each.days)
        sizes = [each.largest for each in own]
        sizes += [each.size * _BASIS_POINTS for each in impacts.effects if each.code in family]
        limit = min(limits[code] for code in family & case.codes)
        return not (is_in_doubt or loses_a_day or any(each.refusal for each in own)) and max(sizes) < limit

    return sorted(code for code, family in _families(case.codes).items() if is_small(family))


def _smallest_for_a_vote(code: str) -> Decimal:
    policy = indices.index(code).settings
    return Decimal(0) if policy.always_restate else policy.ignore_below_basis_points


def _apply_from_now(case: Case, change: Correction, codes: list[str], impacts: Assessment) -> bool:
    affected = [each.code for each in indices.with_dependents(codes, indices.running())]
    largest = max(each.largest for each in impacts if each.code in affected)

    def write(writer: Writer) -> bool:
        if case not in cases.current():
            return False
        record = RecordMade(
            register_name="judgement",
            codes=tuple(affected),
            subject=f"A revision of up to {largest} basis points is applied from now, by policy",
            grounds="\n".join(f"{what}\n{lines}" for what, lines in change.causes()),
        )
        entry = writer.append("register/judgement", record, caused_by=case.imports[-1])
        for (decided,) in change.decisions(dict.fromkeys(codes, "apply_from_now")).values():
            writer.append(index_stream(decided.code), SmallRevisionApplied(**dict(decided)), caused_by=entry.position)
        take_in_late_data(codes)
        return True

    with suppress(FindingNotAccepted):
        return short_turns.take(SYSTEM, write)
    return False


def _is_recent(view: View, first_date: date, found_at: datetime) -> bool:
    found_date = view.standing.policy.local(found_at).date()
    known_date = min(found_date, view.calendar.last_date)  # after a calendar's end, every day counts
    age = len(view.calendar.between(first_date, known_date)) + (found_date - known_date).days
    return age <= view.standing.policy.recent_error_days


def _calls_for_a_rerun(standings: Mapping[str, Standing], impacts: Assessment) -> bool:
    """An announced selection stands, unless it has the wrong members, or it alone is affected and by much."""
    changes_levels = any(each.days for each in impacts)
    limit = min(each.policy.restate_from_basis_points for each in standings.values())
    return not any(each.casts_doubt for each in impacts.findings) and any(
        each.changes_members or (not changes_levels and each.size * _BASIS_POINTS >= limit)
        for each in impacts.effects
        if each.needs_rerun
    )


def _recommended(
    standings: dict[str, Standing], impacts: Assessment, *, is_recent: bool
) -> Iterator[tuple[str, Outcome]]:
    """Variants and overlays get one outcome, by the largest error among them, so that they stay in step."""
    by_code = {each.code: each for each in impacts}
    for code, family in _families(standings).items():
        policy, upgrade = standings[code].policy, standings[code].set_aside_upgrade
        largest = max((by_code[member].largest for member in family if member in by_code), default=Decimal(0))
        must = any(indices.standing(member).policy.always_restate for member in family)
        is_an_upgrade = upgrade is not None and any(
            each.position == upgrade.position for each in standings[code].withheld
        )
        is_in_doubt = any(each.casts_doubt and each.code in family for each in impacts.findings) and not is_an_upgrade
        if by_code[code].refusal or is_in_doubt:
            yield code, "disregard"
        elif is_recent or must or largest >= policy.restate_from_basis_points:
            yield code, "restate"
        else:
            yield code, "apply_from_now"


def _reasoning(change: Correction, impacts: Assessment) -> str:
    cause = "Late data"
    if upgrades := change.upgrades():
        cause = f"The upgrade of the engine to revision {upgrades[-1].revision}"
        cause += ", with late data," * (len(upgrades) < len(change.imports))
    if stopped := next((each.refusal for each in impacts if each.refusal), None):
        return f"{cause} would stop the calculation: {stopped}. Correct it with another import, or disregard it."
    largest = max(each.largest for each in impacts)
    count = sum(len(each.days) for each in impacts)
    effect = f"{counted(count, 'published level')}, by up to {largest} basis points"
    effect = effect if count else "what is held or announced, but no level so far"
    advice = "The outcome proposed is what the policy recommends."
    if "disregard" in change.outcomes.values():
        advice = (
            "It trips a check, so restating is not recommended. If it is right all the same, propose another outcome."
        )
    elif change.reruns_selections:
        advice = "An announced selection would have been another, so it is proposed to rerun that."
    elif change.is_recent:
        advice = "It is recent, so the policy is to restate."
    return f"{cause} changes {effect}. {advice}"
