"""Why a level moved: what each component, or each term of the formula, added to the day's change, in points."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine import bucket_days
from apps.engine.arithmetic import ONE, ZERO, round_half_up, unit
from apps.engine.checks import signs
from apps.engine.explanation import chained_day, payouts_at_the_close
from apps.engine.market import Market
from apps.engine.methodology import Decrement, Equity, Hedged, Income, Methodology
from apps.engine.pricing import Pricer
from apps.engine.results import Replay
from apps.engine.state import BasketState, BucketsState, ChainedState, DecrementState, HedgedState, State

_MORE_PLACES = 4  # than the level has
ROUNDING = "Rounding"
EARLIER_DAYS = "Earlier days, and rounding"
OTHER_TERMS = "Spin-offs at a set price, cross rates and rounding in the morning's actions"


class Contribution(NamedTuple):
    name: str  # a security's key, or words
    points: Decimal
    is_a_security: bool = False
    move: Decimal | None = None  # of a security in the index's currency, as a fraction; a bond's counts what it paid


def of(
    methodology: Methodology, market: Market, before: State, result: Replay, last_level: Decimal
) -> list[Contribution]:
    """`result` is the replay of one day from `before`. They add up exactly to the change from the last published level.

    The last line is what is left. It is more than rounding only if that level was not the one that the index went on
    from: after a suspension, or a correction that left the history as it was.
    """
    places = methodology.rounding.level
    parts = [
        each._replace(points=round_half_up(each.points, places + _MORE_PLACES) + ZERO)
        for each in _parts(methodology, market, before, result)
    ]
    parts.sort(key=lambda each: (not each.is_a_security, -abs(each.points) if each.is_a_security else 0))
    left = result.levels[-1].level - last_level - sum((each.points for each in parts), ZERO)
    return [*parts, Contribution(ROUNDING if abs(left) <= 2 * unit(places) else EARLIER_DAYS, left)]


def _parts(methodology: Methodology, market: Market, before: State, result: Replay) -> Iterator[Contribution]:
    day = result.levels[-1].date
    if isinstance(methodology, Equity) and isinstance(before, BasketState):
        pricer = signs.pricer_of(methodology, market, before, *result.states)
        return _shares(pricer, before, result, methodology.rounding.level)
    if isinstance(methodology, Income) and isinstance(before, BucketsState):
        return _buckets(methodology, market, before, result)
    if isinstance(methodology, Hedged) and isinstance(before, HedgedState):
        return _hedged(methodology, market, before, result)
    if isinstance(methodology, Decrement) and isinstance(before, DecrementState):
        return _decrement(before, result)
    assert isinstance(before, ChainedState)
    return _chained(methodology, market, before, day)


def _from_the_open(
    pricer: Pricer, security: str, previous: date, day: date, *, is_new: bool
) -> tuple[Decimal, Decimal]:
    """One share in the index's currency: at the last close, adjusted for the morning's actions; and at this close."""
    price = signs.opening_price(pricer, security, previous, day, is_new=is_new)
    return price and price * pricer.rate(security, previous), pricer.value(security, day)


def _of_a_security(security: str, opened: Decimal, closed: Decimal, points_for_each: Decimal) -> Contribution:
    return Contribution(security, (closed - opened) * points_for_each, True, closed / opened - 1 if opened else None)


def _shares(pricer: Pricer, before: BasketState, result: Replay, places: int) -> Iterator[Contribution]:
    level, payouts = result.levels[-1], payouts_at_the_close(result)
    divisor = (payouts[0].before if payouts else level.divisor) or ONE
    last_value = sum((shares * pricer.value(security, before.date) for security, shares in before.shares.items()), ZERO)
    overnight = -last_value / before.divisor  # becomes the step from the last close to the open
    for each in result.constituents:
        is_new = each.security not in before.shares
        opened, closed = _from_the_open(pricer, each.security, before.date, level.date, is_new=is_new)
        overnight += opened * each.shares / divisor
        yield _of_a_security(each.security, opened, closed, each.shares / divisor)
    if borne := result.borne.get(level.date, ZERO):
        yield Contribution("Payouts not reinvested at the open, and removals at a set price", -borne)
    if abs(overnight + borne) > unit(places) / 2:
        yield Contribution(OTHER_TERMS, overnight + borne)
    if payouts:
        paid = -sum((entry.value_change or ZERO for entry in payouts), ZERO)
        yield Contribution("Payouts reinvested at the close", paid / divisor)


def _buckets(methodology: Income, market: Market, before: BucketsState, result: Replay) -> Iterator[Contribution]:
    pricer, day = bucket_days.pricer_for(methodology, market, before, result), result.levels[-1].date
    for bucket in bucket_days.of(pricer, before, result):
        scale, found = bucket.points_for_each_unit, []
        if bucket.before.formula == "bond":
            for security, face in bucket.before.shares.items():
                held = bucket.held.get(security, ZERO)
                closed = (held and held * pricer.value(security, day)) + bucket.cash.get(security, ZERO)
                found.append(_of_a_security(security, face * pricer.value(security, before.date), closed, scale))
        else:
            for security, shares in bucket.held.items():
                values = _from_the_open(pricer, security, before.date, day, is_new=security not in bucket.before.shares)
                found.append(_of_a_security(security, *values, shares * scale))
        yield from found
        borne = bucket.points - bucket.before.points - sum((each.points for each in found), ZERO)
        if abs(borne) > unit(20):
            yield Contribution(f"Set prices and cross rates in the morning's actions, in bucket {bucket.name}", borne)


def _hedged(methodology: Hedged, market: Market, before: HedgedState, result: Replay) -> Iterator[Contribution]:
    levels, hedge, today = market.series[methodology.underlying], before.hedge, result.states[-1]
    assert isinstance(today, HedgedState)
    previous = signs.last_level_date(before, market.calendar(methodology.calendar))
    moved = (levels.on(today.date) or ZERO) - (levels.on(previous) or ZERO)
    yield Contribution("Underlying", points := hedge.level * moved / hedge.underlying)
    yield Contribution("Hedge", today.level - before.level - points)


def _decrement(before: DecrementState, result: Replay) -> Iterator[Contribution]:
    today = result.states[-1]
    assert isinstance(today, DecrementState)
    yield Contribution("Underlying", points := before.level * (today.underlying / before.underlying - 1))
    yield Contribution("Decrement", today.level - before.level - points)


def _chained(methodology: Methodology, market: Market, before: ChainedState, day: date) -> Iterator[Contribution]:
    formula, today = chained_day(methodology, market, before, day)
    terms = formula.terms(before, today)
    yield from (Contribution(term.name, before.level * term.value) for term in terms)
    if (growth := sum((term.value for term in terms), ONE)) < 0:
        yield Contribution("The floor at zero", -before.level * growth)
