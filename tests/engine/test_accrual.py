"""Coupon dates, coupons and accrued interest, against published figures, hand arithmetic and QuantLib."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pytest
import QuantLib as ql

from apps.engine.bonds.bond import Bond
from apps.engine.errors import Refusal
from tests.bonds import ZERO, accrued, coupon, near, unchecked_market

FIVE = "coupon=5 issue_date=2000-02-01 maturity_date=2010-02-01"


@pytest.mark.parametrize(
    ("terms", "day", "published"),
    [
        (FIVE, "2005-12-01", "1.671232877"),
        (FIVE, "2006-01-30", "2.493150685"),
        (FIVE, "2006-01-31", "2.486301370"),
        (f"{FIVE} coupon=6.75", "2006-01-31", "3.356507"),
    ],
)
def test_the_published_canadian_figures(terms, day, published):
    assert accrued(terms, day).quantize(Decimal(published)) == Decimal(published)


@pytest.mark.parametrize(
    ("terms", "day", "expected"),
    [
        ("", "2024-03-01", "0"),
        ("frequency=4", "2024-05-31", "1.82"),  # day 91 of 92 is still counted up
        ("frequency=1", "2024-02-29", "7.28"),  # day 365 of 366: 7.3 × (1 − 1/365)
        ("day_count=ACT/ACT", "2024-04-16", "0.9125"),  # 3.65 × 46/184
        ("coupon=7.2 day_count=30/360", "2024-05-31", "1.8"),  # 90 days, as the period began before the 30th
        ("coupon=7.2 day_count=30/360 maturity_date=2030-03-31", "2024-05-31", "1.2"),  # 60 days
        ("coupon=7.2 day_count=ACT/360", "2024-05-31", "1.82"),
        ("day_count=act/365f", "2024-08-31", "3.66"),
        (ZERO, "2024-05-31", "0"),
        ("issue_date=2024-04-01", "2024-03-20", "0"),
        ("issue_date=", "2024-03-20", "0.38"),
    ],
)
def test_accrued_by_hand(terms, day, expected):
    assert near(accrued(terms, day), expected, 20)


@pytest.mark.parametrize(
    ("terms", "day", "end", "paid"),
    [
        ("", "2024-03-01", "2024-09-01", "3.65"),  # though it has 184 days
        ("", "2024-02-29", "2024-03-01", "3.65"),  # and this 182
        ("issue_date=2024-06-13", "2024-07-01", "2024-09-01", "1.6"),  # 80 days
        ("issue_date=2024-03-02", "2024-07-01", "2024-09-01", "3.63"),  # 183 of 184 days: 7.3 × (1/2 − 1/365)
        ("issue_date=2024-06-01 day_count=ACT/ACT", "2024-07-01", "2024-09-01", "1.825"),  # 92/184
        ("issue_date=2024-06-01 day_count=30/360", "2024-07-01", "2024-09-01", "1.825"),
        ("day_count=30/360 maturity_date=2030-08-31", "2024-07-01", "2024-08-31", "3.65"),  # not 182/360
        ("day_count=ACT/365F", "2024-07-01", "2024-09-01", "3.68"),
        ("coupon=7.2 day_count=ACT/360", "2024-07-01", "2024-09-01", "3.68"),
        ("maturity_date=2030-02-28", "2024-07-01", "2024-08-31", "3.65"),  # the anchor is a month's end
        ("maturity_date=2028-02-28", "2024-07-01", "2024-08-28", "3.65"),  # and here it is not
        ("maturity_date=2030-08-30", "2024-01-02", "2024-02-29", "3.65"),
        ("maturity_date=2030-08-30", "2024-02-29", "2024-08-30", "3.65"),
        ("maturity_date= first_coupon_date=2020-06-30", "2024-07-01", "2024-12-31", "3.65"),
    ],
)
def test_coupons_by_hand(terms, day, end, paid):
    assert coupon(terms, day) == (end, Decimal(paid))


def test_a_long_first_period_keeps_the_coupon_that_it_passes():
    long = "issue_date=2024-06-13 first_coupon_date=2025-03-01"
    assert coupon(long, "2024-07-01") == ("2024-09-01", 0)
    assert [accrued(long, day) for day in ("2024-09-01", "2024-09-11", "2025-03-01")] == [
        Decimal("1.6"),
        Decimal("1.8"),
        0,
    ]
    assert coupon(long, "2024-09-01") == ("2025-03-01", Decimal("5.25"))


def test_a_period_keeps_the_rate_of_its_first_day():
    steps = {"2024-03-02": "14.6"}
    assert [accrued("", day, coupon=steps) for day in ("2024-03-11", "2024-09-11")] == [Decimal("0.2"), Decimal("0.4")]


def quantlib_bond(terms, day_count):
    issue, first, maturity = (
        ql.Date.from_date(day) if day else ql.Date()
        for day in (terms.issue_date, terms.first_coupon_date, terms.maturity_date)
    )
    rolls = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(maturity)
    schedule = ql.Schedule(issue, maturity, ql.Period(12 // terms.frequency, ql.Months), *rolls, first)
    return ql.FixedRateBond(0, 100, schedule, [0.073], day_count)


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("ACT/ACT", ql.ActualActual(ql.ActualActual.ISMA)),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("ACT/360", ql.Actual360()),
        ("ACT/365F", ql.Actual365Fixed()),
    ],
)
def test_accrued_agrees_with_quantlib(name, theirs):
    rng = random.Random(name)
    for _ in range(25):
        months, issue = rng.choice([1, 3, 6, 12]), date(2023, 1, rng.randrange(1, 29))
        maturity = date(2027, rng.choice([1, 3, 8]), rng.choice([1, 15, 27, 31]))
        text = f"day_count={name} frequency={12 // months} issue_date={issue} maturity_date={maturity}"
        bond = Bond(unchecked_market(text), "A", issue)
        if maturity.day < 28 and rng.random() < 0.5:
            first = bond.after(bond.period(issue)).end
            bond = Bond(unchecked_market(f"{text} first_coupon_date={first}"), "A", issue)
        other = quantlib_bond(bond.terms, theirs)
        for day in (issue + timedelta(days) for days in rng.sample(range(800), 60)):
            assert float(bond.accrued(day)) == pytest.approx(other.accruedAmount(ql.Date.from_date(day)), abs=1e-11)


def test_quantlib_s_canadian_accrued_differs_only_on_day_182():
    start = date(2024, 3, 1)
    bond = Bond(unchecked_market(), "A", start)
    other = quantlib_bond(bond.terms, ql.Actual365Fixed(ql.Actual365Fixed.Canadian))
    days = {n: start + timedelta(n) for n in range(365)}
    gaps = {n: float(bond.accrued(day)) - other.accruedAmount(ql.Date.from_date(day)) for n, day in days.items()}
    assert {n: round(gap, 9) for n, gap in gaps.items() if abs(gap) > 1e-11} == {182: 0.03}  # 3.64, not 3.65 − 0.04


@pytest.mark.parametrize(
    ("terms", "fault"),
    [
        ("frequency=", "frequency of A is missing"),
        ("frequency=5", "frequency of A is 5, and should be one of 1, 2, 3, 4, 6, 12"),
        ("coupon=", "coupon of A is missing for the period that began on 2024-03-01"),
        ("coupon_type=", "coupon_type of A is missing"),
        ("coupon_type=zero", "coupon of A is 7.3, but its coupon_type is zero"),
        ("coupon_type=inflation_linked", "coupon_type of A is inflation_linked"),
        ("currency=", "currency of A is missing"),
        ("day_count=ACT/365", "day_count of A is 'ACT/365', and should be one of"),
        ("maturity_date=2019-03-01", "maturity_date of A is 2019-03-01, which is not after its issue_date"),
        ("maturity_date=soon", "maturity_date of A is 'soon', which is not a date"),
        ("maturity_date=", "maturity_date of A is missing; for a perpetual"),
        (f"{ZERO} maturity_date=", "maturity_date of A is missing, and a zero"),
        ("first_coupon_date=2020-03-01", "first_coupon_date of A is 2020-03-01, which is not after"),
        ("first_coupon_date=2030-09-01", "first_coupon_date of A is 2030-09-01, which is after"),
        ("first_coupon_date=2020-09-15", "a coupon falls on 2020-09-01"),
        ("first_coupon_date=2024-09-01 issue_date=", "issue_date of A is missing"),
    ],
)
def test_bad_terms_are_refused_with_the_security_and_field(terms, fault):
    with pytest.raises(Refusal, match=fault):
        accrued(terms, "2024-03-04")
