"""Yields, duration and convexity, against hand arithmetic and QuantLib."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pytest
import QuantLib as ql

from apps.engine.bonds.analytics import Figures, NoAnalytics, analyse
from apps.engine.results import Constituent
from tests.bonds import ZERO, bond_market, near, unchecked_market
from tests.tiny import run, tiny_index

INDEX = tiny_index(formula="bond")
PERPETUAL = "coupon=6 maturity_date= first_coupon_date=2020-09-01"


def holding(terms, price, day="2024-03-01", **facts):
    market = unchecked_market(terms, **{name: {"2024-02-01": value} for name, value in facts.items()})
    held = Constituent("A", Decimal(100), Decimal(price), "CAD", Decimal(1), Decimal(1))
    return analyse(INDEX, market, [held], date.fromisoformat(day)).holdings[0]


def test_a_bond_at_par_on_a_coupon_date_yields_its_coupon():
    figures = holding("coupon=10 maturity_date=2025-03-01", 100).figures
    assert figures[:2] == (Decimal("0.1"), Decimal("0.1"))
    assert near(figures.modified_duration, (0.5 * 5 / 1.05 + 105 / 1.05**2) / 100 / 1.05)
    assert near(figures.convexity, (0.5 * 1 * 5 / 1.05 + 1 * 1.5 * 105 / 1.05**2) / 100 / 1.05**2)


def test_a_zero_compounds_twice_a_year():
    figures = holding(f"{ZERO} maturity_date=2025-03-01", 64).figures  # 64 × 1.25 × 1.25 = 100
    assert figures == tuple(map(Decimal, ("0.5", "0.5", "0.8", "0.96")))


@pytest.mark.parametrize(
    ("facts", "worst", "when"),
    [
        ({"next_call_date": "2024-09-01"}, "0", "2024-09-01"),  # 103 buys 103
        ({"next_reset_date": "2024-09-01"}, "0", "2024-09-01"),
        ({"next_call_date": "2024-09-01", "next_reset_date": "2024-06-01"}, "0", "2024-09-01"),
        ({"next_call_date": "2024-03-01", "next_reset_date": "2024-09-01"}, "0", "2024-09-01"),
        ({"next_call_date": "2024-09-01", "call_price": "101.03"}, "0.02", "2024-09-01"),
        ({"next_call_date": "2024-09-01", "call_price": "110"}, None, "2030-03-01"),
        ({"next_call_date": "2031-09-01"}, None, "2030-03-01"),
    ],
)
def test_the_worst_is_the_lower_of_maturity_and_the_next_call(facts, worst, when):
    found = holding("coupon=6", 103, **facts)
    assert Decimal("0.05") < found.figures.yield_to_maturity < Decimal("0.06")
    assert found.figures.yield_to_worst == (found.figures.yield_to_maturity if worst is None else Decimal(worst))
    assert str(found.worst_date) == when


def test_a_call_between_coupon_dates_pays_accrued_interest():
    # Half a period later, 100 and 92 days at 0.02 a day.
    found = holding(f"{PERPETUAL} coupon=7.3", 100, next_call_date="2024-06-01")
    assert near(found.figures.yield_to_worst, 2 * (1.0184**2 - 1))


def test_a_perpetual_yields_to_its_call_or_else_its_coupon_over_its_price():
    assert holding(PERPETUAL, 120, "2024-05-01").figures == tuple(map(Decimal, ("0.05", "0.05", "20", "800")))
    assert holding(PERPETUAL, 100, next_reset_date="2026-03-01").figures[:2] == (None, Decimal("0.06"))


def test_a_new_rate_counts_from_the_next_period():
    # 3.65 is due today, on the old rate. Then 10 and 110, which at 20% are worth 100.
    terms = "maturity_date=2025-03-01"
    assert holding(terms, 100, coupon="20").figures.yield_to_maturity == Decimal("0.2")
    dirty = (3.65 + 100) / 1.1 ** (1 / 182)
    assert near(holding(terms, dirty - 3.62, "2024-02-29", coupon="20").figures.yield_to_maturity, "0.2")


def test_a_price_with_no_sensible_yield_has_none():
    assert holding("maturity_date=2024-03-02", "0.01").figures == Figures()


@pytest.mark.parametrize("day_count", ["ACT/ACT", "ACT/365-CA", "30/360"])
def test_the_figures_agree_with_quantlib(day_count):
    # With its Canadian day count QuantLib pays uneven coupons and switches a day early. So it is given ACT/ACT, which
    # pays the same even coupons, and the dirty price, which leaves its accrued interest out of the matter.
    theirs = ql.Thirty360(ql.Thirty360.BondBasis) if day_count == "30/360" else ql.ActualActual(ql.ActualActual.ISMA)
    rng = random.Random(day_count)
    for _ in range(40):
        frequency, rate = rng.choice([1, 2, 4, 12]), rng.randrange(1, 900) / 100
        maturity = date(rng.randrange(2026, 2060), rng.randrange(1, 13), rng.randrange(1, 28))
        day = date(2024, rng.randrange(1, 13), 1) + timedelta(rng.randrange(28))
        terms = f"day_count={day_count} frequency={frequency} coupon={rate} maturity_date={maturity}"
        found = holding(terms, rng.randrange(70, 130), str(day))
        rolls = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        schedule = ql.Schedule(ql.Date(1, 3, 2020), ql.Date.from_date(maturity), ql.Period(frequency), *rolls)
        bond, today = ql.FixedRateBond(0, 100, schedule, [rate / 100], theirs), ql.Date.from_date(day)
        price = ql.BondPrice(float(found.dirty_price), ql.BondPrice.Dirty)
        solved = bond.bondYield(price, theirs, ql.Compounded, frequency, today, 1e-13, 200)
        interest = ql.InterestRate(solved, theirs, ql.Compounded, frequency)
        duration = ql.BondFunctions.duration(bond, interest, ql.Duration.Modified, today)
        expected = (solved, solved, duration, ql.BondFunctions.convexity(bond, interest, today))
        assert tuple(map(float, found.figures)) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_totals_are_means_by_weight_of_the_holdings_that_have_a_figure():
    year = f"{ZERO} maturity_date=2025-03-04"
    market = bond_market(
        "date B F L P actions\n2024-03-04 64 16 100 0.2\n2024-03-05 64 16 100 0.2 F flat_trading",
        "2024-01-02,L,amount_outstanding,5000\n2024-01-02,P,shares_outstanding,50",
        B=year,
        F=f"{ZERO} maturity_date=2025-03-05",
        L=f"{year} type=lrcn",
        P="type=preferred",
    )
    index, first, second = tiny_index(formula="buckets"), date(2024, 3, 4), date(2024, 3, 5)
    found = analyse(index, market, run(market, formula="buckets", through=str(first)).constituents, first)
    assert [(t.bucket, t.components, t.weight, t.market_value, t.outstanding_value) for t in found.buckets] == [
        ("bond", 2, Decimal("0.4"), 80, None),
        ("lrcn", 1, Decimal("0.5"), 100, 5000),
        ("preferred", 1, Decimal("0.1"), 20, 10),
    ]
    assert (found.whole.yielding_weight, found.buckets[2].figures) == (Decimal("0.9"), Figures())

    found = analyse(index, market, run(market, formula="buckets").constituents, second)
    b_yield = 2 * ((100 / 64) ** (1 / (2 - 1 / 184)) - 1)
    assert (found.holdings[1].figures, found.whole.yielding_weight) == (Figures(), Decimal("0.82"))
    assert near(found.buckets[0].figures.yield_to_worst, b_yield)
    assert near(found.whole.figures.yield_to_worst, b_yield * 64 / 164)  # L yields nothing


def test_an_index_of_shares_has_none():
    with pytest.raises(NoAnalytics, match="TINY holds no bonds"):
        analyse(tiny_index(), unchecked_market(), [], date(2024, 3, 4))
