"""Copying the library's calendars into the ledger, and finding where a newer library disagrees with it."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta

from apps.engine.calendars import Calendar, every_day
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from apps.marketdata import calendar_rows, holidays, queries
from apps.marketdata.arrays import rows
from apps.marketdata.calendar_rows import Statuses
from apps.marketdata.events import CalendarRecorded, calendar_stream
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import CALENDARS
from apps.marketdata.models import DataImport

_WORKING_WEEKS = "its working week, as a file extended it"
_DIFFERENCES = "calendars by "  # begins the name of a file that has a newer library's differences


def record_calendars(names: Iterable[str], years: range) -> None:
    """Copy from the library whatever is not yet known of those years. A day once known is never read from it again."""
    for name in sorted(names):
        if not _stretches_lacking(name, years):
            continue
        with writing(SYSTEM) as writer:
            for stretch in _stretches_lacking(name, years):
                writer.append(calendar_stream(name), stretch, effective_date=stretch.first_date)


def record_years_of(files: Iterable[DataFile]) -> None:
    """Before rows are imported. Otherwise they would extend a calendar over years whose holidays the library has."""
    for name, given in statuses_in(files).items():
        record_calendars([name], holidays.years_under(name, given))


def statuses_in(files: Iterable[DataFile]) -> dict[str, Statuses]:
    found: dict[str, Statuses] = {}
    for file in files:
        for name, given in calendar_rows.statuses(file.rows).items() if file.kind is CALENDARS else ():
            found[name] = {**found.get(name, {}), **given}
    return found


def before_and_after(name: str, added: Statuses) -> tuple[Calendar | None, Calendar]:
    """A calendar without some rows and with them, both with what `record_years_of` would copy. Nothing is stored."""
    library = queries.joined([*_recorded(name), *_stretches_lacking(name, holidays.years_under(name, added))])
    given, closures = queries.calendar_statuses().get(name, {}), queries.closed_days(name)
    after = calendar_rows.amended(name, library, {**given, **added}, closures)
    assert after
    return calendar_rows.amended(name, library, given, closures), after


def _recorded(name: str) -> list[CalendarRecorded]:
    return [stretch for _, stretch in ledger.read(CalendarRecorded, calendar_stream(name))]


def _stretches_lacking(name: str, years: range) -> list[CalendarRecorded]:
    recorded = queries.joined(_recorded(name))
    known = calendar_rows.extended(name, recorded, queries.calendar_statuses().get(name, {}))
    stretches = []
    for first, last in _outside(known, date(years[0], 1, 1), date(years[-1], 12, 31)):
        if library := holidays.from_library(name, range(first.year, last.year + 1)):
            first, last = max(first, library.first_date), min(last, library.last_date)
            if first <= last and _adjoins(known, first, last):
                stretches.append(_stretch(library, first, last, holidays.source()))
    if stretches and known:  # the days that only rows had made known stay as they are, and leave no gap
        between = _outside(recorded, known.first_date, known.last_date)
        stretches += [_stretch(known, first, last, _WORKING_WEEKS) for first, last in between]
    return stretches


def _outside(calendar: Calendar | None, first: date, last: date) -> Iterator[tuple[date, date]]:
    """The stretches that would make a calendar reach from one day to another."""
    if calendar is None:
        yield first, last
        return
    if first < calendar.first_date:
        yield first, calendar.first_date - timedelta(1)
    if last > calendar.last_date:
        yield calendar.last_date + timedelta(1), last


def _adjoins(calendar: Calendar | None, first: date, last: date) -> bool:
    return calendar is None or (first - calendar.last_date).days == 1 or (calendar.first_date - last).days == 1


def _stretch(calendar: Calendar, first: date, last: date, source: str) -> CalendarRecorded:
    days, sessions = list(every_day(first, last)), set(calendar.days)
    return CalendarRecorded(
        calendar=calendar.name,
        first_date=first,
        last_date=last,
        closed_weekdays=tuple(day for day in days if day.weekday() < 5 and day not in sessions),
        open_weekend_days=tuple(day for day in days if day.weekday() >= 5 and day in sessions),
        source=source,
    )


def differences(calendar: Calendar, after: date, years: range) -> dict[date, bool]:
    """The days after one, in those years, that today's library has otherwise, and whether it has them open.

    A day that people have ruled on, by a row or a closure, is left out.
    """
    library = holidays.from_library(calendar.name, years)
    if library is None:
        return {}
    first = max(after + timedelta(1), calendar.first_date, library.first_date)
    days = every_day(first, min(calendar.last_date, library.last_date))
    differing = {day: library.is_open(day) for day in days if library.is_open(day) != calendar.is_open(day)}
    ruled_on = calendar.closures | _set_by_people(calendar.name) if differing else frozenset()
    return {day: is_open for day, is_open in differing.items() if day not in ruled_on}


def _set_by_people(name: str) -> set[date]:
    by_a_library = DataImport.objects.filter(kind=CALENDARS.name, actor_id=SYSTEM.id, name__startswith=_DIFFERENCES)
    positions = set(by_a_library.values_list("position", flat=True))
    every = rows(queries.table(CALENDARS), ("calendar", "date", "position"))
    return {day for calendar, day, position in every if calendar == name and position not in positions}


def file_of_differences(name: str, differing: Mapping[date, bool]) -> DataFile:
    return file_of(f"{_DIFFERENCES}{holidays.source()}.csv", name, differing)


def file_of(file_name: str, name: str, given: Statuses) -> DataFile:
    """Rows as a file, so that they go the way of any other."""
    quoted = '"' + name.replace('"', '""') + '"'
    lines = [f"{quoted},{day},{'open' if is_open else 'closed'}\n" for day, is_open in sorted(given.items())]
    return read_file(file_name, "".join(["calendar,date,status\n", *lines]).encode(), Options(kind=CALENDARS.name))
