"""Warnings about data that is valid, but looks like a mistake."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from math import inf

import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.arithmetic import plain
from apps.engine.market import Action, Actions, Identifiers, Prices
from apps.engine.plausibility import has_no_matching_fall, has_no_matching_move
from apps.marketdata import assembly, identifier_doubts, master, versions
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import ACTIONS, PRICES

_WEEK = timedelta(days=7)
_LONGEST_PAUSE = timedelta(days=30)  # in the trading of an insolvent company's share
_ALMOST_A_TENTH = 0.099
_MOST_NAMED = 8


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

    def closes(self, actions: Iterable[Action]) -> "_Closes":
        securities = {action.security for action in actions}

        def prices_in(table: pa.Table) -> Prices:
            own = master.about(PRICES, table, securities, self.names)
            return assembly.prices(master.merged(PRICES, own, self.names))

        new_prices = prices_in(self.added["prices"]) if "prices" in self.added else Prices()
        return _Closes(prices_in(self.tables["prices"]), new_prices, frozenset(self.new_actions))


@dataclass(frozen=True)
class _Closes:
    """Those of some securities. A doubt is raised once: when its action or one of its closes is new."""

    prices: Prices
    new_prices: Prices
    new_actions: frozenset[Action]

    def is_news(self, action: Action, *days: date) -> bool:
        return action in self.new_actions or any(self.new_prices.close(action.security, day) for day in days)

    def around(self, action: Action) -> tuple[tuple[date, Decimal], tuple[date, Decimal]] | None:
        """The last before an ex-date and the first in the week from it, if that is news."""
        before = self.prices.last_close(action.security, action.ex_date - timedelta(1))
        days = (action.ex_date + timedelta(days) for days in range(_WEEK.days))
        after = next(((day, close) for day in days if (close := self.prices.close(action.security, day))), None)
        return (before, after) if before and after and self.is_news(action, before[0], after[0]) else None


def doubts(tables: assembly.Tables, added: Mapping[str, pa.Table]) -> Iterator[str]:
    """`tables` has the latest securities, actions, prices and aliases, among them the `added` rows."""
    data = _Data(tables, added, assembly.identifiers(tables))
    yield from _like_actions(data)
    if added.keys() & {"actions", "prices"}:
        yield from _splits_with_no_move(data)
        yield from _dividends_with_no_move(data)
        yield from _closes_after_removal(data)
    yield from identifier_doubts.doubts(tables, added, data.names, data.actions)
    yield from _unlisted(data)


def _like_actions(data: _Data) -> Iterator[str]:
    reported = set()
    for action in data.new_actions:
        for other in data.actions.of(action.security, action.ex_date - _WEEK - timedelta(1), action.ex_date + _WEEK):
            if other.type == action.type and other != action and (other, action) not in reported:
                reported.add((action, other))
                yield f"{action} is within a week of {other}; both count, so cancel one if it was only moved"


def _splits_with_no_move(data: _Data) -> Iterator[str]:
    splits = [action for action in data.actions if action.share_ratio != 1]
    closes = data.closes(splits) if splits else None
    for action in splits:
        if closes and (found := closes.around(action)):
            before, after = found
            if has_no_matching_move(
                data.actions.share_ratio(action.security, before[0], after[0]), before[1], after[1]
            ):
                advice = "Prices must be as traded; these may be adjusted for splits"
                yield f"{action} has no matching move: {_goes(before, after)}. {advice}"


def _dividends_with_no_move(data: _Data) -> Iterator[str]:
    """Only those in the security's own currency. An index that holds it converts the others, and looks at them too."""
    currencies = dict(rows(data.tables["securities"], ("security", "currency")))
    dividends = [
        action
        for action in data.actions
        if action.type in ("cash_dividend", "special_dividend")
        and action.currency in (None, currencies.get(action.security))
    ]
    dividends = _may_be_large(data, dividends)
    closes = data.closes(dividends) if dividends else None
    for action in dividends:
        if closes and action.amount and (found := closes.around(action)):
            before, after = found
            is_alone = len(data.actions.of(action.security, before[0], after[0])) == 1
            if is_alone and has_no_matching_fall(before[1], before[1] - action.amount, after[1]):
                yield f"{action} has no matching fall: {_goes(before, after)}. Is the dividend in cents, or its date wrong?"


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
        years = (action.ex_date.year, (action.ex_date - _LONGEST_PAUSE).year)
        return min(lowest.get((action.security, year), inf) for year in years) * _ALMOST_A_TENTH

    return [action for action in dividends if action.amount and action.amount >= limit(action)]


def _closes_after_removal(data: _Data) -> Iterator[str]:
    removals = [action for _, action in data.actions.removals(date.max) if action.retires_bond]
    closes = data.closes(removals) if removals else None
    for action in removals:
        if closes and (day := _trades_again(action, closes.prices)) and closes.is_news(action, day):
            yield (
                f"{action.as_known().security} has closes again from {day}, after the {action}. No index uses them. If "
                "another security has taken the identifier, give it an alias; if the action is wrong, cancel it"
            )


def _trades_again(removal: Action, prices: Prices) -> date | None:
    """A company's share may well go on trading after its insolvency, so there it takes a long pause."""
    last = removal.ex_date
    for day in prices.close_dates(removal.security, removal.ex_date):
        if removal.type != "insolvency" or day - last > _LONGEST_PAUSE:
            return day
        last = day
    return None


def _goes(before: tuple[date, Decimal], after: tuple[date, Decimal]) -> str:
    return f"the close goes from {plain(before[1])} on {before[0]} to {plain(after[1])} on {after[0]}"


def _unlisted(data: _Data) -> Iterator[str]:
    listed = {security for (security,) in rows(data.tables["securities"], ["security"])}
    for kind, table in data.added.items():
        if listed and "security" in table.column_names:
            named = set(pc.unique(table["security"]).drop_null().to_pylist()) - listed
            unlisted = sorted(name for name in named if listed.isdisjoint(data.names.related([name])))
            more = f" and {len(unlisted) - _MOST_NAMED} more" if len(unlisted) > _MOST_NAMED else ""
            if unlisted:
                yield f"{kind}: not among the securities: {', '.join(unlisted[:_MOST_NAMED])}{more}"
