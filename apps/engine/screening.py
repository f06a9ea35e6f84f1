"""The plausibility checks over a whole back-test, as warnings.

Floats only pick out the few prices and days worth a look. The checks that a live level meets then decide on those, so
the warnings are the same however the days were split into runs.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from apps.engine import plausibility
from apps.engine.arithmetic import ZERO, exact
from apps.engine.currencies import whole
from apps.engine.market import Market
from apps.engine.market.prices import SCALE
from apps.engine.methodology import Methodology, Overlay
from apps.engine.plausibility import Finding, Limits
from apps.engine.results import JournalEntry, Level, Problem, Replay, Selection
from apps.engine.state import State

_MARGIN = 0.999  # of a limit, so that no float's error hides anything
_SMALL_PAYOUT = float(plausibility.SMALLEST_VISIBLE_PAYOUT) * _MARGIN
_ALWAYS_SUSPECT = 0.9  # a move, whatever the limit: a hundredfold fall is one of 98% or more


def add_warnings(
    methodology: Methodology,
    market: Market,
    checkpoint: State | None,
    result: Replay,
    limits: Limits,
    before: date = date.max,
) -> None:
    """Add to a replay's problems the findings on its days before a date."""
    levels = {level.date: level for level in result.levels if level.date < before}
    if not levels:
        return
    first = checkpoint.date if checkpoint else methodology.start_date
    days = [first, *market.calendar(methodology.calendar).between(first, max(levels))]
    with exact():
        if isinstance(methodology, Overlay):
            found = [
                Problem(day, *finding)
                for previous, day in pairwise(days)
                if day in levels
                for finding in plausibility.overlay_findings(methodology, market, previous, day, limits)
            ]
        else:
            found = list(_Screen(methodology, market, checkpoint, result, limits, days).problems(levels))
    if found:
        result.problems = sorted([*result.problems, *found], key=lambda problem: problem.date)


class _Screen:
    """Follows an index's holdings through its journal. `days` begin with the one before the first to be checked."""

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
        self._pricer = plausibility.pricer_of(methodology, market)
        self._changes: dict[tuple[date, bool], list[JournalEntry]] = defaultdict(list)  # True: after the close
        for entry in result.journal:
            if entry.item == "shares":
                self._changes[entry.date, entry.step == "after_close"].append(entry)
        self._selections: dict[int, list[Selection]] = defaultdict(list)
        for selection in result.selections:
            self._selections[bisect_left(days, selection.selection_date)].append(selection)
        self._joined: dict[date, set[str]] = defaultdict(set)
        for rebalance in result.rebalances:
            self._joined[rebalance.date].update(rebalance.joined)

        self._shares = {s: shares for s, shares in plausibility.shares_held(checkpoint).items() if shares}
        changed = {entry.security or "" for entries in self._changes.values() for entry in entries}
        self._securities = sorted(self._shares.keys() | changed)
        self._columns = {security: column for column, security in enumerate(self._securities)}
        self._floats = np.array([float(self._shares.get(security, 0)) for security in self._securities])
        self._are_bonds = np.array([self._pricer.is_bond(security, days[0]) for security in self._securities], bool)
        self._foreign = sorted({each for s in self._securities for each in self._ever(s, "currency")} - {self._home})
        currencies = np.array([market.fixed_currencies.get(security) or "" for security in self._securities], str)
        units = np.where(self._are_bonds, 0.01, 1)  # a bond's price is for 100 of face
        self._units = {each: units * (currencies == each) for each in (self._home, *self._foreign)}
        self._prices, last_prices = self._price_arrays()
        self._suspects = self._suspect_prices(last_prices)

    def problems(self, levels: dict[date, Level]) -> Iterator[Problem]:
        for row, (previous, day) in enumerate(pairwise(self._days), 1):
            self._follow((previous, True))
            self._follow((day, False))
            if day in levels:
                yield from (Problem(day, *finding) for finding in self._findings(row, previous, levels[day]))

    def _findings(self, row: int, previous: date, level: Level) -> Iterator[Finding]:
        market, limits, day = self._market, self._limits, level.date
        for currency in sorted(set(map(whole, self._foreign))):
            found = list(plausibility.rate_findings(market, (currency, self._home), previous, day, limits))
            if found and any(whole(market.currency(security, day)) == currency for security in self._shares):
                yield from found
        if level.stale and self._may_be_too_stale(row, level):
            called = partial(market.identifiers.identifier, day=day)
            yield from plausibility.stale_findings(self._weights(day), level.stale, limits, called)
        for security in self._suspects.get(row, ()):
            if security in self._shares or security in self._joined.get(day, ()):
                yield from plausibility.price_findings(self._pricer, security, previous, day, limits)
        if row in self._selections:
            yield from plausibility.turnover_findings(self._weights(day), self._selections[row], limits)

    def _follow(self, moment: tuple[date, bool]) -> None:
        for entry in self._changes.get(moment, ()):
            security = entry.security or ""
            self._shares[security], self._floats[self._columns[security]] = entry.after, float(entry.after)
            if not entry.after:
                del self._shares[security]

    def _weights(self, day: date) -> dict[str, Decimal]:
        securities = sorted(self._shares)
        values = [self._shares[s] * v for s, v in zip(securities, self._pricer.values(securities, day), strict=True)]
        total = sum(values, ZERO)
        return {security: value / total for security, value in zip(securities, values, strict=True)} if total else {}

    def _may_be_too_stale(self, row: int, level: Level) -> bool:
        """What is priced is undervalued here, if anything: it has no accrued interest."""
        day, pricer = level.date, self._pricer
        stale = sum(float(self._shares[s] * pricer.value(s, day)) for s in level.stale if s in self._shares)
        values, priced = np.fmax(self._prices[row], 0) * self._floats, 0.0
        for currency, units in self._units.items():
            if value := float((values * units).sum()):
                priced += value * float(self._market.spot.rate(currency, self._home, day))
        return stale > (stale + priced) * float(self._limits.stale_weight) * _MARGIN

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
        currencies, met = self._market.fixed_currencies, set()
        for action in self._market.actions.between(days[0], days[-1]):
            if (column := self._columns.get(action.security)) is None:
                continue
            row = bisect_left(days, action.ex_date) - 1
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
        suspect[:, [len(self._ever(security, "type")) > 1 for security in self._securities]] = True
        found: dict[int, list[str]] = defaultdict(list)
        for row, column in np.argwhere(suspect).tolist():
            found[row + 1].append(self._securities[column])
        return found
