"""An index's holdings, followed through its journal from day to day.

Floats only pick out the few prices and days worth a look. The checks then decide on those in decimals, so the findings
are the same however the days were split into runs.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from apps.engine.arithmetic import ONE, ZERO
from apps.engine.checks import signs
from apps.engine.checks.signs import Limits
from apps.engine.market import Market
from apps.engine.market.prices import SCALE
from apps.engine.methodology import Methodology
from apps.engine.results import JournalEntry, Level, Replay, Selection
from apps.engine.state import BasketState, BucketsState, State

_MARGIN = 0.999  # of a limit, so that no float's error hides anything
_SMALL_PAYOUT = float(signs.SMALLEST_VISIBLE_PAYOUT) * _MARGIN
_ALWAYS_SUSPECT = 0.9  # a move, whatever the limit: a hundredfold fall is one of 98% or more
_ROUTINE = frozenset({"cash_dividend", "special_dividend", "stock_dividend", "split", "identifier_change"})
_TOO_MANY_TO_STAND_STILL = 5  # components; of so many, some close always moves


class Trail:
    """`days` begin with the one before the first to be checked. `move_on` steps to the next close."""

    def __init__(
        self,
        methodology: Methodology,
        market: Market,
        checkpoint: State | None,
        result: Replay,
        limits: Limits,
        days: Sequence[date],
    ) -> None:
        self._market, self._limits, self._days, self._home = market, limits, days, methodology.currency
        self._row, self._divisor = 0, checkpoint.divisor if isinstance(checkpoint, BasketState) else ONE
        self.pricer, self.borne = signs.pricer_of(methodology, market, checkpoint), result.borne
        self._changes: dict[tuple[date, bool], list[JournalEntry]] = defaultdict(list)  # True: after the close
        for entry in result.journal:
            if entry.item in ("shares", "divisor"):
                self._changes[entry.date, entry.step == "after_close"].append(entry)
        self._selections: dict[int, list[Selection]] = defaultdict(list)
        for selection in result.selections:
            self._selections[bisect_left(days, selection.selection_date)].append(selection)
        self._joined: dict[date, set[str]] = defaultdict(set)
        for rebalance in result.rebalances:
            self._joined[rebalance.date].update(rebalance.joined)
        pending = checkpoint.reviews.pending if isinstance(checkpoint, BasketState | BucketsState) else ()
        self._pending = [(each.selection_date, each.rebalance_date, each.shares.keys()) for each in pending]
        self._pending += [(each.selection_date, each.rebalance_date, each.weights.keys()) for each in result.selections]
        self._eventful: dict[int, set[str]] = defaultdict(set)

        self.shares = {s: shares for s, shares in signs.shares_held(checkpoint).items() if shares}
        self.overnight: dict[str, Decimal] = {}  # what the morning changed, as it was the night before
        self.overnight_divisor = self.opening_divisor = self._divisor
        changed = {entry.security for entries in self._changes.values() for entry in entries if entry.security}
        self._securities = sorted(changed.union(self.shares, *(securities for *_, securities in self._pending)))
        self._columns = {security: column for column, security in enumerate(self._securities)}
        self._floats = np.array([float(self.shares.get(security, 0)) for security in self._securities])
        self._are_bonds = np.array([self.pricer.is_bond(security, days[0]) for security in self._securities], bool)
        self.foreign = sorted({each for s in self._securities for each in self._ever(s, "currency")} - {self._home})
        currencies = np.array([market.fixed_currencies.get(security) or "" for security in self._securities], str)
        units = np.where(self._are_bonds, 0.01, 1)  # a bond's price is for 100 of face
        self._units = {each: units * (currencies == each) for each in (self._home, *self.foreign)}
        self._prices, last_prices = self._price_arrays()
        self._suspects = self._suspect_prices(last_prices)
        self._same_price = self._prices[1:] == self._prices[:-1]
        self._some_same = self._same_price.any(axis=1).tolist()

    @property
    def day(self) -> date:
        return self._days[self._row]

    @property
    def selections(self) -> Sequence[Selection]:
        """Those made since the last close."""
        return self._selections.get(self._row, ())

    @property
    def suspects(self) -> Sequence[str]:
        """The securities whose price of the day is worth a look."""
        return self._suspects.get(self._row, ())

    def newcomers(self) -> set[str]:
        """What the rules have just selected and the index does not hold. Their shares are fixed at this close."""
        return {security for each in self.selections for security in each.values if security not in self.shares}

    def bought(self) -> Collection[str]:
        """What joins after this close, which sets the divisor or the shares, and was selected before."""
        joined = self._joined.get(self.day)
        return joined - self.newcomers() if joined else ()

    def is_awaited(self, security: str) -> bool:
        """Whether it is to join, so that its actions of this morning change the shares that wait for it."""
        previous = self._days[self._row - 1]
        return security not in self.shares and any(
            selected <= previous < rebalanced and security in securities
            for selected, rebalanced, securities in self._pending
        )

    def was_held(self, security: str) -> bool:
        """The night before."""
        return bool(self.overnight.get(security, self.shares.get(security)))

    def is_eventful(self) -> bool:
        """Whether a holding met an action that morning which does more than pay out or split."""
        return self._row in self._eventful and any(map(self.was_held, self._eventful[self._row]))

    def move_on(self) -> None:
        previous, self._row = self.day, self._row + 1
        for entry in self._changes.get((previous, True), ()):
            self._follow(entry)
        self.overnight, self.overnight_divisor, self.opening_divisor = {}, self._divisor, self._divisor
        for entry in self._changes.get((self.day, False), ()):
            if (entry.item, entry.step) == ("divisor", "open"):
                self.opening_divisor = entry.after
            if entry.security and entry.item == "shares":
                if entry.rule == "spin_off" and entry.security not in self.shares:
                    self._set_price_of(entry.security, previous)
                self.overnight.setdefault(entry.security, self.shares.get(entry.security, ZERO))
            self._follow(entry)

    def weights(self) -> dict[str, Decimal]:
        securities = sorted(self.shares)
        unit_values = self.pricer.values(securities, self.day)
        values = [self.shares[s] * value for s, value in zip(securities, unit_values, strict=True)]
        total = sum(values, ZERO)
        return {security: value / total for security, value in zip(securities, values, strict=True)} if total else {}

    def may_be_too_stale(self, level: Level) -> bool:
        """What is priced is undervalued here, if anything: it has no accrued interest."""
        day, pricer = level.date, self.pricer
        stale = sum(float(self.shares[s] * pricer.value(s, day)) for s in level.stale if s in self.shares)
        values, priced = np.fmax(self._prices[self._row], 0) * self._floats, 0.0
        for currency, units in self._units.items():
            if value := float((values * units).sum()):
                priced += value * float(self._market.spot.rate(currency, self._home, day))
        return stale > (stale + priced) * float(self._limits.stale_weight) * _MARGIN

    def repeated(self) -> list[str]:
        """The holdings with the last close's price and volume; or all of them, if they are many and none has moved."""
        if not self._some_same[self._row - 1]:
            return []
        same = self._same_price[self._row - 1] & (self._floats != 0)
        unmoved = [self._securities[column] for column in np.flatnonzero(same).tolist()]
        if not unmoved or len(unmoved) == len(self.shares) >= _TOO_MANY_TO_STAND_STILL:
            return unmoved
        before, now = self._market.prices.grid("volume", unmoved, self._days[self._row - 1 : self._row + 1])
        return [unmoved[each] for each in np.flatnonzero((now > 0) & (now == before)).tolist()]

    def _follow(self, entry: JournalEntry) -> None:
        if entry.item == "divisor":
            self._divisor = entry.after
        elif security := entry.security:
            self.shares[security], self._floats[self._columns[security]] = entry.after, float(entry.after)
            if not entry.after:
                del self.shares[security]

    def _set_price_of(self, child: str, previous: date) -> None:
        for action in self._market.actions.between(previous, self.day):
            if action.type == "spin_off" and action.other_security == child:
                self.pricer.set_price(action)
                return

    def _ever(self, security: str, field: str) -> set[str]:
        history = self._market.reference.get((security, field))
        values = [self._market.securities.get(security, {}).get(field), *(history.values if history else ())]
        return {value for value in values if value}

    def _price_arrays(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """By day and security: that day's price, and the last one by then. NaN stands for none."""
        prices, days = self._market.prices, self._days
        dates = sorted({*days, *(day for day in prices.dates if days[0] < day < days[-1])})
        found = prices.grid("close", self._securities, dates) / SCALE
        if self._are_bonds.any():
            columns = prices.columns(self._securities)[self._are_bonds]
            found[:, self._are_bonds] = np.array([prices.clean_row(columns, day) for day in dates]) / (2 * SCALE)
        gaps = found < 0
        found[gaps] = np.nan
        last = found.copy()
        for row in np.flatnonzero(gaps[1:].any(axis=1)) + 1:
            np.copyto(last[row], last[row - 1], where=gaps[row])
        if len(dates) == len(days):
            return found, last
        rows = [bisect_left(dates, day) for day in days]
        return found[rows], last[rows]

    def _suspect_prices(self, last_prices: NDArray[np.float64]) -> dict[int, list[str]]:
        """By row, the securities that moved far, or that met any action but one small dividend. It uses up its array."""
        days, priced, expected = self._days, ~np.isnan(self._prices[1:]), last_prices[:-1]
        dated_between = ~priced & (last_prices[1:] != expected) & ~np.isnan(expected)
        currencies, met = self._market.fixed_currencies, set()
        for action in self._market.actions.between(days[0], days[-1]):
            if (column := self._columns.get(action.security)) is None:
                continue
            row = bisect_left(days, action.ex_date) - 1
            if action.type not in _ROUTINE:
                self._eventful[row + 1].add(action.security)
            is_plain = action.type == "cash_dividend" and action.currency in (None, currencies.get(action.security))
            is_small = float(action.amount or 0) < expected[row, column] * _SMALL_PAYOUT
            if is_plain and is_small and priced[row, column] and (row, column) not in met:
                expected[row, column] -= float(action.amount or 0)
                met.add((row, column))
            else:  # it shows in the next price that there is
                expected[row + int(priced[row:, column].argmax()), column] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = np.abs(self._prices[1:] / expected - 1)
        suspect = priced & ~(moves <= min(float(self._limits.large_move), _ALWAYS_SUSPECT) * _MARGIN)
        suspect |= dated_between
        changes_terms = [max(len(self._ever(s, field)) for field in ("type", "currency")) > 1 for s in self._securities]
        suspect[:, changes_terms] = True
        found: dict[int, list[str]] = defaultdict(list)
        for row, column in np.argwhere(suspect).tolist():
            found[row + 1].append(self._securities[column])
        return found
