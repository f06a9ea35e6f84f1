"""What a change would do, found by replaying with it and without it. Nothing is stored."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from apps.calculation import checks, inputs, revisions, selecting
from apps.calculation.inputs import View
from apps.engine import comparison, results
from apps.engine.arithmetic import ONE, ZERO, exact, round_half_up
from apps.engine.checks.table import ABOUT_TIMING
from apps.engine.errors import Refusal
from apps.engine.methodology import Leveraged, Methodology
from apps.engine.state import State
from apps.indices import queries as indices
from apps.indices.decisions import Decision
from apps.indices.models import Index
from apps.indices.standing import Revision
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.marketdata.files.reader import DataFile

_WEIGHT_PLACES = 8


class DayImpact(NamedTuple):
    day: date
    before: Decimal | None
    after: Decimal | None
    is_published: bool

    @property
    def basis_points(self) -> Decimal | None:
        if not self.before or self.after is None:
            return None
        with exact():
            return round_half_up((self.after / self.before - 1) * 10_000, 2)


class WeightImpact(NamedTuple):
    security: str
    before: Decimal
    after: Decimal


class IndexImpact(NamedTuple):
    code: str
    days_replayed: int = 0
    last_level: Decimal | None = None
    days: tuple[DayImpact, ...] = ()  # those that differ
    weights: tuple[WeightImpact, ...] = ()  # those that differ, at the last close replayed
    refusal: str | None = None  # if the change would stop the index

    @property
    def largest(self) -> Decimal:
        """In basis points."""
        return max((abs(each.basis_points or ZERO) for each in self.days), default=ZERO)


class Found(NamedTuple):
    """A finding that a change would bring."""

    code: str
    day: date
    check: str
    message: str
    level: Decimal | None = None  # if it is of a level that waits to be published
    casts_doubt: bool = True  # on the change's data; a late action, for one, may be quite right


class Effect(NamedTuple):
    """Something besides a published level that a change would alter."""

    code: str
    what: str
    size: Decimal = ZERO  # as a fraction
    needs_rerun: bool = False  # whether it comes about only if announced selections are made again
    changes_members: bool = False


class Assessment(list[IndexImpact]):
    """The impact on each index, with all that the checks find and all else that changes."""

    def __init__(
        self, impacts: Iterable[IndexImpact] = (), findings: Iterable[Found] = (), effects: Iterable[Effect] = ()
    ) -> None:
        super().__init__(impacts)
        self.findings, self.effects = list(findings), list(effects)

    @classmethod
    def of(cls, impacts: Sequence[IndexImpact]) -> "Assessment":
        return impacts if isinstance(impacts, Assessment) else cls(impacts)


@dataclass(frozen=True)
class Supposition:
    since: date  # the first day that it could touch
    through: date = date.min  # days after the last calculated are replayed at the last prices
    decisions: Mapping[str, Sequence[Decision]] = field(default_factory=dict)
    selections: Mapping[str, results.Selection] = field(default_factory=dict)
    files: Sequence[DataFile] = ()
    closures: Sequence[tuple[str, date]] = ()
    reruns_selections: bool = False
    reopenings: Sequence[tuple[str, date]] = ()
    changes_data: bool = False  # then holdings and selections are compared too
    is_checked: bool = True  # false for a replay that only illustrates


def first_day_with_data(view: View, methodology: Methodology) -> date:
    """The first that a new version could have calculated. Its rate may be young, or its volatility look further back."""
    market, first = view.market(), methodology.own_start_date
    if (name := methodology.rate_series()) and name in market.series:
        rate_date = market.series[name].dates[0]
        level_dates = revisions.published(view.code, rate_date - timedelta(1))
        first = max(first, min(level_dates, default=rate_date))
    if isinstance(methodology, Leveraged) and (control := methodology.risk_control):
        dates, needed = market.series[methodology.underlying].dates, max(control.days) + control.lag
        first = max(first, dates[needed - 1]) if len(dates) >= needed else first
    return first + timedelta(1)


def assess(codes: Collection[str], supposed: Supposition) -> Assessment:
    """The impact on those indices, and on the running ones that are built on them."""
    assessment = Assessment()
    changes: dict[str, dict[date, Decimal | None]] = {}
    selections: dict[str, list[results.Selection]] = {}
    with database.snapshot():
        position = ledger.head().position
        among = Index.objects.filter(status__in=Index.RUNNING) | Index.objects.filter(code__in=codes)
        for index in indices.with_dependents(codes, among):
            view = View.of(index.code, position)
            other = replace(
                view,
                standing=indices.standing(index.code, position, supposed.decisions.get(index.code, ())),
                files=supposed.files,
                closures=supposed.closures,
                reopenings=supposed.reopenings,
                underlying_changes=changes.get(index.underlying, {}),
            )
            selections[index.code] = _compare(assessment, view, other, supposed, selections.get(index.selections_from))
            changes[index.code] = {each.day: each.after for each in assessment[-1].days if each.is_published}
    return assessment


class _Side(NamedTuple):
    view: View
    result: results.Replay


def _compare(
    assessment: Assessment, view: View, other: View, supposed: Supposition, shared: Sequence[results.Selection] | None
) -> list[results.Selection]:
    """Add one index to an assessment. Gives the selections that it would have. `shared` has its lead's."""
    code, last = view.code, inputs.last_run(view.code)
    if last is None:
        assessment.append(IndexImpact(code))
        return []
    through = max(last.through_date, _last_day_touched(view, supposed))
    checkpoint = inputs.checkpoint_before(code, min(supposed.since, through))
    is_as_published = not view.standing.kept_through
    if (upgrade := view.standing.set_aside_upgrade) and not other.standing.set_aside_upgrade:
        checkpoint = None
    elif upgrade and (supposed.files or supposed.reruns_selections) and supposed.since <= upgrade.through_date:
        # Days that are read back would show nothing, so both sides are today's engine's.
        view, other, checkpoint, is_as_published = view.replayed_whole(), other.replayed_whole(), None, False
    if through == last.deferred_date:
        view, other = (replace(each, deferred_date=through) for each in (view, other))
    reruns = supposed.reruns_selections or any(file.kind.name == "compositions" for file in supposed.files)
    open_date = selecting.open_date(view, last) if supposed.since <= last.through_date else None
    kept = selecting.standing_selections(
        view, checkpoint, [Revision(supposed.since, None, reruns_selections=True)] * reruns, open_date
    )
    if shared is not None and reruns:
        kept = [each for each in kept if each.selection_date < supposed.since or not each.values]
    extra = [supposed.selections[code]] if code in supposed.selections else shared or []
    try:
        after = other.replay([*kept, *extra], checkpoint, through)
    except Refusal as refusal:
        assessment.append(IndexImpact(code, refusal=str(refusal)))
        return []
    try:
        before = view.replay(view.selections(checkpoint), checkpoint, through)
    except Refusal:  # the change is what lets it go on
        has_days = inputs.after(checkpoint) < last.through_date
        before = inputs.replay_again(last, checkpoint=checkpoint) if has_days else results.Replay()

    published = revisions.published(code, inputs.after(checkpoint))
    old, new = revisions.levels_of(before) | (published if is_as_published else {}), revisions.levels_of(after)
    days = tuple(
        DayImpact(day, published.get(day, old.get(day)), new.get(day), day <= last.through_date)
        for day in sorted(old.keys() | new.keys())
        if old.get(day) != new.get(day)
    )
    impact = IndexImpact(
        code, len(new), after.levels[-1].level if after.levels else None, days, _weights(before, after)
    )
    assessment.append(impact)
    sides = _Side(view, before), _Side(other, after)
    if supposed.is_checked:
        assessment.findings += _new_findings(*sides, checkpoint, last.through_date, impact)
    if supposed.changes_data and supposed.since <= last.through_date:
        assessment.effects += _effects(*sides, checkpoint, supposed, last.through_date, open_date)
    return after.selections


def _last_day_touched(view: View, supposed: Supposition) -> date:
    if not view.holds_securities and not supposed.files:
        return date.min
    is_a_rate = view.rates and any(file.kind.name == "series" for file in supposed.files)
    if is_a_rate and view.calendar.first_date <= supposed.through < view.calendar.days[-1]:
        return view.calendar.after(supposed.through)  # a day's rate first counts on the next
    return supposed.through


def _weights(before: results.Replay, after: results.Replay) -> tuple[WeightImpact, ...]:
    was, would = (
        {c.security: round_half_up(c.weight, _WEIGHT_PLACES) for c in each.constituents} for each in (before, after)
    )
    return tuple(
        WeightImpact(security, was.get(security, ZERO), would.get(security, ZERO))
        for security in sorted(was.keys() | would.keys())
        if was.get(security) != would.get(security)
    )


def _new_findings(
    before: _Side, after: _Side, checkpoint: State | None, last_date: date, impact: IndexImpact
) -> Iterator[Found]:
    """What the checks find with the change and not without it. Nothing in a draft has been passed, so all of it counts."""
    standing = before.view.standing
    found = checks.over(after.view, checkpoint, after.result)
    known = set(checks.over(before.view, checkpoint, before.result) if found and standing.is_launched else ())
    tripped, is_small = {each[:2] for each in known}, impact.largest < standing.policy.restate_from_basis_points
    for day, check, message in found:
        is_only_to_come = check in ABOUT_TIMING and day > last_date  # such a day is replayed at the last prices
        if (day, check, message) not in known and not is_only_to_come:
            is_refinement = is_small and (day, check) in tripped
            may_share_the_error = check == "second agent" and day <= last_date and standing.is_launched
            is_no_evidence = check in ABOUT_TIMING or is_refinement or may_share_the_error
            yield Found(impact.code, day, check, message, casts_doubt=not is_no_evidence)


def _effects(
    before: _Side,
    after: _Side,
    checkpoint: State | None,
    supposed: Supposition,
    last_date: date,
    open_date: date | None,
) -> Iterator[Effect]:
    view, names = before.view, after.view.recorded.identifiers
    states = before.result.states[-1:] + after.result.states[-1:]
    if len(states) == 2 and states[0].date == states[1].date == last_date:
        for what, size, changes_members in comparison.of_holdings(states[0], states[1], names):
            yield Effect(view.code, what, size, changes_members=changes_members)
    if through := selecting.has_selected_since(view, supposed.since):
        old, new = (
            _rerun(replace(side.view, deferred_date=open_date), checkpoint, supposed.since, through)
            for side in (before, after)
        )
        if isinstance(new, str) or isinstance(old, str):
            yield from [Effect(view.code, new if isinstance(new, str) else "It could select again", ONE)] * (old != new)
            return
        for what, size, changes_members in comparison.of_selections(old, new, names):
            yield Effect(view.code, what, size, needs_rerun=True, changes_members=changes_members)


def _rerun(view: View, checkpoint: State | None, since: date, through: date) -> list[results.Selection] | str:
    try:
        return selecting.rerun(view, checkpoint, since, through)
    except Refusal as refusal:
        return f"It could not select again: {refusal}"
