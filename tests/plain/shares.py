"""A basket of shares through a morning's actions, under the divisor formula and under the share-count formula."""

from datetime import date
from graphlib import CycleError, TopologicalSorter

from .figures import ONE, ZERO, Refused, latest, number, rounded
from .market import DIVIDENDS, REMOVALS, SHARE_ACTIONS, SHARE_CHANGES, Action
from .share_prices import Child, SharePrices

WITHHOLDING = {"CA": "0.25", "US": "0.30"}


class Shares:
    """What the two formulas have in common."""

    divisor = ONE

    def __init__(self, market, methodology):
        self.market = market
        self.methodology = methodology
        self.currency = methodology["currency"]
        self.prices = SharePrices(market, methodology.get("treatments", {}).get("insolvency") == "keep")
        self.holdings = {}
        self.removes_children = methodology.get("treatments", {}).get("spin_off") == "remove"
        self.passing = {}  # the ex-dates of the children that leave at their first close

    def rate(self, security, day):
        return self.market.spot.rate(self.market.currency(security, day), self.currency, day)

    def unit_value(self, security, day):
        return self.prices.at_close(security, day) * self.rate(security, day)

    def value(self, holdings, day):
        return sum((shares * self.unit_value(security, day) for security, shares in holdings.items()), ZERO)

    def market_value(self, security, day):
        return self.market.shares_outstanding(security, day) * self.unit_value(security, day)

    def has_traded(self, security, day):
        return latest(self.market.closes[security], day) is not None

    def is_out(self, security, day):
        return self.market.has_had(security, REMOVALS, day)

    def calculate(self, day):
        """The open, then the unrounded level at the close."""
        self.open(day)
        if not self.holdings:
            raise Refused("nothing is left to hold")
        self.close(day)
        return self.value(self.holdings, day) / self.divisor

    def close(self, day):
        """Only a divisor can change then."""

    def go_on_from(self, level):
        """Shares do not chain on their level."""

    def after_close(self, day):
        """Only bonds change hands then."""

    def open(self, day):
        self.eve, self.day = self.market.day_before(day), day
        self.previous_value = self.value(self.holdings, self.eve)  # M
        self.changes = ZERO  # ΣΔ
        self.adjusted = {security: self.prices.at_open(security, day) for security in self.holdings}  # p
        self.spin_offs, self.removals = [], {}
        self.paid_at_the_close = ZERO  # Y
        leaving = [child for child in self.passing if self.has_had_its_first_close(child)]

        for security in self.parents_first(day):
            if security in self.holdings:
                self.take_actions(security, day)
        for child in leaving:
            self.removals.setdefault(child, Action(day, child, "delisting"))
        self.refuse_unvalued_children()
        freed = self.take_removals()
        self.spread(freed)

    def inherit_children(self, inherited, day):
        """A component with no close before its spin-off can only be a child. Gives those that are still to leave."""
        spin_offs = [each for own in self.market.actions.values() for each in own if each.type == "spin_off"]
        passing = {}
        for spin_off in sorted(spin_offs, key=lambda each: each.ex_date):
            child, ex_date = spin_off.other, spin_off.ex_date
            first_close = min(self.market.closes[child], default=date.max)
            if child in inherited and ex_date <= min(day, first_close):
                value, joined = self.prices.child_value(spin_off), self.market.morning_of(spin_off)
                self.prices.children.setdefault(child, Child(ex_date, joined, value, spin_off.price is not None))
                if self.removes_children and first_close > self.market.day_before(day):
                    passing[child] = ex_date
        return passing

    def handed_over(self, day):
        return dict(self.holdings)

    def has_had_its_first_close(self, child):
        return any(self.passing[child] <= dated <= self.eve for dated in self.market.closes[child])

    def parents_first(self, day):
        order = TopologicalSorter()
        for security in sorted({*self.holdings, *self.market.actions}):
            order.add(security)
            for action in self.market.actions_of_morning(security, day):
                if action.type == "spin_off":
                    order.add(action.other, security)
        try:
            return list(order.static_order())
        except CycleError:
            raise Refused("securities spin each other off") from None

    def take_actions(self, security, day):
        for action in self.share_actions(security, day):
            if action.type == "insolvency" and self.prices.keeps_insolvent:
                continue
            if action.type in REMOVALS:
                self.removals[security] = action
                return

            shares, price = self.holdings[security], self.adjusted[security]
            self.adjusted[security] = self.prices.after(action, price)
            if action.type == "spin_off":
                self.join(action, shares * action.ratio, day)
            elif action.type in DIVIDENDS:
                self.take_dividend(action, shares, price)
            else:
                self.take_share_change(action, shares)

    def share_actions(self, security, day):
        for action in self.market.actions_of_morning(security, day):
            if action.type not in SHARE_ACTIONS:
                raise Refused(f"{security} is a share, and {action.type} is a bond's action")
            yield action

    def join(self, spin_off, shares, day):
        child = spin_off.other
        if child not in self.holdings:
            self.adjusted[child] = self.prices.child_value(spin_off)
            self.prices.children[child] = Child(spin_off.ex_date, day, self.adjusted[child], spin_off.price is not None)
            if self.removes_children:
                self.passing[child] = spin_off.ex_date
        self.hold(child, self.holdings.get(child, 0) + shares)
        self.spin_offs.append(spin_off)

    def reinvested_part(self, dividend):
        return_type = self.methodology["return_type"]
        if return_type == "PR" and dividend.type == "cash_dividend":
            return ZERO
        if return_type == "NTR":
            return 1 - self.withholding_rate(dividend)
        return ONE

    def withholding_rate(self, dividend):
        country = self.market.needed(dividend.security, "country", dividend.ex_date)
        rates = self.market.withholding[country]
        if dated := latest(rates, dividend.ex_date):
            return rates[dated]
        rate = number(self.methodology.get("withholding", WITHHOLDING).get(country))
        if rate is None:
            raise Refused(f"no withholding rate for {country}")
        return rate

    def refuse_unvalued_children(self):
        for spin_off in self.spin_offs:
            one_leaves = spin_off.security in self.removals or spin_off.other in self.removals
            if one_leaves and self.is_unvalued_child(spin_off.other):
                raise Refused(f"the spin-off of {spin_off.other} needs a price, as it or its parent leaves")
        for removal in self.removals.values():
            if self.acquirer(removal) and self.is_unvalued_child(removal.other):
                raise Refused(f"the spin-off of {removal.other} needs a price, as it acquires a component")

    def is_unvalued_child(self, security):
        return self.adjusted[security] == 0 and not self.has_traded(security, self.eve)

    def acquirer(self, removal):
        """The component that pays in its own shares, if it stays."""
        stays = removal.other in self.holdings and removal.other not in self.removals
        return removal.other if removal.type == "merger" and removal.ratio and stays else None

    def take_removals(self):
        """Gives the value that they free."""
        freed = ZERO
        for security, removal in self.removals.items():
            shares = self.holdings.pop(security)
            self.passing.pop(security, None)
            fetched = self.adjusted_value(security, shares)
            if removal.price is not None:
                at_its_price = shares * self.prices.converted(removal, removal.price, self.currency)
                self.previous_value += at_its_price - fetched
                fetched = at_its_price
            freed += fetched

            if acquirer := self.acquirer(removal):
                self.hold(acquirer, self.holdings[acquirer] + shares * removal.ratio)
                freed -= self.adjusted_value(acquirer, shares * removal.ratio)
        return freed

    def adjusted_value(self, security, shares):
        return shares * self.adjusted[security] * self.rate(security, self.eve)

    def remaining_value(self):
        remaining = sum(self.adjusted_value(security, shares) for security, shares in self.holdings.items())
        if not remaining:
            raise Refused("nothing of value is left")
        return remaining

    def follow(self, security, shares, day):
        """Pending shares, after a morning's actions."""
        for action in self.share_actions(security, day):
            if action.type in SHARE_CHANGES and not self.is_out(security, day):
                shares *= self.share_factor(action)
        return shares

    def share_factor(self, action):
        if action.type == "split":
            return action.ratio
        if action.type == "stock_dividend":
            return 1 + action.ratio
        return self.offer_factor(action) if self.prices.is_taken_up(action) else ONE


class Divisor(Shares):
    def hold(self, security, shares):
        self.holdings[security] = shares

    def set_divisor(self, divisor):
        self.divisor = rounded(divisor, self.methodology.get("rounding", {}).get("divisor", 6))
        if self.divisor <= 0:
            raise Refused("the divisor rounds to nothing")

    def take_dividend(self, action, shares, price):
        reinvested_shares = shares * self.reinvested_part(action)
        if self.methodology.get("reinvest") == "close":
            self.paid_at_the_close += reinvested_shares * self.prices.payout(action, self.currency, rates_of=self.day)
        else:
            self.changes -= reinvested_shares * self.prices.payout(action, self.currency)

    def close(self, day):
        if self.paid_at_the_close:
            value = self.value(self.holdings, day)
            self.set_divisor(self.divisor * value / (value + self.paid_at_the_close))

    def take_share_change(self, action, shares):
        self.hold(action.security, shares * self.share_factor(action))
        if action.type in ("rights_issue", "buyback"):
            issued = self.holdings[action.security] - shares  # negative in a buyback
            self.changes += issued * self.prices.converted(action, action.price, self.currency)

    def offer_factor(self, action):
        self.prices.after(action, self.prices.before(action))  # refuses a buyback that pays out the whole price
        return 1 + action.ratio if action.type == "rights_issue" else 1 - action.ratio

    def spread(self, freed):
        if self.removals:
            self.remaining_value()  # refuses if there is none
        self.changes -= freed
        if self.changes:
            self.set_divisor(self.divisor * (self.previous_value + self.changes) / self.previous_value)

    def rebalance(self, holdings, level, day):
        self.holdings, self.passing = dict(holdings), {}
        self.set_divisor(self.value(holdings, day) / level)


class ShareCount(Shares):
    def hold(self, security, shares):
        self.holdings[security] = rounded(shares, self.methodology.get("rounding", {}).get("shares", 6))

    def take_dividend(self, action, shares, price):
        reinvested = self.prices.payout(action) * self.reinvested_part(action)
        if reinvested:
            self.hold(action.security, shares * price / (price - reinvested))

    def take_share_change(self, action, shares):
        self.hold(action.security, shares * self.share_factor(action))

    def offer_factor(self, action):
        price = self.prices.before(action)
        if action.type == "buyback":
            return price / self.prices.after(action, price)
        subscription = self.prices.converted(action, action.price)
        disadvantage = self.prices.converted(action, action.amount or ZERO)
        right = (price - subscription - disadvantage) / (1 / action.ratio + 1)
        return price / (price - right) if right > 0 else ONE

    def spread(self, freed):
        if not self.removals:
            return
        factor = 1 + freed / self.remaining_value()
        for security, shares in self.holdings.items():
            written_off = self.adjusted[security] == 0 and self.prices.is_kept_insolvent(security, self.day)
            if not written_off:
                self.hold(security, shares * factor)

    def rebalance(self, holdings, level, day):
        scale = level / self.value(holdings, day)
        self.holdings, self.passing = {}, {}
        for security, shares in holdings.items():
            self.hold(security, shares * scale)
