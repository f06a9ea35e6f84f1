"""Yield, duration and convexity. These describe a bond and enter no level, so floats serve."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.bonds.bond import Bond
from apps.engine.bonds.daycounts import BOND_BASIS, accrual
from apps.engine.bonds.legs import Leg
from apps.engine.bonds.terms import Terms

_WILDEST = 50.0  # of log(1 + yield a period), either way; beyond it a price has no yield worth the name
_MOST_STEPS = 200


class Yield(NamedTuple):
    rate: float  # a fraction a year, compounded at the coupon frequency
    modified_duration: float  # in years
    convexity: float  # in years squared
    to_date: date | None  # None: for ever


def yield_to(bond: Bond, day: date, dirty: Decimal, end: date, repaid: Decimal, later_rate: Decimal) -> Yield | None:
    """If it is repaid at a price on a later date, and the periods that have not begun pay `later_rate`."""
    legs = bond.legs_from(day)
    terms = legs[0].terms  # those of the running period
    flows = [
        (_periods_between(legs, day, when), float(cash))
        for when, cash in _flows(bond, day, end, repaid, later_rate)
        if cash
    ]
    if (growth := _solve(flows, float(dirty))) is None:
        return None
    values = [(time, cash * math.exp(-growth * time) / float(dirty)) for time, cash in flows]
    yearly = terms.frequency * math.exp(growth)  # frequency × (1 + yield/frequency)
    duration = math.fsum(time * value for time, value in values) / yearly
    convexity = math.fsum(time * (time + 1) * value for time, value in values) / yearly**2
    return Yield(terms.frequency * math.expm1(growth), duration, convexity, end)


def running_yield(rate: Decimal, clean: Decimal) -> Yield | None:
    """That of a perpetual which cannot be called. Its price is coupon/yield, which gives the other two."""
    running = float(rate / clean)
    return Yield(running, 1 / running, 2 / running**2, None) if running else None


def _flows(bond: Bond, day: date, end: date, repaid: Decimal, later_rate: Decimal) -> Iterator[tuple[date, Decimal]]:
    period, is_issued = bond.period(day), (bond.terms.issue_date or day) <= day
    while period.end < end:
        yield period.end, period.coupon
        # A long first period keeps its rate across the coupon dates that it passes.
        period = bond.after(period, period.rate if period.number is None and is_issued else later_rate)
    is_coupon_date = period.end == end and period.number is not None
    last = period.coupon if is_coupon_date else period.accrued(end)
    yield end, repaid + last


def _periods_between(legs: Sequence[Leg], day: date, later: date) -> float:
    """In periods of the first leg's frequency. Each leg measures its own part of the time."""
    handovers = [min(leg.start or later, later) for leg in legs[1:]]
    periods = 0.0
    for (_, terms), start, end in zip(legs, [day, *handovers], [*handovers, later], strict=True):
        own_periods = _position(terms, end) - _position(terms, start)
        periods += own_periods * (legs[0].terms.frequency / terms.frequency)
    return periods


def _position(terms: Terms, day: date) -> float:
    """A day's place among the coupon dates, in periods. A part of one is in actual days, except under 30/360."""
    number = terms.dates.number(day)
    start, end = terms.dates.at(number), terms.dates.at(number + 1)
    if terms.day_count == BOND_BASIS:
        thirty = accrual(BOND_BASIS, terms.frequency, start, start, end)
        return number + thirty.units(day) / thirty.units(end)
    return number + (day - start) / (end - start)


def _solve(flows: Sequence[tuple[float, float]], price: float) -> float | None:
    """The g for which Σ cash × exp(−g × time) is the price.

    The logarithm of that sum is convex and falling, so Newton's method on it converges from anywhere.
    """
    growth = 0.0
    for _ in range(_MOST_STEPS if any(time > 0 for time, _ in flows) else 0):
        largest = max(-growth * time for time, _ in flows)
        values = [cash * math.exp(-growth * time - largest) for time, cash in flows]
        total = math.fsum(values)
        mean_time = math.fsum(time * value for (time, _), value in zip(flows, values, strict=True)) / total
        if not mean_time:
            return None
        excess = largest + math.log(total / price)
        growth += excess / mean_time
        if abs(excess) < 1e-13:
            return growth if abs(growth) <= _WILDEST else None
    return None
