"""Stored prices, rates, series, actions and reference data, as the tables of a page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django.http import HttpRequest

from apps.accounts import roles
from apps.desk import action_words, links, panels
from apps.desk.finding import Directory
from apps.desk.panels import CONTROLS, Cell, Panel, event, figure
from apps.engine.market import Action
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import ACTIONS, NUMERIC, Kind
from apps.marketdata.listing import Listing

_ROWS_AT_A_TIME = 50_000  # made into Python's objects, for a download
_HEADINGS = {
    "prices": {"security": "Security", "close": ">Close", "bid": ">Bid", "ask": ">Ask", "volume": ">Volume"},
    "fx": {"base": "One unit of", "quote": "Priced in", "spot": ">Spot", "forward_1m": ">One-month forward"},
    "series": {"series": "Series", "value": ">Value"},
    "reference": {"security": "Security", "field": "Field", "value": "Value"},
    "actions": {
        **{"security": "Security", "type": "Type", "amount": ">Amount", "currency": "Currency", "ratio": ">Ratio"},
        **{"price": ">Price", "other_security": "Other security", "action_id": "Id", "status": "Status"},
    },
}


def headings(kind: Kind) -> dict[str, str]:
    """By column."""
    day = {"ex_date": "Ex-date"} if kind is ACTIONS else {"date": "Date"}
    return day | _HEADINGS[kind.name] | {"position": ">Event"}


@dataclass
class MarketTable:
    """Rows are shown as they were given, since an amendment has to name the row that it replaces."""

    request: HttpRequest
    title: str
    listing: Listing
    listed: Directory
    is_of_one_security: bool = False  # so its name is only worth a column if it has had several
    shows_names: bool = True

    def paged(self, note: str = "", size: int = panels.PAGE_SIZE) -> Panel:
        panel = panels.paged(self.request, _Rows(self.listing), lambda found: self._panel(found, note), size)
        panel.whole = self._whole
        return panel

    def first(self, count: int, more: str) -> Panel:
        """`more` is the address of the list that has them all."""
        panel, total = self._panel(_Rows(self.listing)[:count]), len(self.listing)
        panel.whole, panel.more = self._whole, Cell(f"All {total:,}", more) if total > count else None
        return panel

    def _columns(self) -> dict[str, str]:
        columns = headings(self.listing.kind)
        if not self.is_of_one_security:
            return columns
        others = {name: heading for name, heading in columns.items() if name not in ("security", "position")}
        return others | ({"security": "Given as"} if self.shows_names else {}) | {"position": ">Event"}

    def _panel(self, found: Sequence[dict[str, Any]], note: str = "") -> Panel:
        columns = self._columns()
        may_amend = self.listing.kind is ACTIONS and self.request.user.has_perm(roles.OPERATE)
        lines = [(*(self._cell(row, name) for name in columns), _amend(row) if may_amend else "") for row in found]
        return Panel(self.title, (*columns.values(), CONTROLS), lines, note)

    def _whole(self) -> Panel:
        """With the values as they are stored, and no links."""
        columns = self._columns()

        def lines() -> Iterator[Sequence[Any]]:
            for part in self.listing.whole():
                for start in range(0, part.num_rows, _ROWS_AT_A_TIME):
                    yield from rows(part.slice(start, _ROWS_AT_A_TIME), list(columns))

        return Panel(self.title, list(columns.values()), lines())

    def _cell(self, row: dict[str, Any], column: str) -> Any:
        value = row[column]
        if value is None:
            return None
        if column == "position":
            return event(value)
        if column == "security" and not self.is_of_one_security:
            key = self._subject(row)
            return links.security(key)._replace(text=value) if key in self.listed.market.securities else value
        if self.listing.kind.columns[column] in NUMERIC:
            return figure(Decimal(value))
        if column == "type":
            return action_words.name_of(value)
        if column == "field":
            return value.replace("_", " ")
        return Cell(value, tone="bad") if column == "status" and value == "cancelled" else value

    def _subject(self, row: dict[str, Any]) -> str:
        """A change of identifier names its security as it was called the day before, which matters if two swap."""
        names = self.listed.names
        if self.listing.kind is not ACTIONS:
            return names.security(row["security"], row["date"])
        ex_date = row["ex_date"] or date.max
        return names.subject(Action(ex_date, row["security"], row["type"], other_security=row["other_security"]))


def _amend(row: dict[str, Any]) -> Cell:
    return Cell("Amend", links.url("desk:action", **{name: row[name] for name in ACTIONS.columns}))


class _Rows(Sequence[dict[str, Any]]):
    """A listing as Django's paginator wants it."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing

    def __len__(self) -> int:
        return len(self._listing)

    def __getitem__(self, part: Any) -> Any:
        if isinstance(part, int):
            return self[part : part + 1][0]
        start, stop, _ = part.indices(len(self))
        return self._listing.page(start, stop).to_pylist()
