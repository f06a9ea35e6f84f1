"""What an action does to one share, before any index's formula has a say."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple, Protocol

from apps.engine.arithmetic import ONE, ZERO, plain
from apps.engine.currencies import whole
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


def adjust(action: Action, price: Decimal, quotes: Quotes, day: date, at_open: Decimal | None = None) -> Adjustment:
    """Apply an action to a price. `day` gives the FX rates and the other securities' closes.

    An offer is taken up or not by the price `at_open`, where that is another than the one to be adjusted.
    """
    for _, cause in action.faults():
        raise UnusableAction(f"{action}: {cause}")
    market = quotes.market
    own = market.currency(action.security, day)
    child = child_price(action, quotes, day) if action.type == "spin_off" else None
    currency = _currency_of_other(action, market, day) if child else payout_currency(action, market, day)
    rate = market.spot.rate(currency, own, day)
    judged_by = price if at_open is None else at_open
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
            after = price - ratio * (child or ZERO) * rate
        case "rights_issue":
            if offer * rate < judged_by:
                shares, paid_in = 1 + ratio, ratio * offer
                after = (price + paid_in * rate) / shares
        case "buyback":
            if offer * rate > judged_by:
                shares, paid_in = 1 - ratio, -ratio * offer
                after = (price + paid_in * rate) / shares
        case "stock_dividend" | "split":
            shares = action.share_ratio
            after = price / shares
        case "identifier_change":
            pass
        case _:
            raise UnusableAction(f"{action}: an index of shares has no treatment for it")
    if after <= 0 and after != price:
        raise UnusableAction(f"{action}: it pays out as much as the price of {plain(price, 6)} {own}, or more")
    return Adjustment(action, price, after, currency, rate, shares, payout, paid_in)


def currency_of(action: Action, market: Market, previous: date) -> str:
    """That of its amount and price. By default it is the security's, which must be the same before and on the ex-date."""
    if action.currency:
        return action.currency
    old = market.currency(action.security, previous)
    if action.amount or action.price:
        new = market.currency(action.security, action.ex_date)
        if new != old:
            raise UnusableAction(f"{action}: give its currency, as the security's changes from {old} to {new} with it")
    return old


def payout_currency(action: Action, market: Market, previous: date) -> str:
    """As `currency_of`, but a dividend in another security's shares is in the currency of those."""
    is_in_shares = action.type == "other_stock_dividend"
    return _currency_of_other(action, market, previous) if is_in_shares else currency_of(action, market, previous)


def _currency_of_other(action: Action, market: Market, previous: date) -> str:
    """A spin-off's set price is in its child's currency of the ex-date, and a close in that of its own day."""
    other = action.other_security or ""
    is_valued_at_a_close = action.type == "other_stock_dividend" or action.price is None
    return market.currency(other, previous if is_valued_at_a_close else action.ex_date)


def child_price(spin_off: Action, quotes: Quotes, day: date) -> Decimal | None:
    """What a child is worth in its own currency as it joins: the set price, else its own on `day`. None if it has neither."""
    market, child = quotes.market, spin_off.other_security or ""
    if spin_off.price is None:
        return quotes.price(child, day) if has_a_price(market, child, day) else None
    if not spin_off.price or spin_off.currency is None:
        return spin_off.price
    currency = market.currency(child, spin_off.ex_date)
    if whole(spin_off.currency) != whole(currency):
        raise UnusableAction(f"{spin_off}: the price must be in the child's own currency, {currency}")
    return spin_off.price * market.spot.rate(spin_off.currency, currency, day)


def has_a_price(market: Market, security: str, day: date) -> bool:
    """Whether it has had a close by a day, or was spun off at a set price."""
    spin_off = market.actions.spin_off(security, day)
    return bool(market.prices.last_close(security, day) or (spin_off and spin_off.price is not None))
