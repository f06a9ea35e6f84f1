"""Business days, and arithmetic on dates."""

from bisect import bisect_left, bisect_right
from calendar import monthrange
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from apps.engine.errors import MissingData


def add_months(day: date, months: int) -> date:
    """The same day so many months later, clipped to the month's end."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def every_day(first: date, last: date) -> Iterable[date]:
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))


@dataclass(frozen=True)
class Calendar:
    """The open days from one date through another. Outside those dates it refuses to guess."""

    name: str
    first_date: date
    last_date: date
    days: Sequence[date]
    closures: frozenset[date] = frozenset()  # days on which it was meant to open, and did not

    @classmethod
    def all_open(cls, calendars: Sequence["Calendar"]) -> "Calendar":
        """The days on which every one of the calendars is open."""
        if len(calendars) == 1:
            return calendars[0]
        return cls(
            "+".join(calendar.name for calendar in calendars),
            max(calendar.first_date for calendar in calendars),
            min(calendar.last_date for calendar in calendars),
            sorted(set.intersection(*(set(calendar.days) for calendar in calendars))),
            frozenset(
                day
                for calendar in calendars
                for day in calendar.closures
                if all(each.first_date <= day <= each.last_date and each.planned.is_open(day) for each in calendars)
            ),
        )

    @cached_property
    def planned(self) -> "Calendar":
        """The calendar that schedules are counted on. A closure moves what fell on it to the next day, and nothing else."""
        return replace(self, days=sorted({*self.days, *self.closures}), closures=frozenset()) if self.closures else self

    def closed_on(self, closures: Collection[date]) -> "Calendar":
        lost = frozenset(closures).intersection(self.days)
        return (
            replace(self, days=[day for day in self.days if day not in lost], closures=self.closures | lost)
            if lost
            else self
        )

    def is_open(self, day: date) -> bool:
        position = bisect_left(self.days, self._known(day))
        return position < len(self.days) and self.days[position] == day

    def between(self, after: date, through: date) -> Sequence[date]:
        """The open days after one date, through another."""
        return self.days[bisect_right(self.days, self._known(after)) : bisect_right(self.days, self._known(through))]

    def starting(self, day: date, count: int) -> Sequence[date]:
        """Up to `count` open days, from a date on."""
        position = bisect_left(self.days, self._known(day))
        return self.days[position : position + count]

    def on_or_after(self, day: date) -> date:
        return self._at(bisect_left(self.days, self._known(day)), day)

    def on_or_before(self, day: date) -> date:
        return self._at(bisect_right(self.days, self._known(day)) - 1, day)

    def after(self, day: date, count: int = 1) -> date:
        """The count-th open day after a date, which need not be open itself."""
        return self._at(bisect_right(self.days, self._known(day)) + count - 1, day)

    def before(self, day: date, count: int = 1) -> date:
        """The count-th open day before a date, which need not be open itself."""
        return self._at(bisect_left(self.days, self._known(day)) - count, day)

    def _known(self, day: date) -> date:
        if not self.first_date <= day <= self.last_date:
            raise self._out_of_range(day)
        return day

    def _at(self, position: int, near: date) -> date:
        if not 0 <= position < len(self.days):
            raise self._out_of_range(near)
        return self.days[position]

    def _out_of_range(self, day: date) -> MissingData:
        return MissingData(
            f"calendar {self.name} is known from {self.first_date} to {self.last_date}, "
            f"and the rules need the days around {day}; a calendars file can extend it"
        )
