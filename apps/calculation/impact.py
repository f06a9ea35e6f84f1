"""What a change would do, found by replaying with it and without it. Nothing is stored."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.calculation import inputs, revisions
from apps.calculation.inputs import View
from apps.engine import results
from apps.engine.arithmetic import ZERO, exact, round_half_up
from apps.engine.errors import Refusal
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


@dataclass(frozen=True)
class Supposition:
    since: date  # the first day that it could touch
    through: date = date.min  # days after the last calculated are replayed at the last prices
    decisions: Mapping[str, Sequence[Decision]] = field(default_factory=dict)
    selections: Mapping[str, results.Selection] = field(default_factory=dict)
    files: Sequence[DataFile] = ()
    closures: Sequence[tuple[str, date]] = ()
    reruns_selections: bool = False


def assess(codes: Collection[str], supposed: Supposition) -> list[IndexImpact]:
    """The impact on those indices, and on the running ones that are built on them."""
    impacts = []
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
                underlying_changes=changes.get(index.underlying, {}),
            )
            impact, result = _compare(view, other, supposed, selections.get(index.selections_from, []))
            impacts.append(impact)
            selections[index.code] = result.selections
            changes[index.code] = {each.day: each.after for each in impact.days if each.is_published}
    return impacts


def _compare(
    view: View, other: View, supposed: Supposition, shared: Sequence[results.Selection]
) -> tuple[IndexImpact, results.Replay]:
    code, last = view.code, inputs.last_run(view.code)
    if last is None:
        return IndexImpact(code), results.Replay()
    through = last.through_date if view.underlying and not supposed.files else max(last.through_date, supposed.through)
    checkpoint = inputs.checkpoint_before(code, min(supposed.since, through))
    is_as_published = not view.standing.kept_through
    if (upgrade := view.standing.set_aside_upgrade) and not other.standing.set_aside_upgrade:
        checkpoint = None
    elif upgrade and (supposed.files or supposed.reruns_selections) and supposed.since <= upgrade.through_date:
        # Days that are read back would show nothing, so both sides are today's engine's.
        view, other, checkpoint, is_as_published = view.replayed_whole(), other.replayed_whole(), None, False
    recorded = view.selections(checkpoint)
    reruns = supposed.reruns_selections or any(file.kind.name == "compositions" for file in supposed.files)
    kept = revisions.standing_selections(
        view, checkpoint, [Revision(supposed.since, None, reruns_selections=True)] * reruns
    )
    extra = [supposed.selections[code]] if code in supposed.selections else shared
    published = revisions.published(code, inputs.after(checkpoint))
    try:
        after = other.replay([*kept, *extra], checkpoint, through)
    except Refusal as refusal:
        return IndexImpact(code, refusal=str(refusal)), results.Replay()
    try:
        before = view.replay(recorded, checkpoint, through)
    except Refusal:  # the change is what lets it go on
        before = (
            inputs.replay_again(last, checkpoint=checkpoint)
            if inputs.after(checkpoint) < last.through_date
            else results.Replay()
        )

    old, new = revisions.levels_of(before), revisions.levels_of(after)
    if is_as_published:
        old |= published
    days = tuple(
        DayImpact(day, published.get(day, old.get(day)), new.get(day), day <= last.through_date)
        for day in sorted(old.keys() | new.keys())
        if old.get(day) != new.get(day)
    )
    was, would = (
        {c.security: round_half_up(c.weight, _WEIGHT_PLACES) for c in each.constituents} for each in (before, after)
    )
    weights = tuple(
        WeightImpact(security, was.get(security, ZERO), would.get(security, ZERO))
        for security in sorted(was.keys() | would.keys())
        if was.get(security) != would.get(security)
    )
    return IndexImpact(code, len(new), after.levels[-1].level if after.levels else None, days, weights), after
