"""The engine's `Market` as known at a position, kept between uses: a thousand indices share one."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.db import connection

from apps.engine.calendars import Calendar
from apps.engine.market import Identifiers, Market
from apps.ledger import queries as ledger
from apps.ledger.hashing import sha256
from apps.ledger.models import Event
from apps.marketdata import assembly, calendar_rows, footprints, master, queries, versions
from apps.marketdata.arrays import row_codes, rows
from apps.marketdata.events import CalendarRecorded, DataImported, ExchangeClosed, ExchangeReopened, data_stream
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, ALIASES, CALENDARS, KINDS, PRICES, Kind
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

T = TypeVar("T")
BySource = dict[str, dict[str | None, str]]  # by security, then by feed
_LAST_HASH = "(SELECT hash FROM ledger_event WHERE type = %s AND position <= %s ORDER BY position DESC LIMIT 1)"


class Stamp(NamedTuple):
    """The hashes of the last events that changed the market. Each stands for the whole history up to it."""

    data: str | None
    calendars: str | None
    closures: str | None
    reopenings: str | None = None

    @classmethod
    def at(cls, position: int) -> "Stamp":
        types = [each.event_type for each in (DataImported, CalendarRecorded, ExchangeClosed, ExchangeReopened)]
        with connection.cursor() as cursor:
            cursor.execute(
                f"SELECT {', '.join([_LAST_HASH] * len(types))}", [each for name in types for each in (name, position)]
            )
            return cls(*cursor.fetchone())


class Recent:
    """The last few results of something slow."""

    def __init__(self, size: int) -> None:
        self._size, self._kept, self._lock = size, OrderedDict[Hashable, Any](), threading.RLock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._kept:
                while len(self._kept) >= self._size:
                    self._kept.popitem(last=False)
                self._kept[key] = make()
            self._kept.move_to_end(key)
            found: T = self._kept[key]
            return found


class MarketReader:
    def __init__(self) -> None:
        self._wholes, self._calendars, self._small = Recent(4), Recent(4), Recent(64)
        self._parts, self._masters = {name: Recent(3) for name in KINDS}, Recent(8)

    def at(self, position: int, exclusions: Collection[Exclusion] = (), files: Sequence[DataFile] = ()) -> Market:
        """The market without the excluded rows, and with files that have not been recorded."""
        stamp = Stamp.at(position)
        key = (stamp, frozenset(exclusions), tuple(_identity(file) for file in files))
        return self._wholes.get(key, lambda: self._whole(position, exclusions, files))

    def only(self, position: int, *kinds: str) -> Market:
        names = self.identifiers(position)
        parts = (self._part(KINDS[kind], position, frozenset(), [], names) for kind in kinds)
        return assembly.market_of({name: part for each in parts for name, part in each.items()}, names)

    def identifiers(self, position: int) -> Identifiers:
        """The security master alone, which is all that is needed to show the identifiers of a day."""
        return self._identifiers(position, {}, ())

    def calendars(
        self, position: int, exclusions: Collection[Exclusion] = (), files: Sequence[DataFile] = ()
    ) -> dict[str, Calendar]:
        source = _Source(CALENDARS, position, frozenset(exclusions), _of_kind(CALENDARS, files))
        return self._calendars.get((Stamp.at(position)[1:], source.key()), lambda: _calendars(position, source.table()))

    def securities_changed(self, imported: DataImport, through: date, position: int) -> frozenset[str]:
        """The names of the securities for which an import changed something dated on or before a day."""

        def find() -> frozenset[str]:
            kind, exclusion = KINDS[imported.kind], Exclusion(imported.position, last_date=through)
            years = range((imported.earliest_date or through).year, through.year + 1) if "date" in kind.key else None
            parts = (part.filter(exclusion.rows(kind, part)) for part in queries.segments(kind, years).values())
            return frozenset(name for part in parts for name in master.names_in(kind, part))

        return self._small.get((Stamp.at(position).data, imported.position, through), find)

    def spans(self, imported: DataImport, part: Exclusion, position: int) -> list[footprints.Span]:
        """What a part of an import changed."""
        key = Stamp.at(position).data, part
        return self._small.get(key, lambda: footprints.spans(footprints.changed(imported, part)))

    def closes_by_source(self, day: date, position: int, exclusions: Collection[Exclusion] = ()) -> BySource:
        """Where a day's close has several versions: each feed's last, in order of arrival. None stands for by hand."""
        return self.disputed_closes(day.year, position, exclusions).get(day, {})

    def disputed_closes(self, year: int, position: int, exclusions: Collection[Exclusion]) -> dict[date, BySource]:
        """`closes_by_source`, for each day of a year."""

        def find() -> dict[date, BySource]:
            imports = DataImport.objects.filter(kind=PRICES.name, position__lte=position)
            if imports.values("feed").distinct().count() < 2:
                return {}
            table = queries.segments(PRICES, [year]).get(year, versions.no_versions(PRICES))
            table = queries.without(PRICES, table, exclusions)
            table = table.filter((pc.field("position") <= position) & pc.field("close").is_valid())
            return _by_source(table, dict(imports.values_list("position", "feed")), self.identifiers(position))

        return self._small.get((Stamp.at(position).data, year, frozenset(exclusions)), find)

    def _whole(self, position: int, exclusions: Collection[Exclusion], files: Sequence[DataFile]) -> Market:
        kinds = dict(
            DataImport.objects.filter(position__in=[e.position for e in exclusions]).values_list("position", "kind")
        )
        by_kind = {name: frozenset(each for each in exclusions if kinds.get(each.position) == name) for name in KINDS}
        names = self._identifiers(position, by_kind, files)
        fields: dict[str, Any] = {"calendars": self.calendars(position, by_kind[CALENDARS.name], files)}
        for kind in KINDS.values():
            fields |= self._part(kind, position, by_kind[kind.name], _of_kind(kind, files), names)
        return assembly.market_of(fields, names)

    def _identifiers(
        self, position: int, exclusions: Mapping[str, frozenset[Exclusion]], files: Sequence[DataFile]
    ) -> Identifiers:
        sources = [
            _Source(kind, position, exclusions.get(kind.name, frozenset()), _of_kind(kind, files))
            for kind in (ALIASES, ACTIONS)
        ]
        return self._masters.get(
            tuple(source.key() for source in sources),
            lambda: assembly.identifiers({source.kind.name: source.table() for source in sources}),
        )

    def _part(
        self, kind: Kind, position: int, exclusions: frozenset[Exclusion], files: list[DataFile], names: Identifiers
    ) -> dict[str, Any]:
        source = _Source(kind, position, exclusions, files)
        key = source.key(), names if "security" in kind.columns else None
        return self._parts[kind.name].get(key, lambda: assembly.parts(kind.name, source.table(), names))


class _Source(NamedTuple):
    """One kind's rows as known at a position, less some, and with those of files that have not been recorded."""

    kind: Kind
    position: int
    exclusions: frozenset[Exclusion]
    files: list[DataFile]

    def key(self) -> Hashable:
        """The same whenever the rows are."""
        last = ledger.last_in(data_stream(self.kind.name), [DataImported.event_type], self.position)
        return last, self.exclusions, tuple(map(_identity, self.files))

    def table(self) -> pa.Table:
        kind, table = self.kind, queries.table(self.kind, self.position, self.exclusions)
        for number, file in enumerate(self.files, self.position + 1):
            added = versions.change(kind, table, file.rows, number).rows
            table = versions.latest(kind, pa.concat_tables([table, added]))
        return table


def _by_source(closes: pa.Table, feeds: Mapping[int, str | None], names: Identifiers) -> dict[date, BySource]:
    if names and closes.num_rows:
        closes = closes.set_column(1, "security", master.named(closes, names).securities)
    codes, _ = row_codes([closes["date"], closes["security"]])
    revised = closes.filter(np.bincount(codes)[codes] > 1)
    found: dict[date, BySource] = {}
    for day, security, close, position in rows(revised, ("date", "security", "close", "position")):
        sent = found.setdefault(day, {}).setdefault(security, {})
        sent.pop(feeds[position], None)
        sent[feeds[position]] = close
    return {day: {security: sent for security, sent in each.items() if len(sent) > 1} for day, each in found.items()}


def _of_kind(kind: Kind, files: Sequence[DataFile]) -> list[DataFile]:
    return [file for file in files if file.kind is kind]


def _identity(file: DataFile) -> Hashable:
    return file.kind.name, file.options, sha256(file.content)


def _calendars(position: int, table: pa.Table) -> dict[str, Calendar]:
    recorded = Event.objects.filter(type=CalendarRecorded.event_type, position__lte=position)
    names = {event.body_as(CalendarRecorded).calendar for event in recorded}
    statuses = calendar_rows.statuses(table)
    found = (queries.calendar_with(name, statuses.get(name, {}), position) for name in sorted({*names, *statuses}))
    return {calendar.name: calendar for calendar in found if calendar}


markets = MarketReader()
