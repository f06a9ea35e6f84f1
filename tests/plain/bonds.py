"""A basket of bonds, which reinvests its cash at the close."""

from datetime import timedelta
from decimal import Decimal

from . import coupons
from .figures import ONE, ZERO, Refused, as_date, latest, number
from .market import BOND_ACTIONS, CALLS, DEFAULTS, EXCHANGES, Action

PAR = Decimal(100)
WHOLE_CALL = Decimal("0.9")


def ends_the_bond(action):
    if action.type in CALLS:
        return action.ratio is None or action.ratio >= WHOLE_CALL
    return action.type in DEFAULTS


class Bonds:
    divisor = ONE

    def __init__(self, market, methodology):
        self.market = market
        self.currency = methodology["currency"]
        self.holdings = {}  # the face, h
        self.level = ZERO

    def quotes(self, bond):
        return self.market.closes[bond] | self.market.middles[bond]

    def has_traded(self, bond, day):
        return latest(self.quotes(bond), day) is not None

    def clean_price(self, bond, day):
        if not self.has_traded(bond, day):
            raise Refused(f"{bond} has never had a price")
        quotes = self.quotes(bond)
        return quotes[latest(quotes, day)]

    def is_flat(self, bond, day):
        return self.market.has_had(bond, ["flat_trading"], day)

    def accrued(self, bond, day):
        return ZERO if self.is_flat(bond, day) else coupons.accrued(self.market, bond, day)

    def rate(self, bond, day):
        return self.market.spot.rate(self.market.currency(bond, day), self.currency, day)

    def unit_value(self, bond, day):
        """Of one unit of face, with accrued interest."""
        return (self.clean_price(bond, day) + self.accrued(bond, day)) / PAR * self.rate(bond, day)

    def value(self, holdings, day):
        return sum((face * self.unit_value(bond, day) for bond, face in holdings.items()), ZERO)

    def market_value(self, bond, day):
        return number(self.market.needed(bond, "amount_outstanding", day)) * self.unit_value(bond, day)

    def ending(self, bond, day):
        """The call, default or maturity that has ended the bond by the day, if any."""
        actions = [action for action in self.market.actions[bond] if action.ex_date <= day]
        first = next(filter(ends_the_bond, actions), None)
        maturity = as_date(self.market.field(bond, "maturity_date", day))
        if not maturity or maturity > day or (first and first.ex_date <= maturity):
            return first

        default = next((action for action in actions if action.type in DEFAULTS), None)
        if default or self.is_flat(bond, day):
            return Action(maturity, bond, "default", price=default and default.price)
        return Action(maturity, bond, "redemption")

    def is_out(self, bond, day):
        return bool(self.ending(bond, day)) or self.market.has_had(bond, [*EXCHANGES, "flat_trading"], day)

    def follow(self, bond, face, day):
        return face

    def calculate(self, day):
        if not self.holdings:
            raise Refused("nothing is left to hold")
        previous_value = self.value(self.holdings, self.market.day_before(day))
        value_with_cash = sum(self.proceeds(bond, day) for bond in list(self.holdings))
        self.level *= value_with_cash / previous_value
        return self.level

    def proceeds(self, bond, day):
        """h·(P + A + cash)·f. The face grows by a coupon in kind, and a bond that has ended leaves."""
        ending = self.ending(bond, day)
        due = coupons.coupons_due(self.market, bond, self.market.day_before(day), day)
        paid = {dated: coupon for dated, coupon in due.items() if self.pays_on(bond, dated, ending)}

        for action in self.market.actions_of_morning(bond, day):
            if action.type not in BOND_ACTIONS:
                raise Refused(f"{bond} is a bond, and {action.type} is a share's action")
            if action.type == "payment_in_kind" and not (ending and ending.ex_date < action.ex_date):
                if action.ex_date not in due:
                    raise Refused(f"{bond} has no coupon to pay in kind on {action.ex_date}")
                self.holdings[bond] *= 1 + paid.pop(action.ex_date, ZERO) / PAR

        face = self.holdings[bond]
        if ending:
            price = self.fetches(ending, day)
            del self.holdings[bond]
        else:
            price = self.clean_price(bond, day) + self.accrued(bond, day)
        return face * (price + sum(paid.values())) / PAR * self.rate(bond, day)

    def pays_on(self, bond, coupon_date, ending):
        if self.is_flat(bond, coupon_date):
            return False
        if not ending:
            return True
        last_paying_day = ending.ex_date if ending.type in CALLS else ending.ex_date - timedelta(1)
        return coupon_date <= last_paying_day

    def fetches(self, ending, day):
        bond = ending.security
        if ending.type in CALLS:
            price = PAR if ending.price is None else ending.price
            return price + self.accrued(bond, ending.ex_date)
        return self.clean_price(bond, day) if ending.price is None else ending.price

    def handed_over(self, day):
        return dict(self.holdings)

    def go_on_from(self, level):
        self.level = level

    def after_close(self, day):
        exchanged = {}
        for bond, face in self.holdings.items():
            successor = self.successor(bond, day)
            if successor != bond:
                face *= self.unit_value(bond, day) / self.unit_value(successor, day)
            exchanged[successor] = exchanged.get(successor, 0) + face
        self.holdings = exchanged

    def successor(self, bond, day):
        """The bond itself, or the last in the day's chain of exchanges."""
        passed = []
        while exchange := self.exchange(bond, day):
            passed.append(bond)
            bond = exchange.other
            if bond in passed or self.is_gone(bond, day):
                raise Refused(f"{passed[-1]} is exchanged for {bond}, which is gone")
        return bond

    def exchange(self, bond, day):
        return next((each for each in self.market.actions_of_morning(bond, day) if each.type in EXCHANGES), None)

    def is_gone(self, bond, day):
        """One that is exchanged today before it ends is not: it passes a holding on."""
        if self.market.has_had(bond, EXCHANGES, self.market.day_before(day)):
            return True
        ending, exchange = self.ending(bond, day), self.exchange(bond, day)
        if not (ending and exchange):
            return bool(ending)
        is_maturity = ending not in self.market.actions[bond]  # which yields to an action of the same date
        return ending.ex_date < exchange.ex_date if is_maturity else ending.ex_date <= exchange.ex_date

    def rebalance(self, holdings, level, day):
        self.value(holdings, day)  # refuses a bond that cannot be valued
        self.holdings = dict(holdings)
        self.level = level
