"""The rows that were set aside as faulty, that an index needs, and that nothing has taken the place of."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import cached_property

from apps.calculation import inputs
from apps.calculation.inputs import View
from apps.marketdata import set_aside
from apps.marketdata.kinds import ACTIONS, SECURITIES, WITHHOLDING
from apps.marketdata.set_aside import SetAside


class MissedRows:
    def __init__(self, view: View) -> None:
        self._view = view
        self._first_dates: dict[int, date] = {}

    def by_a_close(self, previous: date, day: date, needs: Callable[[str], bool]) -> Iterator[str]:
        """A row counts once: on its own day, or at the next close if that day is past or cannot be read."""
        for aside in self._rows:
            if (aside.row.date or day) > day or not self._is_needed(aside, day, needs):
                continue
            if previous < max(aside.row.date or date.min, self._first_date_after(aside.position)) <= day:
                yield from self._unless_made_good(aside, day)

    def by_a_selection(self, day: date) -> Iterator[str]:
        """Any listed security may be selected, and so may one that a faulty row would have listed."""
        for aside in self._rows:
            if aside.kind in (ACTIONS, WITHHOLDING) or (aside.row.date or day) > day:
                continue
            if aside.kind is SECURITIES or self._security(aside, day) in self._view.recorded.securities:
                yield from self._unless_made_good(aside, day, "the selection lacks")

    @cached_property
    def _rows(self) -> tuple[SetAside, ...]:
        return set_aside.so_far(set_aside.UNNOTICED, self._view.position)

    def _is_needed(self, aside: SetAside, day: date, needs: Callable[[str], bool]) -> bool:
        if aside.kind is WITHHOLDING:
            return getattr(self._view.standing.version_on(day).methodology, "return_type", None) == "NTR"
        return needs(self._security(aside, day))

    def _security(self, aside: SetAside, day: date) -> str:
        return self._view.recorded.identifiers.security(aside.row.names[0], aside.row.date or day)

    def _first_date_after(self, position: int) -> date:
        """The first day that had not been calculated when an event was recorded."""
        if position not in self._first_dates:
            run = inputs.last_run(self._view.code, position)
            self._first_dates[position] = run.through_date + timedelta(1) if run else date.min
        return self._first_dates[position]

    def _unless_made_good(self, aside: SetAside, day: date, lacks: str = "it lacks") -> Iterator[str]:
        names = {aside.row.names[0], *self._view.recorded.identifiers.related([self._security(aside, day)])}
        if not set_aside.is_made_good(aside, names, self._view.position):
            yield f"{lacks} a row of {aside.kind.name} about {aside.row.names[0]}, which was set aside: {aside.row.fault}"
