"""Rounding, checked against exact fractions."""

import decimal
import math
import random
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apps.engine.arithmetic import round_estimate
from tests.tiny import WEEKDAYS, levels, run, tiny_market


def half_up(value, places):
    return Fraction(math.floor(value * 10**places + Fraction(1, 2)), 10**places)


def days(count):
    return WEEKDAYS.starting(date(2024, 3, 4), count)


def test_every_tie_rounds_up_where_floats_would_not():
    closes = [Decimal(n).scaleb(-2) + Decimal("0.005") for n in range(10_000, 10_200)]
    table = "\n".join(f"{day} {close}" for day, close in zip(days(201), [100, *closes], strict=True))
    expected = [str(close + Decimal("0.005"))[:-1] for close in closes]
    assert levels(tiny_market(f"date A\n{table}"), base_level=100)[1:] == expected
    assert [f"{float(close):.2f}" for close in closes] != expected


def test_a_tie_rounds_up_though_no_decimal_holds_the_shares():
    market = tiny_market(
        "date A B\n2024-03-04 3 21\n2024-03-05 3.000015 21.000105\n2024-03-06 3.000045 21.000315",
        compositions="date,index,security,weight\n2024-03-04,TINY,A,0.5\n2024-03-04,TINY,B,0.5",
    )
    assert levels(market) == ["1000.00", "1000.01", "1000.02"]  # 1000.005 and 1000.015


def test_a_divisor_on_a_tie_rounds_up():
    market = tiny_market("date A actions\n2024-03-04 100\n2024-03-05 100 A cash_dividend 0.000015")
    assert run(market).levels[-1].divisor == Decimal("9.999999")  # 9.9999985


def test_closes_and_rates_are_rounded_to_six_places_before_use():
    market = tiny_market(
        "date A\n2024-03-04 1\n2024-03-05 1.0000005",
        securities="security,currency\nA,USD",
        fx="date,base,quote,spot\n2024-03-04,CAD,USD,1\n2024-03-05,CAD,USD,0.75",
        compositions="date,index,security,weight\n2024-03-04,TINY,A,1",
    )
    assert levels(market, base_level=10**9)[-1] == "1333334333.33"  # 1.000001 × 1.333333


def test_the_caller_s_decimal_context_changes_nothing():
    market = tiny_market("date A actions\n2024-03-04 123.45\n2024-03-05 120.01 A cash_dividend 1.23")
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_DOWN):
        assert levels(market)[-1] == "981.92"  # 12,001/12.222


@pytest.mark.parametrize("seed", range(4))
def test_a_year_of_dividends_and_splits_agrees_with_exact_fractions(seed):
    rng, names = random.Random(seed), "ABCDE"
    prices = {name: Fraction(rng.randrange(2_000, 20_000), 100) for name in names}
    held = dict.fromkeys(names, Fraction(100))

    def value():
        return sum(held[name] * prices[name] for name in names)

    divisor = half_up(value() / 1000, 6)
    lines, expected = [], []
    for number, day in enumerate(days(250)):
        actions = []
        if number:
            before, paid = value(), 0
            for name in names:
                if rng.random() < 0.05:
                    cents = rng.randrange(1, 30)
                    paid += held[name] * Fraction(cents, 100)
                    actions.append(f"{name} cash_dividend {cents / 100}")
                if rng.random() < 0.01 and prices[name] > 30:
                    held[name], prices[name] = held[name] * 3, prices[name] / 3
                    actions.append(f"{name} split 3")
                prices[name] = half_up(prices[name] * Fraction(rng.randrange(980, 1021), 1000), 2)
            divisor = half_up(divisor * (before - paid) / before, 6)
        lines.append(f"{day} {' '.join(str(float(prices[name])) for name in names)} {'; '.join(actions)}")
        expected.append((half_up(value() / divisor, 2), divisor))
    result = run(tiny_market("\n".join([f"date {' '.join(names)} actions", *lines])))
    assert [(Fraction(level.level), Fraction(level.divisor)) for level in result.levels] == expected


@given(st.integers(0, 10**9), st.integers(-40, 40), st.integers(1, 5000))
def test_an_estimate_is_rounded_rightly_or_not_at_all(cents, steps, terms):
    true = Fraction(2 * cents + 1, 200) * (1 + Fraction(steps * terms, 2**56))
    for error in (-terms, 0, terms):
        rounded = round_estimate(float(true * (1 + Fraction(error, 2**53))), terms, 2)
        assert rounded is None or Fraction(rounded) == half_up(true, 2)


def test_an_estimate_far_from_a_tie_is_trusted():
    assert str(round_estimate(1234.5612, 500, 2)) == "1234.56"
