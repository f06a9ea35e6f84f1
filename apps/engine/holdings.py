"""A set of shares and its market value: exactly, or quickly as floats."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Context, Decimal
from operator import mul

import numpy as np

from apps.engine.arithmetic import ZERO
from apps.engine.market.prices import SCALE
from apps.engine.pricing import Pricer
from apps.engine.results import Constituent

_STRETCH = 64  # days valued at a time
# Shares are cut to 15 digits on their way to floats, which is much quicker, and errs as much as 46 float operations.
_SHORT, _SHORTENING = Context(prec=15), 46


class Holdings:
    """`shares` is in the order of the identifiers, and is replaced, never changed, so a checkpoint can share it."""

    def __init__(self, pricer: Pricer, shares: Mapping[str, Decimal]) -> None:
        self._pricer = pricer
        self._securities: list[str] = []
        self._columns: dict[str, int] = {}
        self._rows: dict[date, int] = {}
        self._totals: list[float] | None = None
        self._valued: tuple[date, Decimal] | None = None
        self.replace(shares)

    def replace(self, shares: Mapping[str, Decimal]) -> None:
        if list(shares) == self._securities:
            self.shares = dict(shares)
        else:
            self._securities, self._rows = sorted(shares), {}
            self._columns = {security: column for column, security in enumerate(self._securities)}
            self.shares = {security: shares[security] for security in self._securities}
        self._floats = np.fromiter(map(float, map(_SHORT.plus, self.shares.values())), float, len(shares))
        self.terms = len(shares) + _SHORTENING  # what `round_estimate` is to allow for
        self._changed()

    def update(self, changes: Mapping[str, Decimal | None]) -> None:
        """Set some securities' shares; None removes one."""
        if not changes:
            return
        kept = {security: count for security, count in changes.items() if count is not None and security in self.shares}
        if len(kept) < len(changes):
            self.replace({security: n for security, n in {**self.shares, **changes}.items() if n is not None})
            return
        self.shares = self.shares | kept
        for security, count in kept.items():
            self._floats[self._columns[security]] = float(count)
        self._changed()

    def value(self, day: date) -> Decimal:
        if self._valued is None or self._valued[0] != day:
            self._valued = day, sum(map(mul, self.shares.values(), self._pricer.values(self._securities, day)), ZERO)
        return self._valued[1]

    def estimate(self, day: date) -> float:
        """`value` as a float, for `round_estimate`."""
        row = self._rows.get(day) or self._row(day)
        if self._gaps[row]:
            prices = self._prices[row].copy()
            for security in self.irregular(day):
                prices[self._columns[security]] = float(self._pricer.value(security, day)) * SCALE
            return float(np.einsum("s,s", prices, self._floats) / SCALE)
        if self._totals is None:
            self._totals = (np.einsum("ds,s->d", self._prices, self._floats) / SCALE).tolist()
        return self._totals[row]

    def irregular(self, day: date) -> list[str]:
        """The securities that may lack a close or an FX rate of that day. All the others have both."""
        row = self._rows.get(day) or self._row(day)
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

    def _changed(self) -> None:
        self._totals = self._valued = None

    def _row(self, day: date) -> int:
        if day not in self._rows:
            days = self._pricer.calendar.starting(day, _STRETCH)
            self._rows = {each: row for row, each in enumerate(days)}
            self._prices = self._pricer.estimates(self._securities, days)
            self._gaps: list[bool] = np.isnan(np.einsum("ds->d", self._prices)).tolist()
            self._totals = None
        return self._rows[day]
