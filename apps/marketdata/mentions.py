"""The data that a message names. A finding is stored as words alone, so this is how a page gets from it to its rows."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.market import Market
from apps.marketdata import queries, versions
from apps.marketdata.kinds import ACTIONS, FX, PRICES, SERIES, Kind
from apps.marketdata.versions import Exclusion

_DAY = re.compile(r"\b\d{4}-\d\d-\d\d\b")
_PAIR = re.compile(r"\b([A-Z]{3})/([A-Z]{3})\b")


class Subject(NamedTuple):
    kind: Kind  # prices for a security, though it has actions too
    name: str


def named(message: str, names: Collection[str]) -> list[str]:
    """Those that stand whole in the message, in its order. A number is a name only where no figure would stand."""
    present = sorted((name for name in names if name in message), key=len, reverse=True)
    if not present:
        return []
    whole = rf"(?<![\w./-])(?:{'|'.join(map(re.escape, present))})(?![\w/%-]|\.\w)"
    found = (
        match[0]
        for match in re.finditer(whole, message)
        if not match[0].isdecimal() or message[: match.start()].endswith((": ", ", ", " for ")) or match.start() == 0
    )
    return list(dict.fromkeys(found))


def days(message: str) -> set[date]:
    found = set()
    for text in _DAY.findall(message):
        with suppress(ValueError):  # it may quote a faulty row
            found.add(date.fromisoformat(text))
    return found


def subjects(message: str, market: Market, day: date, awaited_series: Collection[str] = ()) -> list[Subject]:
    """A rate is given as the one or two recorded pairs that it comes from. An awaited series may have no value yet."""
    securities = {*market.securities, *market.prices.securities, *market.identifiers.meanings}
    rates = market.forward if " forward" in message else market.spot
    pairs = (pair for base, quote in _PAIR.findall(message) for _, pair in rates.legs(base, quote, day))
    return [
        *(Subject(PRICES, name) for name in named(message, securities)),
        *(Subject(FX, pair) for pair in dict.fromkeys(pairs)),
        *(Subject(SERIES, name) for name in named(message, {*market.series, *awaited_series} - {""})),
    ]


class Stored:
    """The rows of two closes, as an index sees them."""

    def __init__(self, market: Market, exclusions: Collection[Exclusion], previous: date, day: date) -> None:
        self._names, self._exclusions, self._previous, self._day = market.identifiers, exclusions, previous, day
        self._tables: dict[tuple[str, date], pa.Table] = {}

    def values(self, subject: Subject, days: Collection[date] = ()) -> list[dict[str, Any]]:
        """Every version, oldest first. A rate or series can be used late, so it is given for some days, or both closes."""
        if subject.kind is PRICES:
            return list(self._about(subject.name, PRICES, self._previous + date.resolution))
        days = days or (self._previous, self._day)
        return [row for row in self._about(subject.name, subject.kind, min(days)) if row["date"] in days]

    def actions(self, security: str) -> list[dict[str, Any]]:
        """Those that run between the two closes."""
        rows = self._about(security, ACTIONS, self._previous + date.resolution)
        return [row for row in rows if row["status"] != "cancelled"]

    def _about(self, name: str, kind: Kind, since: date) -> Iterator[dict[str, Any]]:
        table, names = self._table(kind, since), self._names
        if "security" not in kind.columns:
            yield from table.filter(pc.equal(versions.subjects(kind, table), name)).to_pylist()
            return
        key = names.security(name, self._day)
        for row in table.filter(pc.field("security").isin(sorted(names.related({key})))).to_pylist():
            if names.security(row["security"], row[kind.date_column or ""]) == key:
                yield row

    def _table(self, kind: Kind, since: date) -> pa.Table:
        if (kind.name, since) not in self._tables:
            if kind is ACTIONS:
                table = queries.table(kind, exclusions=self._exclusions)
            else:
                segments = queries.segments(kind, range(since.year, self._day.year + 1)).values()
                kept = (queries.without(kind, each, self._exclusions) for each in segments)
                table = pa.concat_tables([versions.no_versions(kind), *kept])
            dates = pc.field(kind.date_column)
            self._tables[kind.name, since] = table.filter((dates >= since) & (dates <= self._day))
        return self._tables[kind.name, since]
