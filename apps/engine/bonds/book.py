"""Many bonds at once: their accrued interest and their value, as arrays of whole numbers."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from apps.engine.arithmetic import ZERO
from apps.engine.bonds.bond import Bond, Period
from apps.engine.bonds.daycounts import clocks
from apps.engine.bonds.pricing import PAR, BondPricer
from apps.engine.market.prices import HALF_MILLIONTH
from apps.engine.sums import Multipliers

_NEVER = date.max.toordinal()


class Valuation(NamedTuple):
    value: Decimal  # with accrued interest, in the index's currency
    stale: list[str]  # the bonds with no price of that day


class Book:
    """The face held of each bond, and the coupon period that it is in. `due` says when that must be set anew."""

    def __init__(self, pricer: BondPricer, faces: Mapping[str, Decimal], day: date) -> None:
        self._pricer = pricer
        self._securities = sorted(faces)
        self._columns = {security: column for column, security in enumerate(self._securities)}
        self._price_columns = pricer.market.prices.columns(self._securities)
        self._clock, self._step, self._early, self._late, self._switch, self._due = np.zeros((6, len(faces)), np.int64)
        self._held = np.ones(len(faces), dtype=bool)
        self._sums: dict[str, tuple[Multipliers, Multipliers]] = {}  # by currency: for the prices, and for the units
        self.faces: dict[str, Decimal] = {}
        self.periods: dict[str, tuple[Bond, Period]] = {}
        self.currencies: Counter[str] = Counter()
        for security in self._securities:
            bond = pricer.bond(security, day)
            self.hold(bond, bond.period(day), faces[security], day)

    def due(self, day: date) -> list[str]:
        """The bonds that have reached a coupon date, their maturity, or a change of terms."""
        return [self._securities[column] for column in np.flatnonzero(self._due <= day.toordinal()).tolist()]

    def hold(self, bond: Bond, period: Period, face: Decimal, day: date) -> None:
        """Set the face and period of a bond that the book was opened with."""
        security, currency = bond.security, bond.terms.currency
        column, before = self._columns[security], self.periods.get(security)
        if before is None or before[0].terms.currency != currency:
            if before:
                self._clear(before[0])
            self.currencies[currency] += 1
            if currency not in self._sums:
                self._sums[currency] = Multipliers(len(self._held)), Multipliers(len(self._held))
        self.faces[security], self.periods[security] = face, (bond, period)
        year, self._clock[column], self._step[column], *offsets, _ = period.accrual
        self._early[column], self._late[column], self._switch[column] = offsets
        self._due[column] = min(period.end, bond.until).toordinal()
        for_prices, for_units = self._sums[currency]
        for_prices[column] = face
        for_units[column] = ZERO if day >= bond.flat_date else face * period.rate / year

    def drop(self, security: str) -> None:
        column = self._columns[security]
        self._clear(self.periods.pop(security)[0])
        del self.faces[security]
        self._held[column], self._due[column], self._step[column] = False, _NEVER, 0

    def value(self, day: date) -> Valuation:
        pricer, numbers = self._pricer, clocks(day)
        prices, stale = pricer.market.prices.clean_row(self._price_columns, day), []
        for column in np.flatnonzero((prices < 0) & self._held).tolist():
            stale.append(self._securities[column])
            prices[column] = pricer.quote(stale[-1], day)[1]
        units = self._step * np.array(numbers).take(self._clock)
        units += np.where(self._switch > numbers[0], self._early, self._late)
        total = ZERO
        for currency in sorted(self.currencies):
            for_prices, for_units = self._sums[currency]
            dirty = for_prices.times(prices) * HALF_MILLIONTH + for_units.times(units)
            total += dirty * pricer.market.spot.rate(currency, pricer.currency, day)
        return Valuation(total / PAR, stale)

    def _clear(self, bond: Bond) -> None:
        self.currencies -= Counter([bond.terms.currency])
        for multipliers in self._sums[bond.terms.currency]:
            multipliers[self._columns[bond.security]] = ZERO
