"""The latest rows of one kind, narrowed and sorted, a page at a time.

Prices run to millions, so nothing here makes a Python object of a row that is not shown. How many rows each year has is
kept, and a page in order of date then reads only its own years.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import inf

import pyarrow as pa
import pyarrow.compute as pc
from django.db.models import OuterRef, Subquery

from apps.engine.market import Identifiers
from apps.ledger.models import Event
from apps.marketdata import master, queries, versions
from apps.marketdata.kinds import FX, NUMERIC, Kind
from apps.marketdata.markets import Recent
from apps.marketdata.models import Segment

_counts, _values = Recent(1024), Recent(256)
_MOST_KEPT = 50_000  # rows of a year that stay in memory between counting them and showing them
_ORDER = "sorted by"  # a column that is there only during a sort


@dataclass(frozen=True)
class Wanted:
    """Which rows. By default, all."""

    first_date: date = date.min
    last_date: date = date.max
    equal: tuple[tuple[str, str], ...] = ()  # columns, and the value that each must have
    containing: str = ""  # in the name of the series or the currency pair
    securities: frozenset[str] | None = None  # keys; their rows are found under whatever name they were given
    names: Identifiers | None = None


class Listing:
    """Of a kind that has dates."""

    def __init__(self, kind: Kind, wanted: Wanted, order: str | None = None, *, is_descending: bool = True) -> None:
        assert kind.date_column
        self.kind, self.wanted, self._date = kind, wanted, kind.date_column
        self._order, self._is_descending = order or self._date, is_descending
        self._is_by_year = "date" in kind.key
        self._read: dict[int, pa.Table] = {}

    def __len__(self) -> int:
        return sum(self._rows_in.values())

    def page(self, start: int, stop: int) -> pa.Table:
        if self._order != self._date:
            leaders = [self._leading(self._latest(year), stop) for year in self._rows_in]
            return self._sorted(self._joined(leaders)).slice(start, stop - start)
        parts, passed = [], 0
        for year, count in self._rows_in.items():
            first, last = max(start - passed, 0), min(stop - passed, count)
            if first < last:
                parts.append(self._sorted(self._leading(self._latest(year), last)).slice(first, last - first))
            passed += count
        return self._joined(parts)

    def whole(self) -> Iterator[pa.Table]:
        """Every row, in order, in pieces."""
        years = map(self._latest, self._stamps)
        yield from map(self._sorted, years if self._order == self._date else [self._joined(list(years))])

    def every_version(self) -> pa.Table:
        """The superseded too, each year's in the order in which they came. Only for kinds whose key has the date."""
        return self._joined([self._narrowed(self._segment(year)) for year in self._stamps])

    def values_of(self, column: str) -> set[str]:
        """Those that a column has had in any row of the kind, to fill a menu."""

        def find(year: int) -> list[str]:
            return list(pc.unique(self._segment(year)[column]).drop_null().to_pylist())

        def of_year(year: int, stamp: str) -> list[str]:
            return _values.get((stamp, year, column), lambda: find(year))

        return {value for year, stamp in _stamps(self.kind).items() for value in of_year(year, stamp)}

    @cached_property
    def _stamps(self) -> dict[int, str]:
        """Of the years that can have any of the rows, in the order of their rows."""
        wanted, stored = self.wanted, _stamps(self.kind)
        years = [
            year for year in stored if not self._is_by_year or wanted.first_date.year <= year <= wanted.last_date.year
        ]
        return {year: stored[year] for year in sorted(years, reverse=self._is_descending)}

    @cached_property
    def _rows_in(self) -> dict[int, int]:
        def count(year: int, stamp: str) -> int:
            return int(_counts.get((stamp, year, self.wanted), lambda: self._latest(year).num_rows))

        return {year: rows for year, stamp in self._stamps.items() if (rows := count(year, stamp))}

    def _segment(self, year: int) -> pa.Table:
        return queries.segments(self.kind, [year]).get(year, versions.no_versions(self.kind))

    def _latest(self, year: int) -> pa.Table:
        """An amendment can move an action to another day, so actions are narrowed only once the latest are known."""
        if year not in self._read:
            segment = self._segment(year)
            if self._is_by_year:
                found = versions.latest(self.kind, self._narrowed(segment))
            else:
                found = self._narrowed(versions.latest(self.kind, segment))
            if found.num_rows > _MOST_KEPT:
                return found
            self._read[year] = found
        return self._read[year]

    def _narrowed(self, table: pa.Table) -> pa.Table:
        wanted = self.wanted
        if wanted.securities is not None:
            table = master.about(self.kind, table, wanted.securities, wanted.names or Identifiers())
        if (wanted.first_date, wanted.last_date) != (date.min, date.max):
            table = table.filter(
                (pc.field(self._date) >= wanted.first_date) & (pc.field(self._date) <= wanted.last_date)
            )
        for column, value in wanted.equal:
            table = table.filter(pc.field(column) == value)
        if wanted.containing:
            subjects = versions.subjects(self.kind, table)
            if self.kind is FX:
                subjects = pc.replace_substring(subjects, "/", "")
            text = wanted.containing.replace("/", "") if self.kind is FX else wanted.containing
            table = table.filter(pc.match_substring(subjects, text, ignore_case=True))
        return table

    def _sort_keys(self) -> list[tuple[str, str]]:
        """Ties are in order of date, the latest first, and then of the rest of the key."""
        others = [(name, "ascending") for name in self.kind.key if name not in (self._date, "action_id")]
        return [(_ORDER, "descending" if self._is_descending else "ascending"), (self._date, "descending"), *others]

    def _with_order(self, table: pa.Table) -> pa.Table:
        """Numbers are stored as text. A row that has none comes last, whichever the direction."""
        column = table[self._order]
        if self.kind.columns.get(self._order) in NUMERIC:
            column = pc.cast(column, pa.float64()).fill_null(-inf if self._is_descending else inf)
        return table.append_column(_ORDER, column)

    def _sorted(self, table: pa.Table) -> pa.Table:
        return table.take(pc.sort_indices(self._with_order(table), self._sort_keys()))

    def _leading(self, table: pa.Table, count: int) -> pa.Table:
        """The rows that a sort would put first, found without one. Arrow can do that only where nothing is null."""
        ordered, keys = self._with_order(table), self._sort_keys()
        is_worth_it = count * 10 < table.num_rows and not any(ordered[name].null_count for name, _ in keys)
        return table.take(pc.select_k_unstable(ordered, count, keys)) if is_worth_it and self._is_by_year else table

    def _joined(self, parts: list[pa.Table]) -> pa.Table:
        return pa.concat_tables([versions.no_versions(self.kind), *parts])


def _stamps(kind: Kind) -> dict[int, str]:
    """For each stored year, the hash of the last import that changed it, which stands for all that it holds."""
    hashes = Event.objects.filter(position=OuterRef("position")).values("hash")
    return dict(Segment.objects.filter(kind=kind.name).annotate(stamp=Subquery(hashes)).values_list("year", "stamp"))
