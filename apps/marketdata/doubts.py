"""Imported rows, as the table of checks sees them. What it finds is valid data that looks like a mistake."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.checks.arrivals import LONGEST_PAUSE, Closes
from apps.engine.checks.table import CHECKS
from apps.engine.market import Action, Actions, Identifiers, Prices
from apps.marketdata import assembly, identifier_doubts, master, versions
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import ACTIONS, PRICES

_ALMOST_A_TENTH = 0.099
_MOST_NAMED = 200  # they are not reported again


@dataclass(frozen=True)
class _Data:
    tables: assembly.Tables
    added: Mapping[str, pa.Table]
    names: Identifiers

    @cached_property
    def actions(self) -> Actions:
        return Actions(assembly.actions(self.tables["actions"], self.names))

    @cached_property
    def new_actions(self) -> list[Action]:
        return assembly.actions(self.added.get("actions", versions.no_versions(ACTIONS)), self.names)

    def closes(self, actions: Iterable[Action]) -> Closes:
        securities = {action.security for action in actions}

        def prices_in(table: pa.Table) -> Prices:
            own = master.about(PRICES, table, securities, self.names)
            return assembly.prices(master.merged(PRICES, own, self.names))

        new_prices = prices_in(self.added["prices"]) if "prices" in self.added else Prices()
        return Closes(prices_in(self.tables["prices"]), new_prices, frozenset(self.new_actions))

    @property
    def has_prices_or_actions(self) -> bool:
        return bool(self.added.keys() & {"actions", "prices"})

    def large_dividends(self) -> list[Action]:
        currencies = dict(rows(self.tables["securities"], ("security", "currency")))
        dividends = [
            action
            for action in self.actions
            if action.type in ("cash_dividend", "special_dividend")
            and action.currency in (None, currencies.get(action.security))
        ]
        return _may_be_large(self, dividends)

    def unclear_identifiers(self) -> Iterator[str]:
        return identifier_doubts.doubts(self.tables, self.added, self.names, self.actions)

    def unlisted(self) -> Iterator[str]:
        return _unlisted(self)


def doubts(tables: assembly.Tables, added: Mapping[str, pa.Table]) -> Iterator[str]:
    """`tables` has the latest securities, actions, prices and aliases, among them the `added` rows."""
    data = _Data(tables, added, assembly.identifiers(tables))
    for check in CHECKS:
        yield from check.of_files(data) if check.of_files else ()


def _may_be_large(data: _Data, dividends: list[Action]) -> list[Action]:
    """Most are far below a tenth of any close of their year, and their closes need no closer look."""
    if not dividends or data.names:
        return dividends
    prices = data.tables["prices"]
    closes = pa.table(
        {"security": prices["security"], "year": pc.year(prices["date"]), "close": prices["close"].cast(pa.float64())}
    )
    by_year = closes.group_by(["security", "year"]).aggregate([("close", "min")])
    lowest = {(security, year): close or inf for security, year, close in rows(by_year, by_year.column_names)}

    def limit(action: Action) -> float:
        years = (action.ex_date.year, (action.ex_date - LONGEST_PAUSE).year)
        return min(lowest.get((action.security, year), inf) for year in years) * _ALMOST_A_TENTH

    return [action for action in dividends if action.amount and action.amount >= limit(action)]


def _unlisted(data: _Data) -> Iterator[str]:
    """Each is reported once for each kind of data."""
    listed = {security for (security,) in rows(data.tables["securities"], ["security"])}
    for kind, table in data.added.items():
        if listed and "security" in table.column_names:
            named = set(pc.unique(table["security"]).drop_null().to_pylist()) - listed
            named -= _reported_before(data, kind, named)
            unlisted = sorted(name for name in named if listed.isdisjoint(data.names.related([name])))
            more = f" and {len(unlisted) - _MOST_NAMED} more" if len(unlisted) > _MOST_NAMED else ""
            if unlisted:
                yield f"{kind}: not among the securities: {', '.join(unlisted[:_MOST_NAMED])}{more}"


def _reported_before(data: _Data, kind: str, names: set[str]) -> set[str]:
    """Those that have had rows recorded since there has been a list. Rows not yet recorded have positions below zero."""
    listed_since = pc.min(data.tables["securities"].filter(pc.field("position") >= 0)["position"]).as_py()
    if not names or listed_since is None:
        return set()
    recorded = data.tables[kind].filter((pc.field("position") > listed_since) & pc.field("security").isin(list(names)))
    return set(pc.unique(recorded["security"]).to_pylist())
