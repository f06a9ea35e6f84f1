"""What an action does to one share, before any index's formula has a say."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple, Protocol

from apps.engine.arithmetic import ONE, ZERO, plain
from apps.engine.errors import UnusableAction
from apps.engine.market import Action, Market


class Quotes(Protocol):
    market: Market

    def price(self, security: str, day: date) -> Decimal: ...


class Adjustment(NamedTuple):
    """Prices are in the security's currency. `payout` and `paid_in` are in `currency`, for each old share."""

    action: Action
    before: Decimal
    after: Decimal
    currency: str
    rate: Decimal  # from `currency` to the security's
    ratio: Decimal = ONE  # the new shares of a holder who takes up what is offered, for each old one
    payout: Decimal = ZERO
    paid_in: Decimal = ZERO  # what that holder pays; in a buyback, below zero


def adjust(action: Action, price: Decimal, quotes: Quotes, day: date) -> Adjustment:
    """Apply an action to a price. `day` gives the FX rates and the other securities' closes."""
    for _, cause in action.faults():
        raise UnusableAction(f"{action}: {cause}")
    market = quotes.market
    own = market.currency(action.security, day)
    currency = action.currency or own
    if action.type == "other_stock_dividend" or (action.type == "spin_off" and action.price):
        currency = market.currency(action.other_security or "", action.ex_date)
        if action.type == "spin_off" and action.currency not in (None, currency):
            raise UnusableAction(f"{action}: the price must be in the child's own currency, {currency}")
    rate = market.spot.rate(currency, own, day)
    amount, ratio, offer = action.amount or ZERO, action.ratio or ZERO, action.price or ZERO

    after, shares, payout, paid_in = price, ONE, ZERO, ZERO
    match action.type:
        case "cash_dividend" | "special_dividend":
            payout = amount
            after = price - payout * rate
        case "other_stock_dividend":
            payout = ratio * quotes.price(action.other_security or "", day)
            after = price - payout * rate
        case "spin_off":
            after = price - ratio * offer * rate
        case "rights_issue":
            if offer * rate < price:
                shares, paid_in = 1 + ratio, ratio * offer
                after = (price + paid_in * rate) / shares
        case "buyback":
            if offer * rate > price:
                shares, paid_in = 1 - ratio, -ratio * offer
                after = (price + paid_in * rate) / shares
        case "stock_dividend" | "split":
            shares = action.share_ratio
            after = price / shares
        case _:
            raise UnusableAction(f"{action}: an index of shares has no treatment for it")
    if after <= 0 and after != price:
        raise UnusableAction(f"{action}: it pays out as much as the price of {plain(price, 6)} {own}, or more")
    return Adjustment(action, price, after, currency, rate, shares, payout, paid_in)
