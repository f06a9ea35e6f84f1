"""Bonds with direct reinvestment: a day's return is (value + cash) over the previous day's value."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import ZERO, plain
from apps.engine.bonds.bond import Bond, Period
from apps.engine.bonds.book import Book
from apps.engine.bonds.pricing import PAR, BondPricer
from apps.engine.errors import UnusableAction
from apps.engine.market import Action
from apps.engine.market.actions import BOND_TREATED, DEFAULTS, EXCHANGES
from apps.engine.results import Constituent, JournalEntry, Problem, Replay


class BondBucket:
    formula = "bond"
    value: Decimal  # of its holdings at the last close, in the index's currency

    def __init__(self, pricer: BondPricer, result: Replay, faces: Mapping[str, Decimal], day: date) -> None:
        self._pricer, self._journal, self._problems = pricer, result.journal, result.problems
        self._exchanges: list[Action] = []
        self.points = ZERO
        self.last_removal: Action | None = None
        self._open_book(faces, day)

    @property
    def shares(self) -> Mapping[str, Decimal]:
        return self._book.faces

    def advance(self, actions: Sequence[Action], previous: date, day: date) -> None:
        book = self._book
        own: dict[str, Sequence[Action]] = dict.fromkeys(book.due(day), ())
        for action in actions:
            if action.security in book.faces:
                own[action.security] = (*own.get(action.security, ()), action)
        cash = sum((self._settle(security, own[security], previous, day) for security in sorted(own)), ZERO)
        before = self.value
        self.value, self._stale = book.value(day)
        self.points *= (self.value + cash) / before

    def irregular(self, day: date) -> tuple[list[str], Collection[str]]:
        return self._stale, self._book.currencies

    def constituents(self, shares: Mapping[str, Decimal], day: date) -> Iterator[Constituent]:
        pricer = self._pricer
        values = {security: face * pricer.face_value(security, day) for security, face in shares.items()}
        total = sum(values.values(), ZERO)
        for security, face in shares.items():
            price, currency = pricer.clean(security, day), pricer.market.currency(security, day)
            stale = not pricer.market.prices.has_clean(security, day)
            yield Constituent(
                security, face, price, currency, pricer.rate(security, day), values[security] / total, stale
            )

    def after_close(self, day: date) -> None:
        """Turn each bond that was exchanged today into the same value of the other."""
        if not self._exchanges:
            return
        pricer, faces = self._pricer, dict(self._book.faces)
        for action in self._exchanges:
            old, new = action.security, self._successor(action, day)
            self._warn_if_stale(new, day, action)
            face, held = faces.pop(old), faces.get(new)
            value = face * pricer.face_value(old, day)
            faces[new] = (held or ZERO) + value / pricer.face_value(new, day)
            for change in ((old, face, ZERO, str(action), -value), (new, held, faces[new], str(action), value)):
                self._journal.append(JournalEntry(day, "after_close", action.type, "shares", *change, action.event))
        self._exchanges = []
        self._open_book(faces, day)

    def _open_book(self, faces: Mapping[str, Decimal], day: date) -> None:
        self._book = Book(self._pricer, faces, day)
        self.value, self._stale = self._book.value(day)

    def _settle(self, security: str, actions: Sequence[Action], previous: date, day: date) -> Decimal:
        """Take one bond through its coupon dates and actions. Gives the cash, in the index's currency."""
        (bond, period), face = self._book.periods[security], self._book.faces[security]
        if day >= bond.until:
            bond = self._pricer.bond(security, day)
            period = bond.period(previous)
        maturity = bond.terms.maturity_date or date.max
        ending, in_kind = self._read(bond, actions, day) if actions else (None, {})
        if ending is None and maturity <= day:
            ending = self._mature(bond, maturity, day)
        last, cash = min(ending.ex_date, maturity) if ending else day, ZERO
        defaulted = ending is not None and ending.type in DEFAULTS

        while period.end <= last:
            if period.number is not None:
                action = in_kind.pop(period.end, None)
                if period.end >= bond.flat_date or (defaulted and period.end == last):
                    why = bond.flat if period.end >= bond.flat_date else ending
                    self._note(day, "coupon", security, f"the coupon of {period.end} is not paid: {why}", why)
                elif action:
                    face = self._change(day, action, face, face * (1 + period.coupon / PAR))
                else:
                    cash += self._coupon(bond, period, face, day)
            if period.end >= maturity:
                break
            period = bond.after(period)
        for action in in_kind.values():
            raise UnusableAction(f"{action}: no coupon of {action.as_known().security} is due on that date")

        if ending is None:
            self._book.hold(bond, period, face, day)
            if exchange := next((action for action in actions if action.type in EXCHANGES), None):
                self._exchanges.append(exchange)
            return cash
        return cash + self._repay(bond, ending, face, day, defaulted=defaulted)

    def _read(self, bond: Bond, actions: Sequence[Action], day: date) -> tuple[Action | None, dict[date, Action]]:
        """The action that ends a bond today, if any, and those that turn a coupon into face, by their dates."""
        in_kind = {}
        for action in actions:
            if action.ex_date > (bond.terms.maturity_date or date.max):
                break
            _check(bond, action)
            if action.type == "payment_in_kind":
                in_kind[action.ex_date] = action
            elif action.type == "flat_trading":
                self._note(day, action.type, action.security, f"{action}: no accrued interest and no coupons", action)
            elif not action.retires_bond:
                self._note(day, action.type, action.security, f"{action}: too small a part to change the index", action)
            elif action.type not in EXCHANGES:
                return action, in_kind
        return None, in_kind

    def _mature(self, bond: Bond, maturity: date, day: date) -> Action:
        """Its repayment, or the default that takes its place."""
        ending = self._pricer.at_maturity(bond.security, maturity, day)
        if ending.type in DEFAULTS:
            _check(bond, ending)
            why = bond.flat if bond.flat and ending.ex_date == maturity else ending
            self._note(day, "maturity", bond.security, f"the principal due on {maturity} is not repaid: {why}", why)
        else:
            self._refuse_if_insolvent(bond, maturity, day)
        return ending

    def _refuse_if_insolvent(self, bond: Bond, maturity: date, day: date) -> None:
        """An insolvency says that the bond is not repaid, but not what it fetches instead."""
        for action in self._pricer.market.actions.of(bond.security, maturity, day):
            if action.type == "insolvency":
                raise UnusableAction(f"{action}: it comes before the bond is repaid, so enter it as a default")

    def _coupon(self, bond: Bond, period: Period, face: Decimal, day: date) -> Decimal:
        cause = f"coupon of {period.end}, at {period.rate}% a year"
        return self._receive(day, "coupon", bond, face * period.coupon / PAR, cause, None)

    def _repay(self, bond: Bond, ending: Action, face: Decimal, day: date, *, defaulted: bool) -> Decimal:
        price = ending.price
        if price is None:
            price = self._pricer.clean(bond.security, day) if defaulted else PAR
            if defaulted:
                self._warn_if_stale(bond.security, day, ending)
        accrued = ZERO if defaulted else bond.accrued(ending.ex_date)
        cause = f"{ending}: {plain(price)}" + (f" and accrued interest of {plain(accrued, 9)}" if accrued else "")
        cash = self._receive(day, ending.type, bond, face * (price + accrued) / PAR, f"{cause} per 100", ending.event)
        self._change(day, ending, face, ZERO)
        self._book.drop(bond.security)
        self.last_removal = ending
        return cash

    def _receive(self, day: date, rule: str, bond: Bond, amount: Decimal, cause: str, event: int | None) -> Decimal:
        """Journal an amount in the bond's currency, and give it in the index's."""
        pricer = self._pricer
        value = amount * pricer.market.spot.rate(bond.terms.currency, pricer.currency, day)
        self._journal.append(JournalEntry(day, "close", rule, "cash", bond.security, None, amount, cause, value, event))
        return value

    def _change(self, day: date, action: Action, before: Decimal, after: Decimal) -> Decimal:
        entry = JournalEntry(day, "close", action.type, "shares", action.security, before, after, str(action))
        self._journal.append(entry._replace(event=action.event))
        return after

    def _note(self, day: date, rule: str, security: str, cause: str, action: Action | None) -> None:
        """Journal something that brings no cash."""
        event = action.event if action else None
        self._journal.append(JournalEntry(day, "close", rule, "cash", security, None, ZERO, cause, ZERO, event))

    def _warn_if_stale(self, security: str, day: date, action: Action) -> None:
        if not self._pricer.market.prices.has_clean(security, day):
            message = f"no price for {self._pricer.market.called(security, day)}; its last is used for the {action}"
            self._problems.append(Problem(day, "stale price", message))

    def _successor(self, action: Action, day: date) -> str:
        """The bond that an exchange leads to, through any exchanges of that bond which take effect today too."""
        pricer, passed = self._pricer, {action.security}
        security, previous = action.other_security or "", pricer.calendar.before(day)
        while gone := pricer.departure(security, day, even_if_flat=False):
            if gone.type not in EXCHANGES or gone.ex_date <= previous or security in passed:
                raise UnusableAction(f"{action}: {pricer.market.called(security, day)} is gone: {gone}")
            passed.add(security)
            security = gone.other_security or ""
        if not pricer.is_bond(security, day):
            raise UnusableAction(f"{action}: {pricer.market.called(security, day)} is not a bond")
        return security


def _check(bond: Bond, action: Action) -> None:
    for _, cause in action.faults():
        raise UnusableAction(f"{action}: {cause}")
    if action.type not in BOND_TREATED:
        name = action.as_known().security
        raise UnusableAction(f"{action}: {name} is held as a bond, and a bond has no treatment for it")
    if action.currency not in (None, bond.terms.currency):
        raise UnusableAction(f"{action}: the price must be in the bond's own currency, {bond.terms.currency}")
