"""What an index's holdings yield at a close: by security, by bucket and as a whole."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ZERO, exact, round_half_up
from apps.engine.bonds.bond import Bond
from apps.engine.bonds.pricing import PAR
from apps.engine.bonds.yields import Yield, running_yield, yield_to
from apps.engine.errors import CalculationStopped, Refusal
from apps.engine.market import Market
from apps.engine.methodology import Income, Methodology
from apps.engine.results import Constituent

_PLACES = 10  # of what comes from floats


class NoAnalytics(Refusal):
    """The index is of a kind that holds no bonds."""


class Figures(NamedTuple):
    """Yields are fractions a year. Duration and convexity go with the yield to worst."""

    yield_to_maturity: Decimal | None = None
    yield_to_worst: Decimal | None = None
    modified_duration: Decimal | None = None
    convexity: Decimal | None = None


class Holding(NamedTuple):
    """Prices are in its own currency, and a bond's are for 100 of face. Values are in the index's currency."""

    security: str
    bucket: str | None
    weight: Decimal
    price: Decimal
    accrued: Decimal | None  # a share has none
    dirty_price: Decimal | None
    market_value: Decimal  # of what the index holds
    outstanding_value: Decimal | None  # of the whole issue
    figures: Figures = Figures()
    worst_date: date | None = None


class Total(NamedTuple):
    """Each figure is the mean, by weight, over the holdings that have it."""

    bucket: str | None  # None: the index
    components: int
    weight: Decimal
    yielding_weight: Decimal  # that of the holdings with a yield to worst
    market_value: Decimal
    outstanding_value: Decimal | None  # None unless every holding has one
    figures: Figures


class Analytics(NamedTuple):
    date: date
    whole: Total
    buckets: list[Total]
    holdings: list[Holding]


def analyse(methodology: Methodology, market: Market, constituents: Sequence[Constituent], day: date) -> Analytics:
    """`constituents` are those of that day's close. Nothing dated after it is read."""
    if not isinstance(methodology, Income):
        raise NoAnalytics(f"{methodology.code} holds no bonds, so it has no analytics")
    of_shares = {name for name, formula in methodology.bucket_formulas().items() if formula != "bond"}
    with exact():
        try:
            holdings = [(_share if c.bucket in of_shares else _bond)(market, c, day) for c in constituents]
        except Refusal as refusal:
            raise CalculationStopped(methodology.code, day, refusal) from refusal
        names = sorted({each.bucket for each in holdings if each.bucket})
        buckets = [_total(name, [each for each in holdings if each.bucket == name]) for name in names]
        return Analytics(day, _total(None, holdings), buckets, holdings)


def _share(market: Market, held: Constituent, day: date) -> Holding:
    values = _values(held, held.price, market.number(held.security, "shares_outstanding", day))
    return Holding(held.security, held.bucket, held.weight, held.price, None, None, *values)


def _bond(market: Market, held: Constituent, day: date) -> Holding:
    bond = Bond(market, held.security, day)
    accrued = bond.accrued(day)
    dirty = held.price + accrued
    values = _values(held, dirty / PAR, market.number(held.security, "amount_outstanding", day))
    holding = Holding(held.security, held.bucket, held.weight, held.price, accrued, dirty, *values)
    if day >= bond.flat_date:
        return holding  # what it will pay is not known
    to_maturity, worst = _yields(market, bond, day, held.price, dirty)
    numbers = (to_maturity.rate if to_maturity else None, *(worst[:3] if worst else ()))
    figures = Figures(*(None if number is None else round_half_up(Decimal(number), _PLACES) for number in numbers))
    return holding._replace(figures=figures, worst_date=worst.to_date if worst else None)


def _values(held: Constituent, price: Decimal, outstanding: Decimal | None) -> tuple[Decimal, Decimal | None]:
    return held.shares * price * held.fx, None if outstanding is None else outstanding * price * held.fx


def _yields(market: Market, bond: Bond, day: date, clean: Decimal, dirty: Decimal) -> tuple[Yield | None, Yield | None]:
    """To maturity, and to worst."""
    security, maturity = bond.security, bond.terms.maturity_date
    rate = market.number(security, "coupon", day)
    rate = bond.period(day).rate if rate is None else rate
    dates = (market.day(security, name, day) for name in ("next_call_date", "next_reset_date"))
    call = next((each for each in dates if each and day < each < (maturity or date.max)), None)
    found = []
    if maturity:
        found.append(yield_to(bond, day, dirty, maturity, PAR, rate))
    if call:
        price = market.number(security, "call_price", day)
        found.append(yield_to(bond, day, dirty, call, PAR if price is None else price, rate))
    if not found:
        running = running_yield(rate, clean)
        return running, running
    solved = [each for each in found if each]
    return found[0] if maturity else None, min(solved, key=lambda each: each.rate) if solved == found else None


def _total(bucket: str | None, holdings: Sequence[Holding]) -> Total:
    def mean(position: int) -> Decimal | None:
        known = [(each.weight, figure) for each in holdings if (figure := each.figures[position]) is not None]
        weight = sum((weight for weight, _ in known), ZERO)
        return round_half_up(sum((w * figure for w, figure in known), ZERO) / weight, _PLACES) if weight else None

    outstanding = [each.outstanding_value for each in holdings if each.outstanding_value is not None]
    return Total(
        bucket,
        len(holdings),
        sum((each.weight for each in holdings), ZERO),
        sum((each.weight for each in holdings if each.figures.yield_to_worst is not None), ZERO),
        sum((each.market_value for each in holdings), ZERO),
        sum(outstanding, ZERO) if len(outstanding) == len(holdings) else None,
        Figures(*map(mean, range(len(Figures._fields)))),
    )
