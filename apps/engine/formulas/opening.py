"""One morning's actions, worked through on a set of shares. The formulas differ only in what they ask of this."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.adjustments import Adjustment, adjust, child_price, currency_of
from apps.engine.arithmetic import ZERO
from apps.engine.errors import UnusableAction
from apps.engine.formulas.reporting import changes_of_divisor
from apps.engine.market import Action
from apps.engine.pricing import Pricer
from apps.engine.results import JournalEntry


class Removal(NamedTuple):
    action: Action
    loss: Decimal  # what the index bears: the value at the previous close, less the value at the set price
    freed: Decimal  # the value at the set price, less what an acquirer gained


@dataclass
class Opening:
    """Everything is valued at the previous day's closes and FX rates, as adjusted so far."""

    pricer: Pricer
    previous: date
    day: date
    held: Mapping[str, Decimal]
    changes: dict[str, Decimal | None] = field(default_factory=dict)  # None: removed
    journal: list[JournalEntry] = field(default_factory=list)
    _prices: dict[str, Decimal] = field(default_factory=dict)
    unpriced: list[Action] = field(default_factory=list)  # the morning's spin-offs whose child has no price at all

    def shares(self, security: str) -> Decimal | None:
        return self.changes[security] if security in self.changes else self.held.get(security)

    def remaining(self) -> dict[str, Decimal]:
        return {s: shares for s, shares in sorted({**self.held, **self.changes}.items()) if shares is not None}

    def value(self, security: str) -> Decimal:
        """One share, in the index currency."""
        price = self._price(security)
        return price and price * self.pricer.rate(security, self.previous)

    def converted(self, amount: Decimal, currency: str) -> Decimal:
        return amount * self.pricer.market.spot.rate(currency, self.pricer.currency, self.previous)

    def set_shares(self, security: str, shares: Decimal | None, rule: str, cause: str, event: int | None) -> None:
        before = self.shares(security)
        if shares != before:
            self.changes[security] = shares
            entry = JournalEntry(self.day, "open", rule, "shares", security, before, shares or ZERO, cause, None, event)
            self.journal.append(entry)

    def change(self, security: str, shares: Decimal | None, action: Action) -> None:
        if shares != self.shares(security):
            self.set_shares(security, shares, action.type, str(action), action.event)

    def note_divisor(self, before: Decimal, after: Decimal, causes: Iterable[tuple[Action, Decimal]]) -> None:
        self.journal.extend(changes_of_divisor(self.day, before, after, causes))

    def adjustments(self, actions: Iterable[Action]) -> Iterator[Adjustment]:
        """What each action does to a share, each at the price that the one before left."""
        for action in actions:
            adjustment = adjust(action, self._price(action.security), self.pricer, self.previous)
            self._prices[action.security] = adjustment.after
            yield adjustment

    def add_child(self, spin_off: Action, shares: Decimal) -> None:
        child, price = spin_off.other_security or "", child_price(spin_off, self.pricer, self.previous)
        if price is None:
            self.unpriced.append(spin_off)
        if self.shares(child) is None:
            self.open_at(child, price or ZERO)
            self.pricer.set_price(spin_off)
        self.change(child, shares, spin_off)

    def open_at(self, security: str, price: Decimal) -> None:
        """Give a security another price than the previous day's, before its own actions."""
        self._prices[security] = price

    def remove(self, action: Action) -> Removal:
        if action.type == "redemption" and action.ratio not in (None, 1):
            raise UnusableAction(f"{action}: shares are redeemed whole; enter a partial redemption as a buyback")
        shares = self.shares(action.security) or ZERO
        at_close = fetched = shares * self.value(action.security)
        if action.price is not None:
            currency = currency_of(action, self.pricer.market, self.previous)
            fetched = shares * self.converted(action.price, currency)
        self.change(action.security, None, action)
        return Removal(action, at_close - fetched, fetched)

    def _price(self, security: str) -> Decimal:
        if security not in self._prices:
            self._prices[security] = self.pricer.price(security, self.previous)
        return self._prices[security]
