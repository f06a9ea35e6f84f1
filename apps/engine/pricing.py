"""The price at which one index values a share on a day."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import chain, repeat
from operator import mul

import numpy as np
from numpy.typing import NDArray

from apps.engine.adjustments import adjust
from apps.engine.arithmetic import ZERO
from apps.engine.calendars import Calendar
from apps.engine.errors import BadData, MissingData
from apps.engine.market import Action, Market
from apps.engine.market.prices import MILLIONTH, MISSING


@dataclass
class _Listed:
    """What has been looked up for the securities that were last asked about; the next question is mostly of them too."""

    securities: list[str]
    columns: NDArray[np.intp]
    foreign: dict[str | None, list[int]] = field(
        default_factory=dict
    )  # positions by currency; None if that has changed
    day: date | None = None
    values: Sequence[Decimal] = ()


class Pricer:
    """Answers from the market alone, so that a checkpoint need hold no prices."""

    def __init__(self, market: Market, calendar: Calendar, currency: str, *, zero_if_insolvent: bool = False) -> None:
        self.market = market
        self.calendar = calendar
        self.currency = currency
        self._zero_if_insolvent = zero_if_insolvent
        self._currencies = market.fixed_currencies
        self._listed: _Listed | None = None
        self._last_carried: dict[str, tuple[date, Decimal]] = {}

    def is_bond(self, security: str, day: date) -> bool:
        """Whether it is valued as one, by its face."""
        return False

    def outstanding_field(self, security: str, day: date) -> str:
        """The field that, times `value`, is the market value of the whole issue."""
        return "amount_outstanding" if self.is_bond(security, day) else "shares_outstanding"

    def is_priced(self, security: str, day: date) -> bool:
        """Whether it has a price of that very day."""
        return self.market.prices.close(security, day) is not None

    def first_dates(self, day: date) -> Mapping[str, date]:
        """The date of each security's first price, in the order of their identifiers. `day` says which are bonds."""
        return self.market.prices.first_dates()

    def removal(self, security: str, day: date) -> Action | None:
        """Why a security can no longer be selected on a day."""
        return self.market.actions.removal(security, day)

    def removals(self, securities: Collection[str], day: date) -> dict[str, Action]:
        """`removal`, of those that have one."""
        return {security: action for security, action in self.market.actions.removals(day) if security in securities}

    def price(self, security: str, day: date) -> Decimal:
        """In its own currency: the day's close, else the last one, adjusted for the actions since."""
        close = self.market.prices.close(security, day)
        if close is not None:
            return close
        if (known := self._last_carried.get(security)) is None or known[0] != day:
            known = self._last_carried[security] = day, self._carried(security, day)
        return known[1]

    def rate(self, security: str, day: date) -> Decimal:
        """From its own currency to the index's."""
        currency = self._currencies.get(security) or self.market.currency(security, day)
        return self.market.spot.rate(currency, self.currency, day)

    def value(self, security: str, day: date) -> Decimal:
        """One share, in the index's currency."""
        return self.price(security, day) * self.rate(security, day)

    def values(self, securities: Sequence[str], day: date) -> Sequence[Decimal]:
        """`value` for many securities at once."""
        listed = self._list(securities)
        if listed.day != day:
            closes = self.market.prices.block("close", listed.columns, [day])[0]
            values = list(map(mul, repeat(MILLIONTH), closes.tolist()))
            for n in sorted({*np.flatnonzero(closes == MISSING).tolist(), *chain(*listed.foreign.values())}):
                values[n] = self.value(securities[n], day)
            listed.day, listed.values = day, values
        return listed.values

    def estimates(self, securities: Sequence[str], days: Sequence[date]) -> NDArray[np.float64]:
        """`value` in millionths as floats, by day and security. It is NaN without both a close and a rate of that day."""
        listed = self._list(securities)
        closes = self.market.prices.block("close", listed.columns, days)
        values = closes.astype(float)
        if closes.min(initial=0) == MISSING:
            values[closes == MISSING] = np.nan
        for currency, positions in listed.foreign.items():
            rates = [self.market.spot.on(currency, self.currency, day) if currency else None for day in days]
            values[:, positions] *= np.array(rates, dtype=float)[:, None]
        return values

    def _list(self, securities: Sequence[str]) -> _Listed:
        if self._listed is None or self._listed.securities != securities:
            self._listed = _Listed(list(securities), self.market.prices.columns(securities))
            for position, currency in enumerate(map(self._currencies.get, securities)):
                if currency != self.currency:
                    self._listed.foreign.setdefault(currency, []).append(position)
        return self._listed

    def _carried(self, security: str, day: date) -> Decimal:
        market = self.market
        removal = market.actions.removal(security, day)
        if self._zero_if_insolvent and removal and removal.type == "insolvency":
            return ZERO
        if last := market.prices.last_close(security, day):
            since, price = last
        elif spin_off := market.actions.spin_off(security, day):
            since, price = spin_off.ex_date, spin_off.price or ZERO
        else:
            raise MissingData(f"{security} has no close on or before {day}")
        if market.currency(security, since) != market.currency(security, day):
            raise BadData(f"{security} has changed currency since its last close, on {since}")
        for action in market.actions.of(security, since, day):
            if not action.removes:
                price = adjust(action, price, self, self.calendar.before(action.ex_date)).after
        return price
