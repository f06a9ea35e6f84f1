"""The price at which one index values a share on a day."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import chain, repeat, takewhile
from operator import mul

import numpy as np
from numpy.typing import NDArray

from apps.engine.adjustments import adjust, child_price, has_a_price
from apps.engine.arithmetic import ZERO
from apps.engine.calendars import Calendar
from apps.engine.errors import BadData, MissingData
from apps.engine.market import Action, Market
from apps.engine.market.actions import OFFERS
from apps.engine.market.prices import MILLIONTH, MISSING
from apps.engine.state import SetPrice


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
    """Answers from the market, so that a checkpoint need hold no prices but the few `set_prices`."""

    def __init__(self, market: Market, calendar: Calendar, currency: str, *, zero_if_insolvent: bool = False) -> None:
        self.market = market
        self.calendar = calendar
        self.currency = currency
        self._zero_if_insolvent = zero_if_insolvent
        self._currencies = market.fixed_currencies
        self._listed: _Listed | None = None
        self._last_carried: dict[str, tuple[date, Decimal]] = {}
        self.set_prices: dict[str, SetPrice] = {}  # only where the market alone would give another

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

    def exit(self, security: str, day: date) -> Action | None:
        """Why it can no longer be held either."""
        return None if self.is_kept_insolvent(security, day) else self.removal(security, day)

    def is_kept_insolvent(self, security: str, day: date) -> bool:
        """Whether it is insolvent, in an index that goes on holding such shares."""
        removal = self.market.actions.removal(security, day)
        return self._zero_if_insolvent and removal is not None and removal.type == "insolvency"

    def is_worthless(self, security: str, day: date) -> bool:
        """Whether it is insolvent, and counts for nothing for want of a close."""
        return self.is_kept_insolvent(security, day) and self.market.prices.close(security, day) is None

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

    def set_price(self, spin_off: Action) -> None:
        """Carry a child that has just joined at the spin-off's price, whatever older price it has."""
        child, ex_date = spin_off.other_security or "", spin_off.ex_date
        is_its_only_price = not self.market.prices.last_close(child, ex_date) and (
            self.market.actions.spin_off(child, ex_date) == spin_off
        )
        if spin_off.price is not None and not is_its_only_price:
            self.set_prices[child] = SetPrice(ex_date, child_price(spin_off, self, ex_date) or ZERO)
            self._last_carried.pop(child, None)

    def set_prices_on(self, day: date) -> dict[str, SetPrice]:
        """Those that no close has taken the place of."""
        return {security: each for security, each in self.set_prices.items() if self._is_in_force(security, day)}

    def _is_in_force(self, security: str, day: date) -> bool:
        own, last = self.set_prices.get(security), self.market.prices.last_close(security, day)
        return own is not None and own.ex_date <= day and (last is None or last[0] < own.ex_date)

    def _list(self, securities: Sequence[str]) -> _Listed:
        if self._listed is None or self._listed.securities != securities:
            self._listed = _Listed(list(securities), self.market.prices.columns(securities))
            for position, currency in enumerate(map(self._currencies.get, securities)):
                if currency != self.currency:
                    self._listed.foreign.setdefault(currency, []).append(position)
        return self._listed

    def _carried(self, security: str, day: date) -> Decimal:
        market = self.market
        if self.is_worthless(security, day):
            return ZERO
        priced_date, since, price = self._last_known(security, day)
        if market.currency(security, priced_date) != market.currency(security, day):
            raise BadData(f"{market.called(security, day)} has changed currency since its last close, on {priced_date}")
        for action in market.actions.of(security, since, day):
            if not action.removes:
                previous = self.calendar.before(action.ex_date)
                has_closed_since = since > previous  # on a day that is no calculation day
                at_open = self._at_open(action, previous) if has_closed_since and action.type in OFFERS else None
                price = adjust(action, price, self, previous, at_open).after
        return price

    def _last_known(self, security: str, day: date) -> tuple[date, date, Decimal]:
        """A price's date, the day after which actions count against it, and the price.

        A child meets all the actions of the morning on which it joins.
        """
        if self._is_in_force(security, day):
            ex_date, price = self.set_prices[security]
            return ex_date, self.calendar.before(ex_date), price
        if last := self.market.prices.last_close(security, day):
            return last[0], last[0], last[1]
        if spin_off := self.market.actions.spin_off(security, day):
            previous = self.calendar.before(spin_off.ex_date)
            return spin_off.ex_date, previous, child_price(spin_off, self, previous) or ZERO
        raise MissingData(f"{self.market.called(security, day)} has no close on or before {day}")

    def _at_open(self, offer: Action, previous: date) -> Decimal | None:
        """The price that an offer met at its open: the previous calculation day's, after that morning's earlier actions."""
        security = offer.security
        if not has_a_price(self.market, security, previous):
            return None
        price = self.price(security, previous)
        for action in takewhile(lambda each: each != offer, self.market.actions.of(security, previous, offer.ex_date)):
            if not action.removes:
                price = adjust(action, price, self, previous).after
        return price
