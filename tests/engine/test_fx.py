from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import MissingData
from apps.engine.market import Rates
from tests.tiny import run, tiny_market


def rates(*rows):
    return Rates((date(2024, 3, day), pair[:3], pair[3:], Decimal(rate)) for day, pair, rate in rows)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(4, "GBPCAD", "1.7000005"), (6, "GBPCAD", "9")], "1.700001"),
        ([(5, "CADGBP", "0.6")], "1.666667"),
        ([(5, "GBPCAD", "1.7"), (5, "CADGBP", "0.6")], "1.7"),
        ([(4, "GBPCAD", "1.7"), (5, "CADGBP", "0.6")], "1.666667"),
        ([(5, "GBPUSD", "1.25"), (5, "USDCAD", "1.36"), (5, "EURGBP", "1"), (5, "EURCAD", "9")], "1.7"),
        ([(5, "GBPUSD", "1.25"), (4, "USDCAD", "1.36"), (5, "EURGBP", "1"), (5, "EURCAD", "9")], "9"),
        ([(4, "GBPCAD", "9"), (5, "GBPUSD", "1.25"), (5, "CADUSD", "0.8")], "1.5625"),
        ([(4, "GBPCAD", "9"), (5, "GBPUSD", "1.25"), (4, "USDCAD", "1.36")], "9"),  # a tie goes to the pair
        ([(5, "EURGBP", "0.3"), (5, "EURCAD", "30")], "100"),  # rounding the inverse first would give 99.99999
    ],
)
def test_the_pair_else_its_inverse_else_a_cross(rows, expected):
    assert rates(*rows).rate("GBP", "CAD", date(2024, 3, 5)) == Decimal(expected)


def test_a_later_rate_is_never_used():
    with pytest.raises(MissingData, match="no GBP/CAD rate on or before 2024-03-05"):
        rates((6, "GBPCAD", "1.7")).rate("GBP", "CAD", date(2024, 3, 5))


def test_a_carried_rate_is_reported():
    market = tiny_market(
        "date A\n2024-03-04 100\n2024-03-05 110",
        securities="security,currency\nA,USD",
        fx="date,base,quote,spot\n2024-03-04,USD,CAD,1.25",
    )
    result = run(market)
    assert (result.levels[-1].level, result.levels[-1].stale) == (1100, ())
    assert [problem.message for problem in result.problems] == ["no USD/CAD rate; that of 2024-03-04 is used"]


def test_a_change_of_currency_counts_from_its_date():
    market = tiny_market(
        "date A\n2024-03-04 100\n2024-03-05 80",
        reference="date,security,field,value\n2024-03-05,A,currency,USD",
        fx="date,base,quote,spot\n2024-03-05,USD,CAD,1.25",
    )
    assert run(market).levels[-1].level == 1000
