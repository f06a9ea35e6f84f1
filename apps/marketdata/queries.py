"""The market as it was known at any position of the ledger."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, timedelta

import pyarrow as pa

from apps.engine.calendars import Calendar
from apps.engine.market import Market
from apps.ledger import queries as ledger
from apps.ledger.errors import LedgerDamaged
from apps.ledger.models import Event
from apps.marketdata import assembly, versions
from apps.marketdata.arrays import from_parquet
from apps.marketdata.events import CalendarRecorded, DataImported, calendar_stream
from apps.marketdata.kinds import KINDS, Kind
from apps.marketdata.models import DataImport, Segment


def segments(kind: Kind, years: Collection[int] | None = None) -> dict[int, pa.Table]:
    found = Segment.objects.filter(kind=kind.name).order_by("year")
    try:
        return {s.year: from_parquet(s.content) for s in (found if years is None else found.filter(year__in=years))}
    except (pa.ArrowException, OSError) as error:
        raise LedgerDamaged(f"the stored {kind.name} cannot be read ({error}); run verify, then rebuild") from None


def table(kind: Kind, position: int | None = None) -> pa.Table:
    """The latest version of each row."""
    parts = [versions.latest(kind, segment, position) for segment in segments(kind).values()]
    return pa.concat_tables([versions.no_versions(kind), *parts])


def earliest_change(after: int, through: int) -> DataImport | None:
    """Of the imports between two positions, the one that reaches furthest back."""
    imports = DataImport.objects.filter(position__gt=after, position__lte=through).exclude(earliest_date=None)
    return imports.order_by("earliest_date", "position").first()


def calendar(name: str, position: int | None = None) -> Calendar | None:
    """A calendar as recorded. Its stretches of years never overlap, and leave no gap."""
    stretches = [stretch for _, stretch in ledger.read(CalendarRecorded, calendar_stream(name), position)]
    if not stretches:
        return None
    first, last = min(each.first_date for each in stretches), max(each.last_date for each in stretches)
    exceptions = {day for each in stretches for day in (*each.closed_weekdays, *each.open_weekend_days)}
    return Calendar(
        name, first, last, [day for day in every_day(first, last) if (day.weekday() < 5) != (day in exceptions)]
    )


def every_day(first: date, last: date) -> Iterable[date]:
    return (first + timedelta(days) for days in range((last - first).days + 1))


class MarketReader:
    """Keeps the last market that it read, which serves until an event changes the market."""

    def __init__(self) -> None:
        self._data: tuple[str | None, Market] | None = None
        self._calendars: tuple[str | None, dict[str, Calendar]] | None = None

    def at(self, position: int) -> Market:
        data, calendars = self._data, self._calendars
        # A hash stands for the whole history up to its event, so it cannot be mistaken for that of another ledger.
        data_hash, calendar_hash = (_last_hash(each.event_type, position) for each in (DataImported, CalendarRecorded))
        if data is None or data[0] != data_hash:
            data = self._data = (
                data_hash,
                assembly.assemble({name: table(kind, position) for name, kind in KINDS.items()}),
            )
        if calendars is None or calendars[0] != calendar_hash:
            recorded = Event.objects.filter(type=CalendarRecorded.event_type, position__lte=position)
            names = {event.body_as(CalendarRecorded).calendar for event in recorded}
            found = {name: each for name in names if (each := calendar(name, position))}
            calendars = self._calendars = calendar_hash, found
        return replace(data[1], calendars=calendars[1])


def _last_hash(event_type: str, position: int) -> str | None:
    events = Event.objects.filter(type=event_type, position__lte=position).order_by("-position")
    return events.values_list("hash", flat=True).first()


markets = MarketReader()
