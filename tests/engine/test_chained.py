"""The accrual, currency and leveraged formulas. The index starts on Friday 8 March 2024 at 1000."""

from datetime import date
from decimal import Decimal

import pytest

from apps.engine import screening
from apps.engine.checks.signs import Limits
from apps.engine.errors import CalculationStopped, InvalidMethodology
from apps.engine.replay import replay
from apps.engine.state import dump_state, load_state
from tests.tiny import run, tiny_index, tiny_market

START = {"start_date": "2024-03-08"}
ACCRUAL = START | {"formula": "accrual", "rate": "ON", "rounding": {"level": 4}}
CURRENCY = START | {"formula": "currency", "underlying": "U", "underlying_currency": "USD"}
LEVERAGED = START | {"formula": "leveraged", "underlying": "U"}


def market(fx="", **series):
    """Each series is days of March and their values: "08 100, 11 110"."""

    def dated(text):
        return [(f"2024-03-{day}", value) for day, value in map(str.split, text.split(","))]

    rows = [f"{day},{name},{value}" for name, text in series.items() for day, value in dated(text)]
    rates = fx and "\n".join(["date,base,quote,spot", *(f"{day},CAD,USD,{rate}" for day, rate in dated(fx))])
    return tiny_market(series="\n".join(["date,series,value", *rows]), fx=rates)


def published(result):
    return [str(level.level) for level in result.levels]


def found(data, limits=Limits(), **keys):  # noqa: B008
    index = tiny_index(**keys)
    problems = screening.findings(index, data, None, replay(index, data), limits)
    return [(f"{each.date:%d}", each.kind) for each in problems]


def test_a_rate_accrues_from_its_own_day_over_calendar_days():
    # 1000 × 3.6% × 3/360 = 0.3; then 1000.3 × −7.2%/360 = −0.20006. The 12th's own rate is not used yet.
    assert published(run(market(ON="08 3.6, 11 -7.2, 12 99"), **ACCRUAL)) == ["1000.0000", "1000.3000", "1000.0999"]
    assert published(run(market(ON="08 3.65, 11 0"), **ACCRUAL, days_per_year=365))[1] == "1000.3000"


def test_an_older_rate_is_carried_and_flagged():
    result = run(market(ON="08 3.6"), through="2024-03-12", **ACCRUAL)
    assert published(result)[2] == "1000.4000"  # 1000.3 × 1.0001 = 1000.40003
    assert result.problems == [(date(2024, 3, 12), "stale rate", "no ON of 2024-03-11; that of 2024-03-08 is used")]


def test_a_rate_that_begins_after_the_start_is_refused():
    with pytest.raises(CalculationStopped, match="its rate, ON, has no value on or before 2024-03-08"):
        run(market(ON="11 1"), **ACCRUAL)


@pytest.mark.parametrize(("carry", "last"), [("unrounded", "1000.01"), ("published", "1000.00")])
def test_going_on_from_the_published_level_loses_what_rounding_drops(carry, last):
    data = market(ON="11 0.144, 12 0.144, 13 0.144")  # 0.004 a day
    keys = ACCRUAL | {"start_date": "2024-03-11", "rounding": {"carry": carry}}
    assert published(run(data, **keys)) == ["1000.00", "1000.00", last]


def test_a_decrement_and_a_hedge_can_go_on_from_the_published_level():
    flat, rounding = market(U="11 100, 12 100, 13 100"), {"carry": "published"}
    keys = {"formula": "decrement", "underlying": "U", "points_per_year": "1.44", "start_date": "2024-03-11"}
    assert [published(run(flat, **keys, rounding=each))[2] for each in ({}, rounding)] == ["999.99", "1000.00"]
    data = tiny_market(
        series="date,series,value\n2024-03-29,U,300\n2024-04-30,U,100\n2024-05-31,U,300",
        fx="date,base,quote,spot,forward_1m\n"
        + "\n".join(f"2024-{d},CAD,USD,1,1" for d in ("03-29", "04-30", "05-31")),
    )
    keys = {"formula": "hedged", "underlying": "U", "hedged_currency": "USD", "start_date": "2024-03-29"}
    assert [published(run(data, **keys, rounding=each))[2] for each in ({}, rounding)] == ["1000.00", "999.99"]


def test_a_currency_index_uses_the_rate_unrounded():
    # A US dollar goes from 1/3 to 1/7: 1,000,000 × 1.1 × 3/7. At six places, 0.142857/0.333333 would give 471428.57.
    result = run(market("08 3, 11 7", U="08 100, 11 110"), **CURRENCY, base_level=10**6, rounding={"level": 6})
    assert published(result)[1] == "471428.571429"
    result = run(market("08 3, 11 6", U="08 100, 11 100"), **CURRENCY, base_level=10**6)
    assert published(result)[1] == "500000.00"  # and 0.166667/0.333333 would give 500001.50


def test_a_day_with_no_underlying_has_no_level_and_a_missing_exchange_rate_is_carried():
    result = run(market("08 1, 11 0.5", U="08 100, 12 110"), **CURRENCY)
    assert published(result) == ["1000.00", "2200.00"]
    assert [each.kind for each in result.problems] == ["no level", "stale rate"]


def test_a_series_must_be_given_its_currency():
    keys = {key: value for key, value in CURRENCY.items() if key != "underlying_currency"}
    with pytest.raises(CalculationStopped, match="underlying_currency: is needed, as U is a series"):
        run(market("08 1", U="08 100"), **keys)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [  # R is 10%, and i is 12% × 3/360 = 0.1%
        ({"leverage": 2}, "1200.00"),
        ({"leverage": 2, "rate": "ON"}, "1199.00"),
        ({"leverage": 1, "rate": "ON", "excess_return": True}, "1099.00"),
        ({"leverage": "0.5", "rate": "ON", "fee_percent": 6}, "1050.00"),  # 50 + 0.5 − 0.5
        ({"leverage": -2, "rate": "ON", "borrow_percent": 24}, "799.00"),  # −200 + 3 − 2 × 2
        ({"leverage": 2, "borrow_percent": 24}, "1200.00"),
    ],
)
def test_a_leveraged_index_s_terms(keys, expected):
    assert published(run(market(U="08 100, 11 110", ON="08 12"), **LEVERAGED, **keys))[1] == expected


def test_interest_runs_from_the_last_level_across_a_day_with_none():
    data = market(U="08 100, 12 100", ON="08 9, 11 90")
    assert published(run(data, **LEVERAGED, leverage=0, rate="ON")) == ["1000.00", "1001.00"]  # 9% × 4/360


def test_a_leveraged_index_ends_at_zero_and_that_is_a_finding():
    data, keys = market(U="08 100, 11 125, 12 100"), LEVERAGED | {"leverage": -5}
    result = run(data, **keys)
    assert (published(result), result.terminated_date) == (["1000.00", "0.00"], date(2024, 3, 11))
    assert replay(tiny_index(**keys), data, checkpoint=result.states[-1]).levels == []
    assert found(data, **keys) == [("11", "large move")]


def test_risk_control_takes_the_larger_volatility_with_its_lag():
    data = market(U="05 100, 06 100, 07 110, 08 110, 11 121, 12 133.1, 13 146.41")
    control = {"target": "0.15", "maximum": 2, "days": [1, 2], "lag": 2}
    # With v = ln(1.1) × √252 = 1.513002: the 11th sees the returns to the 6th and 7th, 0 and 10%, so it is v and
    # k = 0.099141. The 12th sees 10% and 0, so it is v/√2 and k = 0.140206. The 13th sees 0 and 10% again.
    assert published(run(data, **LEVERAGED, risk_control=control)) == ["1000.00", "1009.91", "1024.07", "1034.23"]
    flat = market(U="05 100, 06 100, 07 100, 08 100, 11 110")
    assert published(run(flat, **LEVERAGED, risk_control=control))[1] == "1200.00"
    with pytest.raises(CalculationStopped, match="take 4 levels through 2024-03-08, and it has 3"):
        run(market(U="06 100, 07 100, 08 100"), **LEVERAGED, risk_control=control)


@pytest.mark.parametrize("keys", [ACCRUAL, CURRENCY, LEVERAGED | {"rate": "ON", "leverage": 3}])
def test_a_stored_checkpoint_goes_on_as_the_whole_replay_does(keys):
    data = market("08 0.7, 12 0.71, 13 0.73", U="08 100, 12 103, 13 99", ON="08 5.1, 11 5.2, 12 5.3, 13 5")
    checkpoint = load_state(dump_state(run(data, through="2024-03-11", **keys).states[-1]))
    later = replay(tiny_index(**keys), data, checkpoint=checkpoint)
    assert (later.levels, later.states) == (run(data, **keys).levels[-2:], run(data, **keys).states)


@pytest.mark.parametrize(
    ("before", "after", "is_found"),
    [
        ("5.3", "5.55", False),
        ("0.05", "-0.4", False),
        ("0.01", "0.09", False),
        ("5.3", "53", True),
        ("0.45", "0.0045", True),
        ("-0.3", "0.3", True),
        ("0.45", "0", True),
    ],
)
def test_a_mistyped_rate_is_found_on_the_day_that_first_uses_it(before, after, is_found):
    data = market(ON=f"08 {before}, 11 {after}, 12 {after}, 13 {after}")
    assert found(data, **ACCRUAL) == [("12", "rate jump")] * is_found


def test_a_missing_rate_is_a_finding_unless_the_policy_lets_it_be_carried():
    data = market(ON="08 5, 12 5")
    assert found(data, **ACCRUAL) == [("12", "missing rate")]
    assert found(data, Limits(stale_rate_days=3), **ACCRUAL) == []
    data = market("08 0.74, 12 1.35", U="08 100, 11 100, 12 100")
    assert found(data, **CURRENCY) == [("11", "missing rate"), ("12", "inverted rate")]


def test_a_move_that_only_leverage_makes_large_is_a_finding():
    data = market(U="08 100, 11 112")
    assert [found(data, **LEVERAGED, leverage=k) for k in (2, 3)] == [[], [("11", "large move")]]


@pytest.mark.parametrize("keys", [{}, {"leverage": 2, "risk_control": {"target": Decimal("0.1"), "maximum": 1}}])
def test_a_leverage_is_either_fixed_or_controlled(keys):
    with pytest.raises(InvalidMethodology, match="give one of leverage and risk_control"):
        tiny_index(**LEVERAGED, **keys)
