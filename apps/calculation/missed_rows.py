"""The rows that were set aside as faulty, that an index needs, and that nothing has taken the place of."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import cached_property

from apps.calculation import revisions
from apps.calculation.inputs import View
from apps.calculation.models import Run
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
            own_date = aside.row.date or date.min
            if own_date > day or not self._is_needed(aside, previous, day, needs):
                continue
            if previous < max(own_date, self._first_date_after(aside.position)) <= day:
                is_undated = aside.kind is ACTIONS and aside.row.date is None
                yield _lacks("it", aside) + ". Its ex-date is not known, so no later close is held for it" * is_undated

    def by_a_selection(self, day: date) -> Iterator[str]:
        """Any listed security may be selected, and so may one that a faulty row would have listed."""
        for aside in self._rows:
            if aside.kind in (ACTIONS, WITHHOLDING) or (aside.row.date or day) > day:
                continue
            if aside.kind is SECURITIES or self._security(aside, day) in self._view.recorded.securities:
                yield _lacks("the selection", aside)

    @cached_property
    def _rows(self) -> list[SetAside]:
        return [each for each in set_aside.so_far(set_aside.UNNOTICED, self._view.position) if not each.is_replaced]

    @cached_property
    def _ever_held(self) -> set[str]:
        return revisions.ever_held(self._view)

    def _is_needed(self, aside: SetAside, previous: date, day: date, needs: Callable[[str], bool]) -> bool:
        if aside.kind is WITHHOLDING:
            return getattr(self._view.standing.version_on(day).methodology, "return_type", None) == "NTR"
        security = self._security(aside, day)
        is_a_past_action = aside.kind is ACTIONS and (aside.row.date or day) <= previous
        return needs(security) or (is_a_past_action and security in self._ever_held)

    def _security(self, aside: SetAside, day: date) -> str:
        return self._view.recorded.identifiers.security(aside.row.names[0], aside.row.date or day)

    def _first_date_after(self, position: int) -> date:
        """The first day that was not calculated in ignorance of an event."""
        if position not in self._first_dates:
            unaware = Run.objects.filter(code=self._view.code, known_position__lt=position)
            run = unaware.order_by("-position").first()
            self._first_dates[position] = run.through_date + timedelta(1) if run else date.min
        return self._first_dates[position]


def _lacks(who: str, aside: SetAside) -> str:
    return f"{who} lacks a row of {aside.kind.name} about {aside.row.names[0]}, which was set aside: {aside.row.fault}"
