"""An index of securities during a day, as lines of which the level is Σ shares × price × FX / divisor."""

from collections.abc import Iterator
from decimal import Decimal

from apps.engine import bucket_days
from apps.engine.adjustments import payout_currency
from apps.engine.arithmetic import ONE, ZERO
from apps.engine.bonds.pricing import PAR
from apps.engine.explanation import payouts_at_the_close
from apps.engine.market import Market
from apps.engine.market.actions import DEFAULTS
from apps.engine.methodology import Income, Methodology
from apps.engine.results import Constituent, Replay
from apps.engine.state import BucketsState, State

CASH = ""  # no security has this name, so no quote moves its price


def lines(methodology: Methodology, market: Market, before: State, opened: Replay) -> tuple[list[Constituent], Decimal]:
    """With their divisor. `opened` is the replay of the day from `before`, on a market that has none of its prices yet."""
    if isinstance(methodology, Income) and isinstance(before, BucketsState):
        return list(_of_buckets(methodology, market, before, opened)), ONE
    level, payouts = opened.levels[-1], payouts_at_the_close(opened)
    if not payouts:
        return opened.constituents, level.divisor or ONE
    actions, waiting = {str(each): each for each in market.actions.between(before.date, level.date)}, []
    for payout in payouts:
        currency = payout_currency(actions[payout.cause], market, before.date)
        rate = market.spot.rate(currency, methodology.currency, level.date)
        waiting.append(_cash(-(payout.value_change or ZERO), currency, rate))
    return opened.constituents + waiting, payouts[0].before or ONE


def _of_buckets(methodology: Income, market: Market, before: BucketsState, opened: Replay) -> Iterator[Constituent]:
    """A bond's line is its clean price. Its accrued interest and its coupon of the day are cash."""
    pricer, day = bucket_days.pricer_for(methodology, market, before, opened), opened.levels[-1].date
    for bucket in bucket_days.of(pricer, before, opened):
        scale, are_bonds = bucket.points_for_each_unit, bucket.before.formula == "bond"
        for security, held in bucket.held.items():
            currency, rate = market.currency(security, day), pricer.rate(security, day)
            count = held * scale / (PAR if are_bonds else ONE)
            yield Constituent(security, count, pricer.price(security, day), currency, rate, ZERO)
            if are_bonds:
                yield Constituent(CASH, count, pricer.bond(security, day).accrued(day), currency, rate, ZERO)
        for security, cash in bucket.cash.items():
            if not are_bonds:  # shares leave at the open, at the last close's rates
                yield _cash(cash * scale, methodology.currency, ONE)
                continue
            currency, rate = market.currency(security, day), pricer.rate(security, day)
            gone = pricer.exit(security, day)
            if gone and gone.type in DEFAULTS and gone.price is None:  # it is to fetch that day's price
                count, price = bucket.before.shares[security] / PAR, pricer.price(security, day)
                yield Constituent(security, count * scale, price, currency, rate, ZERO)
                cash -= count * price * rate
            yield _cash(cash * scale, currency, rate)


def _cash(value: Decimal, currency: str, rate: Decimal) -> Constituent:
    """Something that is paid in a currency, given its value in the index's."""
    return Constituent(CASH, value / rate, ONE, currency, rate, ZERO)
