"""The price at which one index values a bond on a day."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal

from apps.engine.bonds.bond import Bond
from apps.engine.bonds.legs import last_change
from apps.engine.bonds.terms import BOND_TYPES
from apps.engine.calendars import Calendar
from apps.engine.errors import BadData, MissingData
from apps.engine.market import Action, Market
from apps.engine.market.actions import DEFAULTS
from apps.engine.market.prices import HALF_MILLIONTH
from apps.engine.pricing import Pricer

PAR = Decimal(100)


class BondPricer(Pricer):
    """Prices bonds, and leaves shares to `Pricer`. A bond's unit is 1 of face, though its price is for 100."""

    def __init__(self, market: Market, calendar: Calendar, currency: str, *, untyped_are_bonds: bool = False) -> None:
        super().__init__(market, calendar, currency)
        self._untyped_are_bonds = untyped_are_bonds
        self._bonds: dict[str, Bond] = {}

    def is_bond(self, security: str, day: date) -> bool:
        kind = self.market.text(security, "type", day)
        return self._untyped_are_bonds if kind is None else kind in BOND_TYPES

    def bond(self, security: str, day: date) -> Bond:
        bond = self._bonds.get(security)
        if bond is None or not bond.since <= day < bond.until:
            bond = self._bonds[security] = Bond(self.market, security, day)
        return bond

    def quote(self, security: str, day: date) -> tuple[date, int]:
        """A bond's last clean price on or before a day, in half millionths, with its date."""
        market, name = self.market, self.market.called(security, day)
        found = market.prices.last_clean(security, day, name)
        if found is None:
            raise MissingData(f"{name} has no price on or before {day}")
        if found[0] != day and market.currency(security, found[0]) != market.currency(security, day):
            raise BadData(f"{name} has changed currency since its last price, on {found[0]}")
        return found

    def clean(self, security: str, day: date) -> Decimal:
        return HALF_MILLIONTH * self.quote(security, day)[1]

    def face_value(self, security: str, day: date) -> Decimal:
        """What 1 of a bond's face is worth with its accrued interest, in the index's currency."""
        return (self.clean(security, day) + self.bond(security, day).accrued(day)) * self.rate(security, day) / PAR

    def price(self, security: str, day: date) -> Decimal:
        return self.clean(security, day) if self.is_bond(security, day) else super().price(security, day)

    def value(self, security: str, day: date) -> Decimal:
        return self.face_value(security, day) if self.is_bond(security, day) else super().value(security, day)

    def values(self, securities: Sequence[str], day: date) -> list[Decimal]:
        return [self.value(security, day) for security in securities]

    def is_priced(self, security: str, day: date) -> bool:
        if not self.is_bond(security, day):
            return super().is_priced(security, day)
        return self.market.prices.has_clean(security, day)

    def first_dates(self, day: date) -> Mapping[str, date]:
        closed, quoted = super().first_dates(day), self.market.prices.first_clean_dates
        return {
            security: first if self.is_bond(security, day) else closed.get(security, date.max)
            for security, first in quoted.items()
        }

    def removal(self, security: str, day: date) -> Action | None:
        if not self.is_bond(security, day):
            return super().removal(security, day)
        return self.departure(security, day)

    def exit(self, security: str, day: date) -> Action | None:
        if not self.is_bond(security, day):
            return super().exit(security, day)
        return self.departure(security, day, even_if_flat=False)

    def removals(self, securities: Collection[str], day: date) -> dict[str, Action]:
        return {security: action for security in securities if (action := self.removal(security, day))}

    def departure(self, security: str, day: date, *, even_if_flat: bool = True) -> Action | None:
        """Why no index can take a bond on any more: it is gone, exchanged or flat. Maturity is told as an action."""
        maturity = self.market.day(security, "maturity_date", day) or date.max
        for action in self.market.actions.of(security, date.min, min(day, maturity)):
            if action.retires_bond or (even_if_flat and action.type == "flat_trading"):
                return action
        return self.at_maturity(security, maturity, day) if maturity <= day else None

    def at_maturity(self, security: str, maturity: date, day: date) -> Action:
        """What ends a bond that has reached its maturity by a day, if no action had ended it by then.

        It is repaid, unless it defaults or trades flat by the calculation day that would bring the cash.
        """
        in_time = [
            action
            for action in self.market.actions.of(security, date.min, day)
            if action.type in (*DEFAULTS, "flat_trading") and self._is_by_repayment(action, maturity, day)
        ]
        if default := next((action for action in in_time if action.type in DEFAULTS), None):
            return default
        kind, event = ("default", in_time[0].event) if in_time else ("maturity", None)
        return self.market.identifiers.labelled(Action(maturity, security, kind, event=event))

    def _is_by_repayment(self, action: Action, maturity: date, day: date) -> bool:
        """Whether it is dated by the first calculation day on which the bond is known to have matured."""
        due = max(maturity, last_change(self.market, action.security, "maturity_date", day))
        if action.ex_date <= due:
            return True
        if due < self.calendar.first_date:
            return False  # it matured before any day that an index can have
        return not self.calendar.is_open(due) and not self.calendar.between(due, action.ex_date - timedelta(1))
