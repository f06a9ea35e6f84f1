"""What a share is worth, in its own currency: at a close, and between the actions of a morning."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from .figures import ZERO, Refused, latest
from .market import DIVIDENDS, REMOVALS


class Child(NamedTuple):
    ex_date: date
    joined: date
    value: Decimal
    has_set_price: bool


class SharePrices:
    def __init__(self, market, keeps_insolvent):
        self.market = market
        self.keeps_insolvent = keeps_insolvent
        self.children = {}  # those that a spin-off brought into the index

    def at_close(self, security, day):
        closes = self.market.closes[security]
        if day not in closes and self.is_kept_insolvent(security, day):
            return ZERO

        last = latest(closes, day)
        child = self.children.get(security)
        has_a_later_close = child and last and (last >= child.ex_date or not child.has_set_price)
        if child and child.joined <= day and not has_a_later_close:
            price, as_of = child.value, self.market.day_before(child.joined)
        elif last:
            price, as_of = closes[last], last
        else:
            raise Refused(f"{security} has never had a close")

        for action in self.market.actions_between(security, as_of, day):
            price = self.after(action, price)
        return price

    def at_open(self, security, day):
        """Before any of the morning's actions."""
        child = self.children.get(security)
        if child and child.joined == day:
            return child.value
        return self.at_close(security, self.market.day_before(day))

    def is_kept_insolvent(self, security, day):
        """An insolvency that follows a removal does not count."""
        first = next((action for action in self.market.actions[security] if action.type in REMOVALS), None)
        return self.keeps_insolvent and first and first.type == "insolvency" and first.ex_date <= day

    def has_price(self, security, day):
        child = self.children.get(security)
        return bool(latest(self.market.closes[security], day) or (child and child.joined <= day))

    def before(self, action):
        """The price that the action met at its own open."""
        morning = self.market.morning_of(action)
        price = self.at_open(action.security, morning)
        for earlier in self.market.actions_of_morning(action.security, morning):
            if earlier is action:
                break
            price = self.after(earlier, price)
        return price

    def after(self, action, price):
        """The column "Price becomes"."""
        ratio = action.ratio
        if action.type in DIVIDENDS or action.type == "spin_off":
            return less(price, self.payout(action), action)
        if action.type == "rights_issue" and self.is_taken_up(action):
            return (price + self.converted(action, action.price) * ratio) / (1 + ratio)
        if action.type == "buyback" and self.is_taken_up(action):
            return less(price, self.converted(action, action.price) * ratio, action) / (1 - ratio)
        if action.type == "stock_dividend":
            return price / (1 + ratio)
        if action.type == "split":
            return price / ratio
        return price

    def is_taken_up(self, action):
        offer = self.converted(action, action.price)
        price = self.before(action)
        return offer < price if action.type == "rights_issue" else offer > price

    def payout(self, action, currency=None, rates_of=None):
        """What a dividend or a spin-off gives for one share."""
        eve = self.eve(action)
        if action.type == "spin_off":
            value = self.child_value(action)
        elif action.type == "other_stock_dividend":
            value = self.at_close(action.other, eve)
        else:
            return self.converted(action, action.amount, currency, rates_of=rates_of)
        return self.converted(action, action.ratio * value, currency, self.market.currency(action.other, eve), rates_of)

    def child_value(self, action):
        if action.price is not None:
            return action.price
        eve = self.eve(action)
        return self.at_close(action.other, eve) if self.has_price(action.other, eve) else ZERO

    def converted(self, action, amount, currency=None, given_in=None, rates_of=None):
        """An action's amount at its own morning's rate: in the security's currency, unless another is asked for."""
        eve = self.eve(action)
        own = self.market.currency(action.security, eve)
        return amount * self.market.spot.rate(given_in or action.currency or own, currency or own, rates_of or eve)

    def eve(self, action):
        """The calculation day whose closes and rates value the action."""
        return self.market.day_before(action.ex_date)


def less(price, payout, action):
    if payout and payout >= price:
        raise Refused(f"the {action.type} of {action.security} pays as much as its price")
    return price - payout
