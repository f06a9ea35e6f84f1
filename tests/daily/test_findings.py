"""Each check, on one day of a live index and over a back-test. TINY holds 100 each of A and B, which start at 100."""

import random
from datetime import date
from decimal import Decimal
from itertools import pairwise

import pytest

from apps.engine import plausibility, screening
from apps.engine.arithmetic import exact
from apps.engine.plausibility import Limits
from apps.engine.replay import replay
from tests.bonds import BUCKETED, bond_market, busy_bond_market
from tests.days import B_IN_DOLLARS, DECREMENT, HEDGED, basket, usd
from tests.tiny import WEEKDAYS, market_of, tiny_index, tiny_market

CHECKS = ("stale prices", "large move", "split with no move", "hundredfold jump", "inverted rate", "large turnover")
CHECKS += ("dividend with no move",)
USUAL = Limits()


def findings(market, limits=USUAL, rules="", **keys):
    """The checks that a live index trips, once a back-test is seen to warn of the same, in one go or day by day."""
    methodology = tiny_index(rules, **keys)
    whole = replay(methodology, market)
    screening.add_warnings(methodology, market, None, whole, limits)
    step, live, daily = replay(methodology, market, through=methodology.start_date), [], []
    for last, level in pairwise(whole.levels):
        before = step.states[-1]
        step = replay(methodology, market, None, before, through=level.date)
        with exact():
            found = plausibility.of_day(methodology, market, before, last.level, step, limits)
            live += [(level.date, *each) for each in found]
        screening.add_warnings(methodology, market, before, step, limits)
        daily += step.problems
    for problems in (whole.problems, daily):
        assert [each for each in problems if each.kind in CHECKS] == [each for each in live if each[1] in CHECKS]
    return [check for _, check, _ in live]


def tuesday(row, **kinds):
    return tiny_market(f"date A B C actions\n2024-03-04 100 100 -\n2024-03-05 {row}", **kinds)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("130 70 -", []),
        ("130.01 69.99 -", ["large move"] * 2),
        ("50 100 -", ["large move"]),
        ("50 100 - A split 2", []),
        ("60 100 - A special_dividend 40", []),
        ("100 100 - A cash_dividend 40", ["large move"]),
        ("100 100 - A split 2", ["split with no move"]),
        ("100 100 - A split 0.1", ["split with no move"]),
        ("99 100 - A stock_dividend 0.2", ["split with no move"]),
        ("100 100 - A stock_dividend 0.02", []),
        ("10100 1 -", ["hundredfold jump"] * 2),
        ("1 100 - A split 100", []),
        ("40 100 60 A spin_off 1 other_security=C", []),
        ("40 100 6 A spin_off 1 other_security=C", ["large move"]),
        ("100 - -", ["stale prices"]),
        ("100 1 - B delisting", []),
    ],
)
def test_prices(row, expected):
    assert findings(tuesday(row)) == expected


def test_a_hundredfold_fall_trips_however_large_a_move_is_allowed():
    assert findings(tuesday("1 40 -"), Limits(large_move=Decimal(10))) == ["hundredfold jump"]


@pytest.mark.parametrize(("close", "expected"), [("400", []), ("399.99", ["stale prices"])])
def test_a_fifth_of_the_weight_may_be_stale(close, expected):
    assert findings(tiny_market(f"date A B\n2024-03-04 400 100\n2024-03-05 {close} -")) == expected


@pytest.mark.parametrize(("close", "expected"), [(50, []), (100, ["large move"])])
def test_a_price_after_a_gap_is_compared_with_the_carried_one(close, expected):
    table = f"date A B actions\n2024-03-04 100 900\n2024-03-05 - 900 A split 2\n2024-03-06 {close} 900"
    assert findings(tiny_market(table)) == expected


@pytest.mark.parametrize(
    ("rate", "expected"),
    [("1.27", []), ("0.8", ["inverted rate"]), ("2", ["large move"]), ("125", ["hundredfold jump"])],
)
def test_exchange_rates(rate, expected):
    fx = usd("2024-03-04", "1.25") + f"\n2024-03-05,USD,CAD,{rate},"
    assert findings(tuesday("100 100 -", securities=B_IN_DOLLARS, fx=fx)) == expected
    assert findings(tuesday("100 100 -", fx=fx)) == []


@pytest.mark.parametrize(
    ("keys", "level", "rates", "expected"),
    [
        (DECREMENT, 101, "1.25,1.25", []),
        (DECREMENT, 150, "1.25,1.25", ["large move"]),
        (HEDGED, 101, "1.26,1.26", []),
        (HEDGED, 101, "1.25,0.8", ["inverted rate"]),
        (HEDGED, 101, "0.8,0.8", ["inverted rate"] * 2),
    ],
)
def test_an_overlay_s_inputs(keys, level, rates, expected):
    series = f"date,series,value\n2024-03-04,TINY,100\n2024-03-05,TINY,{level}"
    fx = usd("2024-03-04", "1.25", "1.25") + f"\n2024-03-05,USD,CAD,{rates}"
    assert findings(tiny_market(series=series, fx=fx), **keys) == expected


@pytest.mark.parametrize(
    ("close", "members", "expected"),
    [(100, "AC", []), (100, "C", ["large turnover"]), (1, "ABC", ["hundredfold jump"]), (1, "AB", [])],
)
def test_a_rebalance_and_the_price_of_what_joins(close, members, expected):
    baskets = basket("2024-03-04", "A", "B") + "".join(f"\n2024-03-05,TINY,{each},100" for each in members)
    assert (
        findings(tiny_market(f"date A B C\n2024-03-04 100 100 100\n2024-03-05 100 100 {close}", compositions=baskets))
        == expected
    )


@pytest.mark.parametrize("formula", ["divisor", "share_count"])
@pytest.mark.parametrize("return_type", ["PR", "NTR", "GTR"])
@pytest.mark.parametrize(
    "row",
    [
        "90 100 - A cash_dividend 10",
        "90 100 - A special_dividend 10",
        "45 95 - A cash_dividend 10; A split 2; B cash_dividend 5",
        "90 - - A cash_dividend 10; B delisting 40",
        "100 - - B insolvency 0",
        "100 - - B nationalisation 130",
        "100 - - B merger ratio=0.8 other_security=A",
        "90 - - A cash_dividend 10; B merger ratio=0.5 amount=30 other_security=A",
        "90 100 - A rights_issue ratio=0.25 price=50",
        "90 100 - A rights_issue ratio=0.25 price=50 amount=5",
        "80 100 - A cash_dividend 10; A rights_issue ratio=0.25 price=50",
        "100 100 - A rights_issue ratio=0.25 price=150",
        "95 100 - A buyback ratio=0.2 price=120",
        "80 100 20 A spin_off 1 other_security=C price=20",
        "80 100 - A spin_off 0.2 other_security=B price=100",
        "90 100 - A other_stock_dividend 0.1 other_security=B",
    ],
)
def test_what_the_rules_let_an_index_bear_does_not_trip_the_opening_level(row, return_type, formula):
    assert findings(tuesday(row), return_type=return_type, formula=formula) == []


def test_terms_that_lose_value_trip_the_opening_level():
    """A gives up 0.2 × 110 a share, for shares of B that are worth 100."""
    assert findings(tuesday("80 100 - A spin_off 0.2 other_security=B price=110")) == ["opening level"]


@pytest.mark.parametrize(
    ("row", "expected"),
    [("99 99", []), ("99 60", ["large move"]), ("99 -", ["stale prices"]), ("99 - B redemption 101", [])],
)
def test_bonds(row, expected):
    assert findings(bond_market(f"date A B actions\n2024-03-04 99 99\n2024-03-05 {row}"), formula="bond") == expected


def test_a_busy_index_of_buckets_has_the_same_findings_live_and_back_tested():
    found = findings(market_of(busy_bond_market(0)), Limits(Decimal(1), Decimal("0.004"), Decimal(1)), BUCKETED)
    assert ("large move" in found, "opening level" in found) == (True, False)


@pytest.mark.parametrize(("seed", "formula"), [(1, "divisor"), (2, "share_count")])
def test_a_market_full_of_faults_has_the_same_findings_live_and_back_tested(seed, formula):
    """It has closes on weekends too, which a price is carried from."""
    chance, rows = random.Random(seed), ["date A B C D E actions", "2024-03-04 100 100 100 100 100"]
    for day in range(date(2024, 3, 5).toordinal(), WEEKDAYS.after(date(2024, 6, 3)).toordinal()):
        closes = chance.choices(["100", "104", "135", "10000", "-"], [10, 10, 1, 0.2, 4], k=5)
        action = chance.choice(["", "", "A cash_dividend 25", "B split 2", "B split 0.5", "C special_dividend 3"])
        rows.append(f"{date.fromordinal(day)} {' '.join(closes)} {action}")
    found = findings(tiny_market("\n".join(rows)), formula=formula, return_type="NTR")
    assert set(found) == {
        "stale prices",
        "large move",
        "split with no move",
        "hundredfold jump",
        "dividend with no move",
    }


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        ("redemption 10000", ["hundredfold jump"]),
        ("redemption 1", ["hundredfold jump"]),
        ("default 4000", ["large move"]),
        ("default 1", []),
    ],
)
def test_the_price_in_a_bond_s_action(action, expected):
    market = bond_market(f"date A B actions\n2024-03-04 99 99\n2024-03-05 99 - B {action}")
    assert findings(market, formula="bond") == expected


def test_the_price_at_which_a_share_is_taken_out():
    assert findings(tuesday("100 - - B delisting 131")) == ["large move"]


def test_a_close_that_is_dated_on_a_weekend_and_carried():
    market = tiny_market("date A B\n2024-03-08 10 900\n2024-03-09 40 -\n2024-03-11 - 900")
    assert findings(market, start_date=date(2024, 3, 8)) == ["large move"]


def test_an_overlay_s_move_across_a_day_with_no_level():
    series = "date,series,value\n2024-03-04,TINY,500\n2024-03-05,TINY,50000\n2024-03-06,TINY,50100"
    market = tiny_market(series=series, fx=usd("2024-03-04", 1, 1) + "\n2024-03-06,USD,CAD,1,1")
    assert findings(market, **HEDGED) == ["hundredfold jump"]
    methodology = tiny_index(**HEDGED)
    disrupted = replay(methodology, market, through=date(2024, 3, 5)).states[-1]
    found = plausibility.of_day(
        methodology, market, disrupted, None, replay(methodology, market, None, disrupted), USUAL
    )
    assert [each.check for each in found] == ["hundredfold jump"]


@pytest.mark.parametrize(("close", "expected"), [(100, ["hundredfold jump"]), (10000, [])])
def test_a_change_of_currency_must_show_in_the_price(close, expected):
    data = {
        "reference": "date,security,field,value\n2024-03-05,B,currency,JPY",
        "fx": "date,base,quote,spot\n2024-03-04,JPY,CAD,0.01",
    }
    assert findings(tuesday(f"100 {close} -", **data)) == expected
