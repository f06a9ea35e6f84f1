"""Why a level moved. Unless a test says otherwise: 100 shares each of A and B at 100, and a divisor of 20."""

import pytest

from apps.engine import contributions, intraday
from apps.engine.arithmetic import exact, plain
from apps.engine.explanation import conversions, steps
from apps.engine.replay import replay
from tests.bonds import ZERO, bond_market
from tests.tiny import WEEKDAYS, tiny_index, tiny_market

FX = "date,base,quote,spot,forward_1m\n2024-03-04,USD,CAD,1.25,1.25\n2024-03-05,USD,CAD,1.6,1.6"
SERIES = "date,series,value\n2024-03-04,U,100\n2024-03-05,U,110\n2024-03-04,ON,36"


def last_day(market, **keys):
    index = tiny_index(**keys)
    day = replay(index, market).levels[-1].date
    before = replay(index, market, through=WEEKDAYS.before(day))
    return (
        index,
        market,
        before.states[-1],
        replay(index, market, checkpoint=before.states[-1]),
        before.levels[-1].level,
    )


def why(market, **keys):
    with exact():
        return {each.name.split(",")[0]: plain(each.points, 3) for each in contributions.of(*last_day(market, **keys))}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [  # A opens at 45 on 200 shares, and closes at 46
        ({}, {"B": "-21.053", "A": "10.526", "Rounding": "-0.004"}),  # −400 and 200, over 19
        ({"formula": "share_count"}, {"B": "-20", "A": "11.111", "Rounding": "-0.001"}),
        ({"return_type": "PR"}, {"B": "-20", "A": "10", "Payouts not reinvested at the open": "-50", "Rounding": "0"}),
        (
            {"reinvest": "close"},
            {"B": "-20", "A": "10", "Rounding": "0"}
            | {"Payouts not reinvested at the open": "-50", "Payouts reinvested at the close": "50"},
        ),
    ],
)
def test_a_component_counts_from_its_price_after_the_morning_s_actions(keys, expected):
    table = "date A B actions\n2024-03-04 100 100\n2024-03-05 46 96 A cash_dividend 10; A split 2"
    assert why(tiny_market(table), **keys) == expected


def test_a_removal_at_a_loss_has_its_own_line():
    found = why(tiny_market("date A B actions\n2024-03-04 100 100\n2024-03-05 - 110 A insolvency 0"))
    assert found == {"B": "50", "Payouts not reinvested at the open": "-500", "Rounding": "0"}


def test_a_bond_counts_its_accrual_and_its_cash():
    market = bond_market("date A B actions\n2024-03-04 99.94 99.94\n2024-03-05 100.94 - B redemption 101.92")
    assert why(market, formula="bond") == {"B": "10", "A": "5.1", "Rounding": "0"}  # of 500 points: 2% and 1.02%


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"formula": "hedged", "hedged_currency": "USD"}, {"Underlying": "100", "Hedge": "-280"}),  # 800 × 0.35
        ({"formula": "decrement", "points_per_year": 360}, {"Underlying": "100", "Decrement": "-1"}),
        ({"formula": "currency", "underlying_currency": "USD"}, {"Underlying": "100", "Exchange rate": "308"}),
        (
            {"formula": "leveraged", "leverage": 3, "rate": "ON", "fee_percent": "3.6"},
            {"Underlying": "300", "Interest on cash": "-2", "Fee": "-0.1"},
        ),
    ],
)
def test_an_overlay_s_terms(keys, expected):
    assert why(tiny_market(series=SERIES, fx=FX), underlying="U", **keys) == expected | {"Rounding": "0"}


def test_a_leveraged_level_is_worked_with_its_numbers():
    day = last_day(tiny_market(series=SERIES), underlying="U", formula="leveraged", leverage=3, rate="ON")
    assert [(step.name, step.working, str(step.value)) for step in steps(*day[:4])] == [
        ("Last level", "On 2024-03-04, unrounded", "1000"),
        ("R, the return of U", "110 / 100 − 1", "0.1"),
        ("i, the interest at ON of 2024-03-04", "36% × 1/360", "0.001"),
        ("k, the leverage", "Fixed", "3"),
        ("Underlying", "k × R", "0.3"),
        ("Interest on cash", "(1 − k) × i", "-0.002"),
        ("Unrounded level", "1,000 × (1 + 0.3 − 0.002)", "1298"),
        ("Level", "Rounded half up to 2 places", "1298.00"),
    ]


def test_a_hedge_says_which_way_up_its_rates_are():
    index, market, before, result, _ = last_day(
        tiny_market(series=SERIES, fx=FX), underlying="U", formula="hedged", hedged_currency="USD"
    )
    found = list(conversions(index, market, before, result.levels[-1].date))
    assert [(*step[:2], plain(step.value)) for step in found[::2]] == [
        ("Spot, USD for one CAD", "1 / (USD/CAD 1.6), rounded", "0.625"),
        ("Forward sold on 2024-03-04, USD for one CAD", "1 / (USD/CAD 1.25), rounded", "0.8"),
    ]


def test_a_spin_off_of_a_component_at_a_set_price_has_its_own_line():
    table = "date A B actions\n2024-03-04 100 100\n2024-03-05 60 100 A spin_off 0.5 other_security=B price=80"
    # A falls by 40, and the 50 shares of B that it gives are worth 5,000, not 4,000.
    assert why(tiny_market(table)) == {"A": "0", "B": "0", "Spin-offs at a set price": "50", "Rounding": "0"}


def test_a_bucket_counts_what_a_child_pays_on_the_morning_when_it_joins():
    table = """
        date        A    K   actions
        2024-03-04  100  -
        2024-03-05  88   10  A spin_off 1 other_security=K price=20; K cash_dividend 10
    """
    market = tiny_market(table, securities="security,type\nA,preferred\nK,preferred")
    assert why(market, formula="buckets") == {"A": "88.889", "K": "0", "Rounding": "0.001"}  # 800, over a divisor of 9


def during_the_day(market, quotes, rates, **keys):
    """The last day has no closes yet. The Canadian dollar is the index's."""
    with exact():
        lines, divisor = intraday.lines(*last_day(market, **keys)[:4])
        value = sum(each.shares * quotes.get(each.security, each.price) * rates[each.currency] for each in lines)
        return plain(value / divisor, 2)


def test_a_payout_that_waits_for_the_close_moves_with_its_own_currency():
    table = "date A B actions\n2024-03-04 100 100\n2024-03-05 - 100 A cash_dividend 8 currency=USD"
    found = during_the_day(tiny_market(table, fx=FX), {"A": 90}, {"CAD": 1, "USD": 2}, reinvest="close")
    assert found == "1030"  # (9,000 + 10,000 + 800 × 2) / 20


def test_a_bond_that_defaults_with_no_price_follows_its_quotes_that_day():
    market = bond_market("date A B actions\n2024-03-04 100 100\n2024-03-05 100 - B default", A=ZERO, B=ZERO)
    assert during_the_day(market, {"B": 40}, {"CAD": 1}, formula="bond") == "700"
