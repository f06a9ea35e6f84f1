"""Market data as it was known at any position of the ledger."""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.calendars import Calendar
from apps.engine.calendars import every_day as every_day
from apps.engine.market import Identifiers
from apps.ledger import queries as ledger
from apps.ledger.database import select
from apps.ledger.errors import LedgerDamaged
from apps.ledger.models import Event
from apps.marketdata import calendar_rows, master, rulings, unsaved, versions
from apps.marketdata.arrays import from_parquet, side_by_side
from apps.marketdata.events import CalendarRecorded, ExchangeClosed, ExchangeReopened, calendar_stream
from apps.marketdata.kinds import CALENDARS, KINDS, Kind
from apps.marketdata.models import DataImport, Segment
from apps.marketdata.versions import Exclusion


def segments(kind: Kind, years: Collection[int] | None = None) -> dict[int, pa.Table]:
    unsaved.save()
    return saved_segments(kind, years)


def saved_segments(kind: Kind, years: Collection[int] | None = None) -> dict[int, pa.Table]:
    if years is not None and not years:
        return {}
    in_years = "" if years is None else f"AND year IN ({', '.join(['%s'] * len(years))})"
    sql = f"SELECT year, content FROM marketdata_segment WHERE kind = %s {in_years} ORDER BY year"
    contents: dict[int, bytes] = dict(select(sql, kind.name, *map(int, years or ())))
    try:
        tables = side_by_side(from_parquet, list(contents.values()))
        return {year: versions.up_to_date(kind, each) for year, each in zip(contents, tables, strict=True)}
    except (pa.ArrowException, OSError, KeyError) as error:
        raise LedgerDamaged(f"the stored {kind.name} cannot be read ({error}); run verify, then rebuild") from None


def table(
    kind: Kind,
    position: int | None = None,
    exclusions: Collection[Exclusion] = (),
    years: Collection[int] | None = None,
) -> pa.Table:
    """The latest version of each row, leaving the excluded versions aside."""
    parts = [
        versions.latest(kind, without(kind, segment, exclusions), position)
        for segment in segments(kind, years).values()
    ]
    return pa.concat_tables([versions.no_versions(kind), *parts])


def of_security(kind_name: str, security: str, count: int, names: Identifiers | None = None) -> pa.Table:
    """Its latest rows, latest first; with `names`, under whatever name. Years are read only until there are enough."""
    kind = KINDS[kind_name]
    found = versions.no_versions(kind)
    for year in Segment.objects.filter(kind=kind.name).order_by("-year").values_list("year", flat=True):
        part = table(kind, years=[year])
        found = pa.concat_tables([found, master.about(kind, part, {security}, names or Identifiers())])
        if found.num_rows >= count:
            break
    return found.sort_by([(kind.date_column, "descending")]).slice(0, count)


def without(kind: Kind, segment: pa.Table, exclusions: Collection[Exclusion]) -> pa.Table:
    if not exclusions:
        return segment
    excluded = np.logical_or.reduce([exclusion.rows(kind, segment) for exclusion in exclusions])
    return rulings.in_use(kind, segment, excluded, _entered_by_hand)


def _entered_by_hand(positions: Collection[int]) -> dict[int, pa.Table]:
    entries = DataImport.objects.filter(position__in=positions, feed=None).values("position")
    return {
        event.position: from_parquet(event.attachment("rows")) for event in Event.objects.filter(position__in=entries)
    }


def every_version(kind: Kind, rows: pa.Table) -> pa.Table:
    """Those stored for the years of some rows."""
    years = pc.unique(pc.year(rows["date"])).to_pylist() if "date" in kind.key else None
    return pa.concat_tables([versions.no_versions(kind), *segments(kind, years).values()])


def imports_reaching(day: date, after: int, through: int) -> list[DataImport]:
    """The imports between two positions that changed something dated on or before a day."""
    return list(
        DataImport.objects.filter(position__gt=after, position__lte=through, earliest_date__lte=day).order_by(
            "position"
        )
    )


def closures(after: int, through: int) -> list[tuple[int, ExchangeClosed]]:
    events = Event.objects.filter(type=ExchangeClosed.event_type, position__gt=after, position__lte=through)
    return [(event.position, event.body_as(ExchangeClosed)) for event in events.order_by("position")]


def reopenings(after: int, through: int) -> list[tuple[int, ExchangeReopened]]:
    events = Event.objects.filter(type=ExchangeReopened.event_type, position__gt=after, position__lte=through)
    return [(event.position, event.body_as(ExchangeReopened)) for event in events.order_by("position")]


def calendar(name: str, position: int | None = None) -> Calendar | None:
    """A calendar as recorded: the copy of the library's, with the rows of files and the unplanned closures."""
    return calendar_with(name, calendar_statuses(position).get(name, {}), position)


def calendar_with(name: str, given: calendar_rows.Statuses, position: int | None = None) -> Calendar | None:
    stretches = [stretch for _, stretch in ledger.read(CalendarRecorded, calendar_stream(name), position)]
    return calendar_rows.amended(name, joined(stretches), given, closed_days(name, position))


def calendar_statuses(position: int | None = None) -> dict[str, calendar_rows.Statuses]:
    return calendar_rows.statuses(table(CALENDARS, position))


def joined(stretches: Sequence[CalendarRecorded]) -> Calendar | None:
    """One calendar's stretches of years, which never overlap, and leave no gap."""
    if not stretches:
        return None
    first, last = min(each.first_date for each in stretches), max(each.last_date for each in stretches)
    exceptions = {day for each in stretches for day in (*each.closed_weekdays, *each.open_weekend_days)}
    days = [day for day in every_day(first, last) if (day.weekday() < 5) != (day in exceptions)]
    return Calendar(stretches[0].calendar, first, last, days)


def closed_days(name: str, position: int | None = None) -> set[date]:
    """The unplanned closures that have not been taken back."""
    stream = calendar_stream(name)
    closed = Counter(each.closed_date for _, each in ledger.read(ExchangeClosed, stream, position))
    reopened = Counter(each.closed_date for _, each in ledger.read(ExchangeReopened, stream, position))
    return set(closed - reopened)
