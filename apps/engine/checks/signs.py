"""Signs that a day's data is wrong, though the formula can work with it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.adjustments import adjust, child_price
from apps.engine.arithmetic import ONE, ZERO, plain, unit
from apps.engine.calendars import Calendar
from apps.engine.currencies import whole
from apps.engine.errors import Refusal
from apps.engine.formulas.buckets import bond_pricer
from apps.engine.formulas.currency import converted_pair
from apps.engine.formulas.opening import Opening
from apps.engine.market import Action, Market
from apps.engine.market.actions import CALLS, PAYOUTS
from apps.engine.methodology import Equity, Hedged, Income, InCurrency, Methodology, Overlay
from apps.engine.pricing import Pricer
from apps.engine.results import Level, Selection
from apps.engine.selection.caps import percent
from apps.engine.state import BasketState, BucketsState, ChainedState, DecrementState, HedgedState, State

SMALLEST_VISIBLE_RATIO = Decimal("1.15")  # a smaller change in shares is lost in an ordinary day's move
SMALLEST_VISIBLE_PAYOUT = Decimal("0.1")  # of the price
_SMALLEST_VISIBLE_INVERSION = Decimal("1.04")  # a rate nearer to 1 than 2% is much the same either way up
_MOST_NAMED = 10


class Finding(NamedTuple):
    check: str
    message: str


class Limits(NamedTuple):
    stale_weight: Decimal = Decimal("0.2")
    large_move: Decimal = Decimal("0.3")
    large_turnover: Decimal = Decimal("0.5")
    large_rate_move: Decimal = ONE  # in percentage points
    stale_rate_days: int = 0


def pricer_of(methodology: Methodology, market: Market, *states: State | None) -> Pricer:
    """The one that the index's own formula uses, on the days of some checkpoints."""
    if isinstance(methodology, Income):
        pricer: Pricer = bond_pricer(methodology, market)
    else:
        keeps = isinstance(methodology, Equity) and methodology.treatments.insolvency == "keep"
        pricer = Pricer(market, market.calendar(methodology.calendar), methodology.currency, zero_if_insolvent=keeps)
    for state in states:
        pricer.set_prices |= state.set_prices if isinstance(state, BasketState | BucketsState) else {}
    return pricer


def shares_held(state: State | None) -> dict[str, Decimal]:
    """What an index takes into the day after a checkpoint; of a bond, the face."""
    if isinstance(state, BasketState):
        return dict(state.shares)
    held: dict[str, Decimal] = {}
    for bucket in state.buckets.values() if isinstance(state, BucketsState) else ():
        held |= {security: held.get(security, ZERO) + shares for security, shares in bucket.shares.items()}
    return held


def last_level_date(state: State, calendar: Calendar) -> date:
    """An overlay goes on from its last level, which may be older than its checkpoint."""
    if isinstance(state, HedgedState) and state.days_disrupted:
        return calendar.before(state.date, state.days_disrupted)
    return state.level_date if isinstance(state, DecrementState | ChainedState) else state.date


def overlay_findings(
    methodology: Overlay, market: Market, previous: date, day: date, limits: Limits
) -> Iterator[Finding]:
    if isinstance(methodology, Hedged):
        pair = methodology.hedged_currency, methodology.currency
        yield from rate_findings(market, pair, previous, day, limits)
        yield from rate_findings(market, pair, previous, day, limits, forward=True)
    if isinstance(methodology, InCurrency):
        yield from rate_findings(market, converted_pair(methodology, market), previous, day, limits)
    series = market.series[methodology.underlying]
    if (earlier := series.latest(previous)) and earlier[1] and (level := series.on(day)) is not None:
        yield from move_findings(methodology.underlying, earlier[1], level, ONE, limits)


def stale_findings(
    weights: Mapping[str, Decimal], stale: Collection[str], limits: Limits, called: Callable[[str], str] = str
) -> Iterator[Finding]:
    counted = sorted(security for security in stale if security in weights)
    # Each weight is rounded in its last digit, and their sum must not pass the limit by that alone.
    if (weight := round(sum((weights[security] for security in counted), ZERO), 20)) > limits.stale_weight:
        names = first_few(map(called, counted))
        yield Finding("stale prices", f"{percent(weight)} of the index has no price of that day: {names}")


def first_few(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:_MOST_NAMED]) + " and more" * (len(listed) > _MOST_NAMED)


def turnover_findings(
    weights: Mapping[str, Decimal], selections: Iterable[Selection], limits: Limits
) -> Iterator[Finding]:
    for selection in selections:
        bought = (max(target - weights.get(security, ZERO), ZERO) for security, target in selection.weights.items())
        turnover = round(sum(bought, ZERO), 20)
        if selection.values and turnover > limits.large_turnover:  # the committee's own has no values
            message = f"the selection of {selection.selection_date} replaces {percent(turnover)} of the index"
            yield Finding("large turnover", message)


def price_findings(pricer: Pricer, security: str, previous: date, day: date, limits: Limits) -> Iterator[Finding]:
    """A price dated between two calculation days counts as the later one's, as that carries it."""
    if (
        not pricer.is_priced(security, day)
        and not previous < (pricer.market.prices.last_date(security, day) or day) < day
    ):
        return
    actions = pricer.market.actions
    try:
        is_new = pricer.market.prices.last_date(security, previous) is None
        expected, close = opening_price(pricer, security, previous, day, is_new=is_new), pricer.price(security, day)
        currencies = [pricer.market.text(security, "currency", each) or "" for each in (day, previous)]
        if not is_new and all(currencies) and currencies[0] != currencies[1]:  # it is compared in the old one
            close *= pricer.market.spot.rate(currencies[0], currencies[1], day)
        ratio, paid = actions.share_ratio(security, previous, day), _payout_factor(pricer, security, previous, day)
        for action in actions.of(security, previous, day):
            if action.type == "spin_off" and not child_price(action, pricer, previous):  # its close tells what it took
                child = (action.ratio or ZERO) * pricer.value(action.other_security or "", day)
                close += child / pricer.rate(security, day) / ratio
    except Refusal:  # one that is only joining may have no earlier price to compare with
        return
    name = pricer.market.identifiers.identifier(security, day)
    if not expected:
        return
    found = next(move_findings(name, expected, close, ratio, limits), None)
    if has_no_matching_fall(expected * paid, expected, close):
        prices = f"from {plain(expected * paid, 6)} to {plain(close, 6)}, not to {plain(expected, 6)}"
        message = f"{name} pays out {percent(1 - 1 / paid)} of its price, but went {prices}"
        check = found.check if found else "dividend with no move"
        found = Finding(check, f"{message}: is the dividend in cents, or its ex-date wrong?")
    if found:
        yield found


def exit_findings(pricer: Pricer, action: Action, previous: date, limits: Limits) -> Iterator[Finding]:
    """On the price at which an action takes a security out."""
    market, security = pricer.market, action.security
    own_currency = market.currency(security, previous)
    try:
        last = opening_price(pricer, security, previous, action.ex_date, is_new=False)
        price = (action.price or ZERO) * market.spot.rate(action.currency or own_currency, own_currency, previous)
    except Refusal:
        return
    for found in move_findings(market.called(security, previous), last, price, ONE, limits) if last else ():
        if price > last or (found.check == "hundredfold jump" and action.type in CALLS):
            yield Finding(found.check, f"{found.message}, by the {action}")


def _payout_factor(pricer: Pricer, security: str, previous: date, day: date) -> Decimal:
    """What a share's expected price would be multiplied by, had there been no payout since its last close."""
    last = None if pricer.is_bond(security, day) else pricer.market.prices.last_close(security, previous)
    if last is None:
        return ONE
    (since, price), factor = last, ONE
    for action in pricer.market.actions.of(security, since, day):
        if action.changes_a_share:
            _, before, price, *_ = adjust(action, price, pricer, pricer.calendar.before(action.ex_date))
            factor *= before / price if action.type in PAYOUTS else ONE
    return factor


def has_no_matching_fall(before: Decimal, expected: Decimal, after: Decimal) -> bool:
    """Whether a price, across a large payout, is nearer to staying as it was than to what the payout should leave."""
    is_large = round(1 - expected / before, 20) >= SMALLEST_VISIBLE_PAYOUT
    return is_large and abs(after - before) < abs(after - expected)


def move_findings(
    name: str, expected: Decimal, close: Decimal, share_ratio: Decimal, limits: Limits
) -> Iterator[Finding]:
    """`expected` is the last price, adjusted for the day's actions; those multiplied the shares by `share_ratio`."""
    move = close / expected
    if has_no_matching_move(share_ratio, expected * share_ratio, close):
        check, hint = "split with no move", ": its prices may be adjusted already, or the ex-date wrong"
    elif move and 50 <= max(move, 1 / move) <= 200:
        check, hint = "hundredfold jump", ": is one in pence or cents?"
    elif abs(move - 1) > limits.large_move:
        check, hint = "large move", f" ({percent(move - 1)})"
    else:
        return
    yield Finding(check, f"{name} went from {plain(expected, 6)}, after any actions, to {plain(close, 6)}{hint}")


def has_no_matching_move(share_ratio: Decimal, before: Decimal, after: Decimal) -> bool:
    """Whether a price, across a split, is nearer to staying as it was than to what the split should make it."""
    if not after or max(share_ratio, 1 / share_ratio) < SMALLEST_VISIBLE_RATIO:
        return False
    return abs((before / after).ln()) < abs((before / after / share_ratio).ln())


def rate_findings(
    market: Market, pair: tuple[str, str], previous: date, day: date, limits: Limits, *, forward: bool = False
) -> Iterator[Finding]:
    rates = market.forward if forward else market.spot
    pair = whole(pair[0]), whole(pair[1])
    before, fixing = rates.latest(*pair, previous), rates.latest(*pair, day)
    if before is None or fixing is None or fixing.date <= previous:
        return
    now = fixing.rate
    move, name = now / before.rate, "/".join(pair) + " forward" * forward
    if max(move, 1 / move) > _SMALLEST_VISIBLE_INVERSION and abs((now * before.rate).ln()) < abs(move.ln()) / 2:
        message = f"{name} went from {plain(before.rate)} to {plain(now)}, which is near its inverse"
        yield Finding("inverted rate", message)
    else:
        yield from move_findings(name, before.rate, now, ONE, limits)


def opening_price(pricer: Pricer, security: str, previous: date, day: date, *, is_new: bool) -> Decimal:
    """The last price, adjusted for the day's actions, in its own currency. A new spin-off opens at its set price."""
    actions = pricer.market.actions
    if pricer.is_bond(security, day):
        return pricer.price(security, previous)
    opening, morning = Opening(pricer, previous, day, {}), actions.between(previous, day) if is_new else ()
    if spin_off := next((a for a in morning if a.type == "spin_off" and a.other_security == security), None):
        price = child_price(spin_off, pricer, previous) or ZERO
    else:
        price = pricer.price(security, previous)
    opening.open_at(security, price)
    adjusted = list(opening.adjustments(each for each in actions.of(security, previous, day) if each.changes_a_share))
    return adjusted[-1].after if adjusted else price


def opening_findings(
    methodology: Equity,
    pricer: Pricer,
    previous: date,
    last_level: Decimal,
    held_before: Collection[str],
    shares: Mapping[str, Decimal],
    level: Level,
    borne: Decimal,
) -> Iterator[Finding]:
    """Value the morning's holdings afresh. With what the rules let the index bear, they must give the last close."""
    value = one_of_each = ZERO
    for security, count in sorted(shares.items()):
        if price := opening_price(pricer, security, previous, level.date, is_new=security not in held_before):
            price *= pricer.rate(security, previous)
            value, one_of_each = value + count * price, one_of_each + price
    opening = value / (level.divisor or 1)
    # A unit for the last close's rounding, and what the rounding of the divisor, or of each holding, can add to it.
    rounding = methodology.rounding
    allowed = unit(rounding.level) + (
        unit(rounding.divisor) * last_level / level.divisor if level.divisor else unit(rounding.shares) * one_of_each
    )
    if abs(opening + borne - last_level) > allowed:
        yield Finding(
            "opening level",
            f"it opens at {plain(opening, 4)}, but closed at {last_level} and the rules take off {plain(borne, 4)}",
        )
