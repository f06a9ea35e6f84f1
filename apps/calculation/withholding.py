"""No silent divergence: late data that would alter what an index has published, holds or has pending is left aside."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from apps.calculation import checks, inputs, revisions, selecting
from apps.calculation.inputs import View
from apps.calculation.models import Run
from apps.engine import comparison
from apps.engine.checks.table import ABOUT_TIMING
from apps.engine.errors import Refusal
from apps.engine.results import Replay, Selection
from apps.engine.state import State
from apps.indices.decisions import DataWithheld
from apps.marketdata import footprints
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import CALENDARS
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

_MOST_PARTS = 64  # to search among; each halving costs a replay
_MOST_TOLD_APART = 8  # errors, among the imports of one look
_KEPT_WHOLE = ("compositions", "aliases")


def decide(view: View, last: Run, late: Sequence[DataImport]) -> DataWithheld | None:
    """What an index must leave aside of some late imports, in the smallest parts that can be told apart."""
    first_date, upgrade = min(each.earliest_date or date.min for each in late), view.standing.set_aside_upgrade
    parts = _Trial(view, last, late, inputs.checkpoint_before(view.code, first_date)).guilty()
    if upgrade and first_date <= upgrade.through_date:
        # Days that are read back show nothing. So today's engine replays them, with the imports and without.
        parts = list(dict.fromkeys(parts + _Trial(view.replayed_whole(), last, late, None).guilty()))
    if not parts:
        return None
    imports = tuple(sorted({each.position for each in parts}))
    reaches = min(each.earliest_date or date.min for each in late if each.position in imports)
    is_partial = any(each.security for each in parts)
    return DataWithheld(
        code=view.code,
        imports=imports,
        through_date=last.through_date,
        parts=tuple(parts),
        first_date=reaches if is_partial else None,
    )


@dataclass(frozen=True)
class _Course:
    """Where a replay takes an index. None stands for one that the data stops."""

    view: View
    result: Replay | None
    reruns: Sequence[Selection] | None = ()  # the announced selections, as the rules would now make them


class _Trial:
    """Replays an index with some parts of its late imports, and without."""

    def __init__(self, view: View, last: Run, late: Sequence[DataImport], checkpoint: State | None) -> None:
        self._last, self._late, self._checkpoint = last, late, checkpoint
        self._since = min(each.earliest_date or date.min for each in late)
        # A selection that nobody has been told of is simply made again, so it is no part of the comparison.
        self._open_date = selecting.open_date(view, last)
        self._view = replace(view, deferred_date=self._open_date)
        self._kept = selecting.standing_selections(view, checkpoint, list(map(revisions.of_import, late)))
        self._selected_date = selecting.has_selected_since(view, self._since)
        if self._open_date and self._since >= self._open_date:
            self._selected_date = None

    def guilty(self) -> list[Exclusion]:
        everything = [Exclusion(each.position, last_date=self._last.through_date) for each in self._late]
        if self._is_plainly_harmless():
            return []
        before = self._without(everything)
        if self._are_alike(before, self._corrected):
            return []
        for parts in (*([] if self._only_fills_gaps(before) else self._finer_parts()), everything):
            found = self._search(parts)
            is_all = found == everything
            if found and len(found) <= _MOST_TOLD_APART and (is_all or self._are_alike(before, self._without(found))):
                return found
        return everything

    def _is_plainly_harmless(self) -> bool:
        """Most late data is, and what is stored shows that with one replay."""
        view, result = self._view, self._corrected.result
        stored = inputs.checkpoint_before(view.code, date.max)
        is_off_its_levels = (view.standing.kept_through or date.min) > inputs.after(self._checkpoint)
        if self._selected_date or is_off_its_levels:
            return False
        if result is None or stored is None or not result.states:
            return False
        published = revisions.published(view.code, inputs.after(self._checkpoint))
        holdings = comparison.of_holdings(stored, result.states[-1], view.recorded.identifiers, self._open_date)
        return revisions.levels_of(result) == published and not holdings

    def _only_fills_gaps(self, before: _Course) -> bool:
        """Closes that were missing and have come at last are one error, a late file, unless one of them trips a check."""
        if any(each.changed_rows or each.kind not in ("prices", "fx") for each in self._late):
            return False
        if before.result is None or self._corrected.result is None:
            return False
        known = set(checks.over(before.view, self._checkpoint, before.result))
        found = checks.over(self._view, self._checkpoint, self._corrected.result)
        return all(each in known or each.kind in ABOUT_TIMING for each in found)

    @cached_property
    def _corrected(self) -> _Course:
        return self._without(())

    def _search(self, parts: Sequence[Exclusion]) -> list[Exclusion]:
        """By halves. It gives up early on too many."""
        if len(parts) == 1 and len(self._late) == 1 and not parts[0].security:
            return list(parts)
        if not parts or self._are_alike(self._without(parts), self._corrected):
            return []
        if len(parts) == 1:
            return list(parts)
        found = self._search(parts[: len(parts) // 2])
        return found if len(found) > _MOST_TOLD_APART else found + self._search(parts[len(parts) // 2 :])

    def _finer_parts(self) -> Iterator[list[Exclusion]]:
        """One for each subject and day; then, failing that, one for each subject."""
        view, through = self._view, self._last.through_date
        by_day, by_subject = [], []
        for imported in self._late:
            whole = Exclusion(imported.position, last_date=through)
            if imported.kind in _KEPT_WHOLE:
                by_day.append(whole)
                by_subject.append(whole)
                continue
            changes = footprints.changed(imported, whole, volumes=False)
            spans = footprints.spans(changes)
            if len(spans) > _MOST_PARTS and imported.kind == "prices":
                held = revisions.ever_held(view)
                spans = [
                    each for each in spans if not held.isdisjoint(view.recorded.identifiers.related([each.subject]))
                ]
            subjects = {each.subject for each in spans}
            by_subject += [Exclusion(imported.position, first, last, subject) for subject, first, last in spans]
            cells = sorted({cell for cell in rows(changes, ("subject", "day")) if cell[0] in subjects})
            by_day += [Exclusion(imported.position, day, day, subject) for subject, day in cells[: _MOST_PARTS + 1]]
        is_few = len(by_subject) <= _MOST_PARTS
        yield from [by_day] * (len(by_day) <= _MOST_PARTS)
        if is_few and (apart := self._with_days_to_come_apart(by_subject)) != by_subject:
            yield apart
        yield from [by_subject] * is_few

    def _with_days_to_come_apart(self, by_subject: Sequence[Exclusion]) -> list[Exclusion]:
        """However many published days of a calendar are left aside, a holiday to come must not go with them."""
        calendars = {each.position: each for each in self._late if each.kind == CALENDARS.name}
        published = self._last.through_date - CALENDARS.reach  # a row is dated by the first day that it can bear on
        parts = []
        for part in by_subject:
            if part.position not in calendars:
                parts.append(part)
                continue
            days = sorted(footprints.changed(calendars[part.position], part)["day"].to_pylist())
            parts += [part._replace(last_date=min(part.last_date, published))] * (part.first_date <= published)
            parts += [part._replace(first_date=day, last_date=day) for day in days if day > published]
        return parts

    def _without(self, parts: Sequence[Exclusion]) -> _Course:
        standing, checkpoint = self._view.standing, self._checkpoint
        view = replace(self._view, standing=replace(standing, withheld=(*standing.withheld, *parts)))
        try:
            result = view.replay(self._kept, checkpoint, self._last.through_date)
        except Refusal:  # data that stops the index is data to be decided on
            return _Course(view, None)
        try:
            through = self._selected_date
            return _Course(view, result, selecting.rerun(view, checkpoint, self._since, through) if through else ())
        except Refusal:
            return _Course(view, result, None)

    def _are_alike(self, one: _Course, other: _Course) -> bool:
        if one.result is None or other.result is None:
            return one.result is other.result
        names = self._view.recorded.identifiers
        if revisions.levels_of(one.result) != revisions.levels_of(other.result):
            return False
        states = one.result.states[-1:] + other.result.states[-1:]
        if len(states) == 2 and comparison.of_holdings(states[0], states[1], names):
            return False
        if one.reruns is None or other.reruns is None:
            return one.reruns is other.reruns
        return not comparison.of_selections(one.reruns, other.reruns, names)
