"""Replay an index of 2,000 bonds over 10 years, against a loop of QuantLib `accruedAmount` calls for the same days.

    .venv/bin/python benchmarks/bonds.py [--bonds N] [--years N]

The replay does all of an index's work: terms, prices, accrual, coupons, journal, checkpoints and levels. The loop only
accrues, on bonds and dates that were built beforehand.
"""

import argparse
import random
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql
from numpy.typing import NDArray

from apps.engine.calendars import Calendar, add_months
from apps.engine.market import Composition, History, Market, Prices
from apps.engine.methodology import parse_methodology
from apps.engine.replay import replay

SEED = 20220117
START = date(2015, 1, 5)
BASE_LEVEL = 1_000_000  # so that a cent is one part in a hundred million
TARGET = 10
# ACT/365-CA is not among them: QuantLib's differs from the convention, so the two results could not be equal.
DAY_COUNTS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
}


class Invented(NamedTuple):
    market: Market  # with no prices
    days: Sequence[date]
    mids: NDArray[np.int64]  # in millionths, by day and bond
    weights: NDArray[np.float64]

    def priced(self) -> Market:
        """With prices that no replay has read yet, so that none gains from the work of an earlier one."""
        rows, columns = np.indices(self.mids.shape)
        quotes = {"bid": self.mids - 50_000, "ask": self.mids + 50_000}
        return replace(self.market, prices=Prices(self.days, list(self.market.securities), (rows, columns), quotes))


def invent(count: int, years: int) -> Invented:
    """Semi-annual bonds that are all outstanding throughout, supplied by weight, so that each face has 38 digits."""
    rng, last = random.Random(SEED), add_months(START, 12 * years)
    every_day = (START + timedelta(n) for n in range(-10, (last - START).days + 10))
    calendar = Calendar(
        "WEEKDAYS", START - timedelta(10), last + timedelta(9), [d for d in every_day if d.weekday() < 5]
    )
    securities = {}
    for number in range(count):
        maturity = add_months(last, rng.randrange(1, 120)).replace(day=rng.randrange(1, 28))
        securities[f"B{number:05}"] = {
            "type": "bond",
            "currency": "CAD",
            "coupon_type": "fixed",
            "coupon": str(Decimal(rng.randrange(500, 8000)) / 1000),
            "frequency": "2",
            "day_count": rng.choice(list(DAY_COUNTS)),
            "issue_date": str(START - timedelta(rng.randrange(1, 700))),
            "maturity_date": str(maturity),
        }
    sizes = [rng.randrange(100, 3000) for _ in securities]
    weights = {security: Decimal(size) / sum(sizes) for security, size in zip(securities, sizes, strict=True)}
    compositions = {"BENCH": History([(START, Composition(weights, in_shares=False))])}
    days = calendar.between(START - timedelta(1), last)
    moves = np.random.default_rng(SEED).integers(-200, 201, (len(days), count))
    market = Market(securities, compositions=compositions, calendars={calendar.name: calendar})
    return Invented(market, days, (100_000 + moves.cumsum(axis=0)) * 1000, np.array(sizes) / sum(sizes))


def our_levels(market: Market) -> list[Decimal]:
    document = {"code": "BENCH", "name": "Benchmark", "currency": "CAD", "start_date": START, "base_level": BASE_LEVEL}
    document |= {"calendar": "WEEKDAYS", "formula": "bond", "return_type": "GTR", "composition": "supplied"}
    return [each.level for each in replay(parse_methodology(document), market).levels]


def their_bonds(market: Market) -> list[Any]:
    bonds = []
    for terms in market.securities.values():
        issue, maturity = (ql.DateParser.parseISO(terms[name]) for name in ("issue_date", "maturity_date"))
        rolls = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        schedule = ql.Schedule(issue, maturity, ql.Period(ql.Semiannual), *rolls)
        bonds.append(ql.FixedRateBond(0, 100, schedule, [float(terms["coupon"]) / 100], DAY_COUNTS[terms["day_count"]]))
    return bonds


def their_accrued(bonds: Sequence[Any], days: Sequence[Any]) -> list[list[float]]:
    return [[bond.accruedAmount(day) for day in days] for bond in bonds]


def their_levels(invented: Invented, bonds: Sequence[Any], days: Sequence[Any]) -> NDArray[np.float64]:
    """The index, chained in floats from QuantLib's accrued interest and coupons."""
    dirty = invented.mids / 1e6 + np.array(their_accrued(bonds, days)).T
    serials, cash = np.array([day.serialNumber() for day in days]), np.zeros_like(dirty)
    for column, bond in enumerate(bonds):
        for flow in bond.cashflows():
            if 0 < (row := serials.searchsorted(flow.date().serialNumber())) < len(days):
                cash[row, column] += flow.amount()
    faces = invented.weights / dirty[0]
    return BASE_LEVEL * np.cumprod([1, *((dirty + cash)[1:] @ faces / (dirty[:-1] @ faces))])


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def main(arguments: Sequence[str] | None = None) -> float:
    """Gives how many times faster the replay is. Exits with an error, before any timing, if the levels differ."""
    parser = argparse.ArgumentParser(description="Time the replay of a bond index against QuantLib's accrual.")
    parser.add_argument("--bonds", type=int, default=2000)
    parser.add_argument("--years", type=int, default=10)
    options = parser.parse_args(arguments)
    invented = invent(options.bonds, options.years)
    bonds, days = their_bonds(invented.market), [ql.Date.from_date(day) for day in invented.days]

    ours = np.array(our_levels(invented.priced()), dtype=float)
    gap = float(np.abs(ours - their_levels(invented, bonds, days)).max())
    if not gap <= 0.00501:  # ours are rounded to the cent
        sys.exit(f"the levels differ from those that QuantLib gives, by as much as {gap:.4f}")
    print(f"{len(bonds):,} bonds, {len(days):,} days: all levels agree to the cent, on a base of {BASE_LEVEL:,}")

    market = invented.priced()
    replaying, looping = seconds(lambda: our_levels(market)), seconds(lambda: their_accrued(bonds, days))
    print(f"replay         {replaying:6.2f} s")
    print(f"QuantLib loop  {looping:6.2f} s")
    print(f"ratio          {looping / replaying:6.1f} (the target is {TARGET})")
    return looping / replaying


if __name__ == "__main__":
    sys.exit(main() < TARGET)
