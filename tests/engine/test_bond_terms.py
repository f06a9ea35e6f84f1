"""Terms that change. Unless it says otherwise, A accrues 0.02 a day and pays 3.65 on 1 March and 1 September."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pytest

from apps.engine.bonds.analytics import analyse
from apps.engine.bonds.bond import Bond
from apps.engine.errors import Refusal
from apps.engine.replay import replay
from apps.engine.results import Constituent
from apps.engine.state import dump_state, load_state
from tests.bonds import ZERO, accrued, bond_levels, bond_market, bond_run, near, unchecked_market
from tests.tiny import WEEKDAYS, tiny_index

LONG = "issue_date=2024-02-10 first_coupon_date=2024-09-01"  # 0.40 is owed on 1 March
INDEX = tiny_index(formula="bond")


def changing(terms, rows, last="2025-03-03"):
    """A and a zero, both at 100 throughout. Each row is a date and the terms that A has from then."""
    reference = [
        f"{day},A,{term.replace('=', ',')}" for day, *changes in map(str.split, rows.split(";")) for term in changes
    ]
    return bond_market(f"date A Z\n2024-03-04 100 100\n{last} 100 100", "\n".join(reference), A=terms, Z=ZERO)


def cash(result):
    return [(str(e.date), round(e.after, 9)) for e in result.journal if e.item == "cash"]


@pytest.mark.parametrize(
    ("terms", "rows", "expected"),
    [
        # 1 September and 1 December 2024 are Sundays, and 1 March 2025 is a Saturday.
        ("", "2024-09-01 frequency=4", "2024-09-02 3.65; 2024-12-02 1.825; 2025-03-03 1.825"),
        ("", "2024-04-10 frequency=4", "2024-09-02 3.65; 2024-12-02 1.825; 2025-03-03 1.825"),
        ("", "2024-09-02 frequency=4 coupon=1", "2024-09-02 3.65; 2025-03-03 3.65"),
        ("", "2024-04-10 frequency=12; 2024-08-31 frequency=4", "2024-09-02 3.65; 2024-12-02 1.825; 2025-03-03 1.825"),
        ("", "2024-04-10 frequency=12; 2024-05-10 frequency=", "2024-09-02 3.65; 2025-03-03 3.65"),
        ("", "2024-04-10 frequency=1", "2024-09-02 3.65; 2025-03-03 3.62"),  # 181 days of a year
        ("", "2024-04-10 day_count=ACT/365F", "2024-09-02 3.65; 2025-03-03 3.62"),
        ("day_count=ACT/365F", "2024-09-01 day_count=30/360", "2024-09-02 3.68; 2025-03-03 3.65"),
        # Before the index starts: a year from 1 March 2023, and then a half.
        ("", "2021-01-05 frequency=1; 2023-06-01 frequency=2", "2024-09-02 3.65; 2025-03-03 3.65"),
        ("", "2021-01-05 frequency=1; 2024-03-02 frequency=2", "2025-03-03 7.3"),
        ("", "2024-02-01 maturity_date=2031-04-15", "2024-04-15 0.9; 2024-10-15 3.65"),  # 45 days
        # To and from a zero.
        ("", "2024-04-10 coupon_type=zero coupon=0", "2024-09-02 3.65"),
        ("", "2024-04-10 coupon_type=zero", "2024-09-02 3.65"),
        ("", "2024-04-10 coupon_type=zero; 2024-12-01 coupon_type=fixed", "2024-09-02 3.65; 2025-03-03 1.8"),
        (ZERO, "2024-06-13 coupon_type=fixed coupon=7.3 frequency=2", "2024-09-02 1.6; 2025-03-03 3.65"),  # 80 days
        # A later maturity: 44 days from 1 September to 15 October.
        ("", "2024-04-10 maturity_date=2031-10-15", "2024-09-02 3.65; 2024-10-15 0.88"),
        ("maturity_date=2024-09-01", "2024-08-01 maturity_date=2031-10-15", "2024-09-02 3.65; 2024-10-15 0.88"),
        ("maturity_date=2024-09-01", "2024-09-02 maturity_date=2031-10-15", "2024-09-02 3.65; 2024-10-15 0.88"),
        ("maturity_date=2024-09-01", "2024-09-03 maturity_date=2031-10-15", "2024-09-02 3.65; 2024-09-02 100"),
        # An earlier one: 75 days from 1 March to 15 May.
        ("", "2024-04-10 maturity_date=2024-10-15", "2024-09-02 3.65; 2024-10-15 0.88; 2024-10-15 100"),
        ("", "2024-04-10 maturity_date=2024-09-01", "2024-09-02 3.65; 2024-09-02 100"),
        ("", "2024-04-10 maturity_date=2024-05-15", "2024-05-15 1.5; 2024-05-15 100"),
        ("", "2024-05-20 maturity_date=2024-05-15", "2024-05-20 1.5; 2024-05-20 100"),
        ("", "2024-09-10 maturity_date=2024-08-15", "2024-09-02 3.65; 2024-09-10 100"),
        ("", "2024-04-10 maturity_date=2024-05-15; 2024-05-01 maturity_date=", "2024-09-02 3.65; 2025-03-03 3.65"),
        # A first coupon date that the new terms do not have.
        ("first_coupon_date=2020-09-01", "2024-03-01 frequency=1", "2025-03-03 7.3"),
        (LONG, "2024-02-20 frequency=1 coupon=3.65", "2024-09-02 4.05; 2025-03-03 1.81"),  # 181 days at 0.01
        (LONG, "2024-04-10 maturity_date=2024-05-15", "2024-05-15 1.9; 2024-05-15 100"),
        (LONG, "2024-04-10 first_coupon_date=2025-03-01", "2024-09-02 4.05; 2025-03-03 3.65"),
        (
            "issue_date=2024-02-10 first_coupon_date=2025-03-01",
            "2024-04-10 maturity_date=2024-09-01",
            "2024-09-02 4.05; 2024-09-02 100",
        ),
        ("", "2024-04-10 frequency=4 first_coupon_date=2025-03-01", "2024-09-02 3.65; 2025-03-03 3.65"),
        (
            "maturity_date= first_coupon_date=2020-09-01",
            "2024-04-10 first_coupon_date=2024-10-15",
            "2024-09-02 3.65; 2024-10-15 0.88",
        ),
        (
            "frequency=4 first_coupon_date=2020-03-30 maturity_date=2030-06-30",
            "2024-04-10 frequency=2",
            "2024-04-01 1.825; 2024-07-01 1.825; 2024-12-30 3.65",
        ),
        # Before the issue: 30 days from 2 May to 1 June.
        (
            "issue_date=2024-05-02",
            "2024-05-02 frequency=4",
            "2024-06-03 0.6; 2024-09-02 1.825; 2024-12-02 1.825; 2025-03-03 1.825",
        ),
        # Terms that come late.
        ("frequency=", "2024-03-04 frequency=2 day_count=ACT/365F", "2024-09-02 3.68; 2025-03-03 3.62"),
        ("maturity_date=", "2024-03-04 maturity_date=2030-04-15", "2024-04-15 3.65; 2024-10-15 3.65"),
        ("issue_date=", "2024-03-04 issue_date=2024-03-03", "2024-09-02 3.64; 2025-03-03 3.65"),  # 182 days
        (f"{LONG} issue_date=", "2024-03-04 issue_date=2024-02-10", "2024-09-02 4.05; 2025-03-03 3.65"),
    ],
)
def test_what_is_paid_and_when(terms, rows, expected):
    payments = [(day, Decimal(amount)) for day, amount in map(str.split, expected.split(";"))]
    assert cash(bond_run(changing(terms, rows))) == payments


def test_a_change_on_a_coupon_date_leaves_the_coupon_of_that_day():
    market = bond_market(
        "date A\n2024-03-04 96.38\n2024-03-05 100", "2024-03-05,A,frequency,4", A="maturity_date=2030-03-05"
    )
    assert bond_levels(market) == ["1000.00", "1036.50"]  # (100 + 3.65)/(96.38 + 181 days at 0.02)


def test_accrued_interest_keeps_to_its_period():
    changes = {"day_count": {"2024-04-10": "ACT/ACT"}, "maturity_date": {"2024-04-10": "2031-10-15"}}
    assert accrued("", "2024-04-20", **changes) == 1  # 50 days
    assert near(accrued("", "2024-09-11", **changes), Decimal("3.65") * 10 / 183)  # 15 April to 15 October has 183


@pytest.mark.parametrize(
    ("terms", "rows", "fault"),
    [
        ("", "2024-04-10 first_coupon_date=2020-09-15", "a coupon falls on 2020-09-01"),
        ("", "2024-04-10 first_coupon_date=2024-10-15", "a coupon falls on 2024-09-01"),
        ("issue_date=2024-05-02 first_coupon_date=2024-09-01", "2024-04-10 frequency=1", "falls on 2024-03-01"),
        ("", "2024-04-10 coupon_type=zero coupon=5", "coupon of A is 5, but its coupon_type is zero"),
        (ZERO, "2024-04-10 coupon_type=fixed coupon=5", "frequency of A is missing"),
    ],
)
def test_new_terms_that_are_unsound_are_refused(terms, rows, fault):
    with pytest.raises(Refusal, match=fault):
        bond_run(changing(terms, rows))


def test_a_yield_is_of_the_running_period_s_coupon_and_then_the_new_ones():
    market = unchecked_market("coupon=10 maturity_date=2025-03-01", frequency={"2024-04-10": "4"})
    # On 1 June half the period is left. At 21% a half year, which is 10% a quarter, with 92 days accrued:
    dirty = 5 / 1.1 + 2.5 / 1.1**2 + 102.5 / 1.1**3
    held = Constituent("A", Decimal(100), Decimal(dirty - 10 * 92 / 365), "CAD", Decimal(1), Decimal(1))
    assert near(analyse(INDEX, market, [held], date(2024, 6, 1)).whole.figures.yield_to_maturity, "0.42")


def random_rows(rng):
    def day(first, days):
        return first + timedelta(rng.randrange(days))

    changes = [
        lambda: f"frequency={rng.choice([1, 2, 4, 12, 12])}",
        lambda: f"coupon_type={rng.choice(['fixed', 'floating', 'fixed', 'zero'])}",
        lambda: f"maturity_date={day(date(2024, 10, 1), 900)}",
    ]
    days = sorted({day(date(2023, 6, 1), 480) for _ in range(10)})
    return [(each, rng.choice(changes)()) for each in days]


def market_with(rows, terms):
    return changing(terms, ";".join(f"{day} {change}" for day, change in rows), last="2024-09-30")


@pytest.mark.parametrize("seed", range(12))
def test_each_day_s_interest_is_earned_once_whatever_changes(seed):
    """Under ACT/365F a day earns 0.02, or nothing in a zero's period, however the coupon dates move."""
    rng = random.Random(seed)
    rows = random_rows(rng)
    market = market_with(rows, "day_count=ACT/365F first_coupon_date=2020-09-01")
    paid, before = cash(bond_run(market)), date(2024, 3, 4)
    is_ever_zero = any(change == "coupon_type=zero" for _, change in rows)
    for day in WEEKDAYS.between(before, date(2024, 9, 30)):
        coupons = sum(amount for when, amount in paid if when == str(day))
        earned = Bond(market, "A", day).accrued(day) + coupons - Bond(market, "A", before).accrued(before)
        days_earned, days = round(earned * 50, 9), (day - before).days
        assert days_earned in (range(days + 1) if is_ever_zero else [days])
        before = day


@pytest.mark.parametrize("seed", range(6))
def test_a_checkpoint_and_later_rows_change_nothing(seed):
    rng = random.Random(seed)
    rows, terms = random_rows(rng), f"day_count={rng.choice(['', 'ACT/ACT', '30/360', 'ACT/360'])}"
    whole = replay(INDEX, market_with(rows, terms))
    levels, journal, checkpoint = [], [], None
    stops = rng.sample(WEEKDAYS.between(date(2024, 3, 4), date(2024, 9, 27)), 5)
    for day in [*sorted(stops), date(2024, 9, 30)]:
        known = market_with([row for row in rows if row[0] <= day], terms)
        part = replay(INDEX, known, checkpoint=checkpoint, through=day)
        levels, journal = [*levels, *part.levels], [*journal, *part.journal]
        checkpoint = load_state(dump_state(part.states[-1]))
    assert repr((levels, journal)) == repr((list(whole.levels), list(whole.journal)))
    assert dump_state(checkpoint) == dump_state(whole.states[-1])
