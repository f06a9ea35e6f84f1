"""Cases for late data, or an upgrade of the engine, that would alter published levels.

Each index withholds such data by itself, and carries on as published. Here the indices and imports that hang together
are gathered into one proposal, so that a wrong booking and its correction are never decided apart.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from apps.calculation import operations as calculation
from apps.calculation.impact import IndexImpact
from apps.calculation.inputs import View
from apps.calculation.recording import PublishedLevelWouldChange
from apps.engine.errors import Refusal
from apps.governance import proposals
from apps.governance.changes.correction import Correction
from apps.governance.models import Proposal
from apps.indices import queries as indices
from apps.indices.decisions import LateDataCleared, Outcome
from apps.indices.events import index_stream
from apps.indices.standing import Standing
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.models import Event
from apps.ledger.operations import writing
from apps.marketdata.models import DataImport


@dataclass
class _Case:
    imports: set[int]
    codes: set[str]
    upgraded: set[str]  # the families in which an upgrade is among its causes, each by its first index

    def matches(self, proposal: Proposal) -> bool:
        content = proposal.submission.content
        return (set(content["imports"]), set(content["outcomes"])) == (self.imports, self.codes)


def review_late_data() -> list[str]:
    """Have every running index look at the data since its last run, then see to the cases. Gives any refusals."""
    refusals = []
    for code in calculation.with_late_data():
        try:
            calculation.calculate_alone(code, calculation.NO_NEW_DAYS)
        except Refusal as refusal:
            refusals.append(str(refusal))
    for case in _cases():
        existing = next(filter(case.matches, _open_cases()), None)
        impacts = proposals.assess(existing) if existing else _open(case)  # days published since are affected too
        if _is_moot(case, impacts):
            _clear(case)
    if _open_cases():
        with writing(SYSTEM) as writer:
            cases = _cases()
            for proposal in _open_cases():
                if not any(case.matches(proposal) for case in cases):
                    proposals.lapse(writer, proposal, "later data has changed the case")
    return refusals


def _open_cases() -> list[Proposal]:
    return list(Proposal.objects.filter(kind=Correction.kind, status=Proposal.Status.OPEN))


def _cases() -> list[_Case]:
    cases: list[_Case] = []
    roots: dict[str, str] = {}
    for index in indices.running():
        root = roots[index.code] = roots.get(index.built_on, index.code)
        if index.has_withheld_data:
            standing = indices.standing(index.code)
            causes = {each.position for each in standing.withheld}
            case = _Case(causes, {index.code}, {root for each in standing.upgrades if each.position in causes})
            for other in [other for other in cases if other.imports & case.imports or other.upgraded & case.upgraded]:
                cases.remove(other)
                case = _Case(case.imports | other.imports, case.codes | other.codes, case.upgraded | other.upgraded)
            cases.append(case)
    return cases


def _open(case: _Case) -> Sequence[IndexImpact]:
    imports = tuple(sorted(case.imports))
    standings = {code: indices.standing(code) for code in sorted(case.codes)}
    start_date = min(each.methodology.start_date for each in standings.values())
    restating = Correction(
        imports=imports, outcomes=dict.fromkeys(standings, "restate"), first_date=start_date, is_recent=False
    )
    reaches = min((each.first_date for each in restating.upgrades()), default=restating.reaches())
    found_at = Event.objects.values_list("recorded_at", flat=True).get(position=imports[0])
    position = ledger.head().position
    impacts = restating.impact()
    first_date = min((day.day for each in impacts for day in each.days), default=max(reaches, start_date))
    is_recent = all(_is_recent(View.of(code, position), first_date, found_at) for code in standings)
    outcomes = dict(_recommended(standings, impacts, is_recent=is_recent))
    change = restating.model_copy(update={"outcomes": outcomes, "first_date": first_date, "is_recent": is_recent})
    with writing(SYSTEM) as writer:
        # Another worker may have seen to it meanwhile, or more data may have come.
        if not _is_moot(case, impacts) and case in _cases() and not any(map(case.matches, _open_cases())):
            key = f"correction/{ledger.head().position}"
            if proposal := proposals.open_for(writer, key, change, _reasoning(change, impacts), caused_by=imports[-1]):
                proposals.record_impact(writer, proposal, position, impacts)
    return impacts


def _is_moot(case: _Case, impacts: Sequence[IndexImpact]) -> bool:
    return not case.upgraded and not any(each.days or each.refusal for each in impacts)


def _clear(case: _Case) -> None:
    """The data no longer alters anything, so it can be used. If other data has come since, the next review decides."""
    imports = tuple(sorted(case.imports))
    reaches = min(each.earliest_date or date.min for each in DataImport.objects.filter(position__in=imports))
    with suppress(PublishedLevelWouldChange), writing(SYSTEM) as writer:
        for code in sorted(case.codes) if case in _cases() else ():
            writer.append(index_stream(code), LateDataCleared(code=code, imports=imports, first_date=reaches))
            calculation.calculate_alone(code, calculation.NO_NEW_DAYS)


def _is_recent(view: View, first_date: date, found_at: datetime) -> bool:
    found_date = view.standing.policy.local(found_at).date()
    return found_date < view.calendar.after(first_date, view.standing.policy.recent_error_days + 1)


def _recommended(
    standings: dict[str, Standing], impacts: Sequence[IndexImpact], *, is_recent: bool
) -> Iterator[tuple[str, Outcome]]:
    """Variants and overlays get one outcome, by the largest error among them, so that they stay in step."""
    by_code = {each.code: each for each in impacts}
    running = indices.running()
    families = {
        root.code: [each.code for each in indices.with_dependents([root.code], running)]
        for root in running
        if root.code in standings
    }
    for code, standing in standings.items():
        family = {member for members in families.values() if code in members for member in members}
        largest = max((by_code[member].largest for member in family if member in by_code), default=Decimal(0))
        must = any(indices.standing(member).policy.always_restate for member in family)
        if by_code[code].refusal:
            yield code, "disregard"
        elif is_recent or must or largest >= standing.policy.restate_from_basis_points:
            yield code, "restate"
        else:
            yield code, "apply_from_now"


def _reasoning(change: Correction, impacts: Sequence[IndexImpact]) -> str:
    cause = "Late data"
    if upgrades := change.upgrades():
        cause = f"The upgrade of the engine to revision {upgrades[-1].revision}"
        cause += ", with late data," * (len(upgrades) < len(change.imports))
    if stopped := next((each.refusal for each in impacts if each.refusal), None):
        return f"{cause} would stop the calculation: {stopped}. Correct it with another import, or disregard it."
    largest = max(each.largest for each in impacts)
    count = sum(len(each.days) for each in impacts)
    effect = (
        f"{count:,} published levels, by up to {largest} basis points" if count else "holdings, but no level so far"
    )
    advice = (
        "It is recent, so the policy is to restate."
        if change.is_recent
        else "The outcome proposed is what the policy recommends."
    )
    return f"{cause} changes {effect}. {advice}"
