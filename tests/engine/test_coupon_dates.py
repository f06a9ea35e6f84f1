"""Whether coupons fall on month ends, or keep the day of the month of a maturity that happens to be one."""

from datetime import date
from decimal import Decimal

import pytest
import QuantLib as ql

from apps.engine.bonds.analytics import analyse
from apps.engine.bonds.bond import Bond
from apps.engine.results import Constituent
from apps.marketdata.files.faults import BadFile
from tests.bonds import bond_levels, bond_market, listing, unchecked_market
from tests.tiny import csv_file, tiny_index

THIRTIETH = "issue_date=2020-06-30 first_coupon_date=2020-12-30 maturity_date=2030-06-30"


@pytest.mark.parametrize(
    ("maturity", "first", "frequency", "in_2024"),
    [
        ("2030-06-30", "2020-12-30", 2, "06-30 12-30"),
        ("2030-06-30", "2020-12-31", 2, "06-30 12-31"),
        ("2030-06-30", "2020-06-30", 2, "06-30 12-31"),  # both readings fit
        ("2030-02-28", "2020-08-28", 2, "02-28 08-28"),
        ("2030-02-28", "2020-02-28", 1, "02-28"),  # 2020 has a 29th
        ("2030-02-28", "2021-02-28", 2, "02-29 08-31"),  # both fit
        ("2028-02-29", "2020-08-29", 2, "02-29 08-29"),
        ("2028-02-29", "2021-02-28", 2, "02-29 08-31"),  # both fit
        ("2030-04-30", "2020-10-30", 4, "01-30 04-30 07-30 10-30"),
        ("2030-11-30", "2020-05-30", 4, "02-29 05-30 08-30 11-30"),
        ("2030-11-30", "2020-02-29", 4, "02-29 05-31 08-31 11-30"),  # both fit
        ("", "2020-06-30", 2, "06-30 12-31"),
        ("", "2020-12-30", 2, "06-30 12-30"),
    ],
)
def test_a_year_s_coupon_dates(maturity, first, frequency, in_2024):
    terms = f"issue_date=2020-01-02 maturity_date={maturity} first_coupon_date={first} frequency={frequency}"
    csv_file("securities", listing(A=terms))
    bond = Bond(unchecked_market(terms), "A", date(2024, 1, 1))
    period, found = bond.period(date(2024, 1, 1)), []
    while period.end.year == 2024:
        found.append(f"{period.end:%m-%d}")
        period = bond.after(period)
    assert found == in_2024.split()


@pytest.mark.parametrize("first", ["2020-12-29", "2020-10-30"])
def test_a_first_coupon_that_fits_neither_reading_is_refused(first):
    with pytest.raises(BadFile, match=f"first_coupon_date of A is {first}, but counted back"):
        csv_file("securities", listing(A=f"{THIRTIETH} first_coupon_date={first}"))


def test_a_coupon_of_30_december_is_cash_that_day():
    market = bond_market("date A\n2024-12-27 96.4\n2024-12-30 100\n2024-12-31 100", A=THIRTIETH)
    # 96.4 + 180 days at 0.02 is 100. Then 103.65/100, and × 100.02/100.
    assert bond_levels(market, start_date="2024-12-27") == ["1000.00", "1036.50", "1036.71"]


def test_the_yield_agrees_with_quantlib():
    day, held = date(2024, 10, 15), Constituent("A", Decimal(100), Decimal(97), "CAD", Decimal(1), Decimal(1))
    found = analyse(tiny_index(formula="bond"), unchecked_market(f"{THIRTIETH} day_count=ACT/ACT"), [held], day)
    rolls = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(ql.Date(30, 6, 2020), ql.Date(30, 6, 2030), ql.Period(ql.Semiannual), *rolls)
    icma, price = ql.ActualActual(ql.ActualActual.ISMA), ql.BondPrice(97, ql.BondPrice.Clean)
    theirs = ql.FixedRateBond(0, 100, schedule, [0.073], icma)
    expected = theirs.bondYield(price, icma, ql.Compounded, 2, ql.Date.from_date(day), 1e-13, 200)
    assert float(found.whole.figures.yield_to_maturity) == pytest.approx(expected, abs=1e-9)
