from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped, MissingData
from apps.engine.market import Rates
from apps.marketdata.files.faults import BadFile
from tests.tiny import levels, run, tiny_market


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


@pytest.mark.parametrize(
    ("per_dollar", "expected"), [("16250", "0.0000615385"), ("150.3", "0.00665336"), ("10", "0.1"), ("7.3", "0.136986")]
)
def test_a_small_rate_keeps_six_digits(per_dollar, expected):
    assert rates((5, "USDIDR", per_dollar)).rate("IDR", "USD", date(2024, 3, 5)) == Decimal(expected)


@pytest.mark.parametrize(
    ("given", "pair", "expected"),
    [
        ("GBPUSD 1.2734567", "GBXUSD", "0.01273457"),
        ("GBPUSD 1.25", "USDGBX", "80"),
        ("USDGBX 80", "GBPUSD", "1.25"),
        ("ZARILS 0.2", "ZACILA", "0.2"),
        ("GBPUSD 1.25", "ZACZAR", "0.01"),
    ],
)
def test_a_minor_unit_is_a_hundredth_on_either_side(given, pair, expected):
    assert rates((5, *given.split())).rate(pair[:3], pair[3:], date(2024, 3, 5)) == Decimal(expected)


@pytest.mark.parametrize(("minor", "whole"), [("GBp", "GBP"), ("GBX", "GBP"), ("ZAc", "ZAR"), ("ILA", "ILS")])
@pytest.mark.parametrize("dividend", ["50", "0.5 currency={whole}", "50 currency={minor}"])
def test_prices_and_dividends_in_minor_units(minor, whole, dividend):
    """500 pence and 5 pounds weigh the same. A pays a tenth of its price, and then B gains 10%: 1000 × 1000/950."""
    action = f"A cash_dividend {dividend.format(minor=minor, whole=whole)}"
    table = f"date A B actions\n2024-03-04 500 5\n2024-03-05 450 5 {action}\n2024-03-06 450 5.5"
    result = run(tiny_market(table, securities=f"security,currency\nA,{minor}\nB,{whole}"), currency=whole)
    assert ([str(each.level) for each in result.levels], result.problems) == (["1000.00", "1000.00", "1052.63"], [])


@pytest.mark.parametrize("text", ["date,base,quote,spot\n2024-03-04,USD,GBp,80", "date,USDGBp\n2024-03-04,80"])
def test_a_rate_can_be_given_in_pence(text):
    assert tiny_market(fx=text).spot.rate("GBP", "USD", date(2024, 3, 4)) == Decimal("1.25")


def test_pence_need_no_rate_against_pounds():
    with pytest.raises(BadFile, match="line 2, column quote: GBX is always a hundredth of GBP"):
        tiny_market(fx="date,base,quote,spot\n2024-03-04,GBP,GBp,1")


def going_to_pounds(closes, action):
    """A is worth 500 pence on Monday, and is quoted in pounds from Tuesday. B is worth £5."""
    return tiny_market(
        f"date A B actions\n2024-03-04 500 5\n2024-03-05 {closes} {action}",
        securities="security,currency\nA,GBp\nB,GBP",
        reference="date,security,field,value\n2024-03-05,A,currency,GBP",
    )


@pytest.mark.parametrize(("closes", "action"), [("4.9 5", "A cash_dividend 0.1"), ("- 5", "A delisting 5")])
def test_an_action_must_give_its_currency_on_the_morning_that_its_security_s_changes(closes, action):
    """Read as pence, these would give 990.10 and 505.00."""
    with pytest.raises(CalculationStopped, match="give its currency, as the security's changes from GBX to GBP"):
        levels(going_to_pounds(closes, action), currency="GBP")
    assert levels(going_to_pounds(closes, f"{action} currency=GBP"), currency="GBP")[-1] == "1000.00"


def test_a_share_that_is_paid_out_is_valued_in_the_currency_of_its_close():
    """B pays out a tenth of an A, which is 50 pence."""
    market = going_to_pounds("5 4.5", "B other_stock_dividend 0.1 other_security=A")
    assert levels(market, currency="GBP")[-1] == "1000.00"
