"""A set of shares and its market value: exactly, or quickly as floats."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from operator import mul

import numpy as np

from apps.engine.arithmetic import ZERO
from apps.engine.pricing import Pricer
from apps.engine.results import Constituent

_STRETCH = 64  # days valued at a time


class Holdings:
    """`shares` is in the order of the identifiers, and is replaced, never changed, so a checkpoint can share it."""

    def __init__(self, pricer: Pricer, shares: Mapping[str, Decimal]) -> None:
        self._pricer = pricer
        self._securities: list[str] = []
        self._columns: dict[str, int] = {}
        self._rows: dict[date, int] = {}
        self.replace(shares)

    def replace(self, shares: Mapping[str, Decimal]) -> None:
        securities = sorted(shares)
        if securities != self._securities:
            self._securities, self._rows = securities, {}
            self._columns = {security: column for column, security in enumerate(securities)}
        self.shares = {security: shares[security] for security in securities}
        self._floats = np.array([float(count) for count in self.shares.values()])
        self._totals: list[float] | None = None

    def update(self, changes: Mapping[str, Decimal | None]) -> None:
        """Set some securities' shares; None removes one."""
        if not changes:
            return
        shares = {security: count for security, count in {**self.shares, **changes}.items() if count is not None}
        if shares.keys() != self.shares.keys():
            self.replace(shares)
            return
        self.shares, self._totals = shares, None
        for security in changes.keys() & shares.keys():
            self._floats[self._columns[security]] = float(shares[security])

    def value(self, day: date) -> Decimal:
        return sum(map(mul, self.shares.values(), self._pricer.values(self._securities, day)), ZERO)

    def estimate(self, day: date) -> float:
        """`value` as a float, for `round_estimate`."""
        row = self._row(day)
        if self._gaps[row]:
            prices = self._prices[row].copy()
            for security in self.irregular(day):
                prices[self._columns[security]] = float(self._pricer.value(security, day))
            return float((prices * self._floats).sum())
        if self._totals is None:
            self._totals = (self._prices * self._floats).sum(axis=1).tolist()
        return self._totals[row]

    def irregular(self, day: date) -> list[str]:
        """The securities that may lack a close or an FX rate of that day. All the others have both."""
        row = self._row(day)
        if not self._gaps[row]:
            return []
        return [self._securities[column] for column in np.flatnonzero(np.isnan(self._prices[row]))]

    def stale(self, day: date) -> tuple[list[str], set[str]]:
        """The securities with no close of that day, and the currencies that may have no rate of that day."""
        market, irregular = self._pricer.market, self.irregular(day)
        stale = [security for security in irregular if market.prices.close(security, day) is None]
        return stale, {market.currency(security, day) for security in irregular}

    def constituents(self, day: date, buckets: Mapping[str, str]) -> Iterator[Constituent]:
        pricer, total = self._pricer, self.value(day)
        for security, shares in self.shares.items():
            price, rate = pricer.price(security, day), pricer.rate(security, day)
            yield Constituent(
                security,
                shares,
                price,
                pricer.market.currency(security, day),
                rate,
                shares * price * rate / total if total else ZERO,
                pricer.market.prices.close(security, day) is None,
                buckets.get(security),
            )

    def _row(self, day: date) -> int:
        if day not in self._rows:
            days = self._pricer.calendar.starting(day, _STRETCH)
            self._rows = {each: row for row, each in enumerate(days)}
            self._prices = self._pricer.estimates(self._securities, days)
            self._gaps: list[bool] = np.isnan(self._prices.sum(axis=1)).tolist()
            self._totals = None
        return self._rows[day]
