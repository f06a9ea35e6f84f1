"""What the rows of `calendars` files do to a calendar. Back-tests and stored indices both read them here."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import date, timedelta

import pyarrow as pa

from apps.engine.calendars import Calendar, every_day
from apps.marketdata.arrays import rows

Statuses = Mapping[date, bool]  # whether each day that has a row is open

MONDAY_TO_FRIDAY = frozenset(range(5))
_FIRST_DATE = date(1900, 1, 1)  # of a calendar of one's own; no file has an earlier day
_WEEKS_LOOKED_AT = 26  # to find an exchange's working week


def statuses(table: pa.Table) -> dict[str, Statuses]:
    """By calendar. Of two rows for one day, the later counts."""
    found: dict[str, dict[date, bool]] = {}
    for name, day, status in rows(table, ("calendar", "date", "status")):
        found.setdefault(name, {})[day] = status == "open"
    return dict(found)


def amended(name: str, library: Calendar | None, given: Statuses, closures: Collection[date] = ()) -> Calendar | None:
    """The library's calendar, or with none a calendar of one's own, after its rows and its unplanned closures.

    A closure prevails over a row that closes the same day, as schedules have been counted on that day being open.
    """
    calendar = extended(name, library, given)
    if calendar is None:
        return None
    if given:
        opened = {day for day, is_open in given.items() if is_open or day in closures}
        closed = given.keys() - opened
        calendar = replace(calendar, days=sorted(opened.union(calendar.days) - closed))
    return calendar.closed_on(closures)


def extended(name: str, library: Calendar | None, days: Collection[date]) -> Calendar | None:
    """Made to reach those days' years, by working weeks with no holidays."""
    if not days:
        return library
    first_day, last_day = min(days), max(days)
    last_date = date(last_day.year, 12, 31)
    if library is None:
        return Calendar(name, _FIRST_DATE, last_date, _on(MONDAY_TO_FRIDAY, every_day(_FIRST_DATE, last_date)))

    first_date = date(first_day.year, 1, 1) if first_day < library.first_date else library.first_date
    last_date = max(last_date, library.last_date)
    earlier = every_day(first_date, library.first_date - timedelta(1))
    later = every_day(library.last_date + timedelta(1), last_date)
    sessions = [
        *_on(working_week(library, library.first_date), earlier),
        *library.days,
        *_on(working_week(library, library.last_date), later),
    ]
    return Calendar(name, first_date, last_date, sessions)


def working_week(calendar: Calendar, near: date) -> frozenset[int]:
    """The weekdays on which it mostly opens around a day. Some exchanges work from Sunday to Thursday."""
    span = timedelta(weeks=_WEEKS_LOOKED_AT)
    first, last = max(near - span, calendar.first_date), min(near + span, calendar.last_date)
    sessions = Counter(day.weekday() for day in calendar.between(first, last))
    weeks = (last - first).days / 7
    return frozenset(weekday for weekday, count in sessions.items() if count > weeks / 2)


def _on(weekdays: Collection[int], days: Iterable[date]) -> list[date]:
    return [day for day in days if day.weekday() in weekdays]
