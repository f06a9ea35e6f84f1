"""A value that changes over time."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date
from typing import Generic, TypeVar

T = TypeVar("T")


class History(Generic[T]):
    """Dated values, each in force until the next."""

    __slots__ = ("dates", "values")

    def __init__(self, entries: Iterable[tuple[date, T]] = ()) -> None:
        by_date = dict(entries)
        self.dates = sorted(by_date)
        self.values = [by_date[day] for day in self.dates]

    def __bool__(self) -> bool:
        return bool(self.dates)

    def latest(self, day: date) -> tuple[date, T] | None:
        """The last entry on or before a day."""
        position = bisect_right(self.dates, day)
        return (self.dates[position - 1], self.values[position - 1]) if position else None

    def on(self, day: date) -> T | None:
        """The value dated that very day."""
        entry = self.latest(day)
        return entry[1] if entry and entry[0] == day else None
