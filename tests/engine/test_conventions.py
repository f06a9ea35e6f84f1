"""What other administrators do otherwise. Unless a test says so: 100 shares each of A and B at 100, and a divisor of 20."""

from datetime import date

import pytest

from apps.engine import screening
from apps.engine.checks.signs import Limits
from apps.engine.errors import CalculationStopped, InvalidMethodology
from apps.engine.replay import replay
from apps.engine.schedule import Schedule
from apps.engine.state import dump_state, load_state
from tests.bonds import ZERO, bond_market
from tests.tiny import WEEKDAYS, levels, run, shares, tiny_index, tiny_market

# It selects on Tuesday 5 March, and rebalances after Wednesday the 6th.
MONTHLY = """
    schedule.selection = {{ rule = "nth_weekday", nth = 1, weekday = "Tuesday" }}
    schedule.rebalance = {{ rule = "days_after", days = 1 }}
    schedule.fixing = "{fixing}"
    weighting.rule = "equal"
"""
DRIFT = """
    date        A    B
    2024-02-06  100  100
    2024-03-04  100  100
    2024-03-05  100  100
    2024-03-06  300  100
    2024-03-07  330  100
"""
TOP_TWO = """
    schedule.selection = { rule = "first_day" }
    schedule.rebalance = { rule = "days_after", days = 1 }
    ranking = { rule = "top", by = "price", count = 2 }
    weighting = { rule = "by_rank", weights = [0.75, 0.25] }
"""


def day_by_day(index, market):
    """Each day from the stored checkpoint of the one before."""
    found, state = [], None
    for day in [index.start_date, *WEEKDAYS.between(index.start_date, market.prices.dates[-1])]:
        result = replay(index, market, checkpoint=state, through=day)
        found, state = found + [str(each.level) for each in result.levels], load_state(dump_state(result.states[-1]))
    return found


@pytest.mark.parametrize(("fixing", "last"), [("selection", "2150.00"), ("rebalance", "2100.00")])
def test_weights_fixed_on_the_rebalance_day_have_not_drifted(fixing, last):
    """A gains a tenth on the last day, with three quarters of the index or with half."""
    index, market = tiny_index(MONTHLY.format(fixing=fixing)), tiny_market(DRIFT)
    assert day_by_day(index, market) == ["1000.00", "1000.00", "2000.00", last]


def test_bonds_are_fixed_on_the_rebalance_day_too():
    market = bond_market(DRIFT, A=ZERO, B=ZERO)
    assert levels(market, formula="bond", rules=MONTHLY.format(fixing="rebalance"))[-1] == "2100.00"


def test_a_split_or_a_removal_before_the_fixing_changes_no_weight():
    market = tiny_market("""
        date        A    B    C    actions
        2024-02-06  100  100  100
        2024-03-04  100  100  100
        2024-03-05  100  100  100
        2024-03-06   50  100  -    A split 2; C delisting
        2024-03-07   55  100  -
    """)
    assert levels(market, rules=MONTHLY.format(fixing="rebalance"))[-1] == "1050.00"


@pytest.mark.parametrize(
    ("selection", "rebalance", "expected"),
    [
        ({"rule": "last_day", "days_before": 3}, {"rule": "last_day"}, ("2024-03-26", "2024-03-29")),
        ({"rule": "first_day"}, {"rule": "first_day", "days_after": 2}, ("2024-03-01", "2024-03-05")),
        ({"rule": "last_day", "days_before": 25}, {"rule": "last_day"}, ("2024-02-23", "2024-03-29")),
        ({"rule": "days_before", "days": 20}, {"rule": "last_day", "days_before": 5}, ("2024-02-23", "2024-03-22")),
    ],
)
def test_day_offsets_count_calculation_days(selection, rebalance, expected):
    schedule = Schedule.model_validate({"months": [3], "selection": selection, "rebalance": rebalance})
    review = schedule.latest(tiny_market(), WEEKDAYS, date.fromisoformat(expected[0]))
    assert tuple(map(str, review)) == expected


def test_the_first_day_is_counted_from_once_it_has_moved_off_a_weekend():
    days = {"selection": {"rule": "first_day", "days_after": 1}, "rebalance": {"rule": "days_after", "days": 0}}
    review = Schedule.model_validate(days).latest(tiny_market(), WEEKDAYS, date(2024, 6, 20))
    assert review.selection_date == date(2024, 6, 4)  # 1 June is a Saturday


def test_weights_go_by_rank_and_there_must_be_one_for_each_place():
    result = run(tiny_market("date A B C\n2024-03-01 10 20 30\n2024-03-04 10 20 30"), TOP_TWO)
    assert {name: str(weight) for name, weight in result.selections[0].weights.items()} == {"B": "0.25", "C": "0.75"}
    with pytest.raises(CalculationStopped, match="there are weights for 2 places, and 1 to fill them"):
        run(tiny_market("date A\n2024-03-01 10\n2024-03-04 10"), TOP_TWO)
    with pytest.raises(InvalidMethodology, match="weights: has 2, but the ranking has 3 places"):
        tiny_index(TOP_TWO.replace("count = 2", "count = 3"))
    with pytest.raises(InvalidMethodology, match=r"weights: should sum to 1, and they sum to 0\.95"):
        tiny_index(TOP_TWO.replace("0.25", "0.2"))


PAYOUT = "date A B actions\n2024-03-04 100 100\n2024-03-05 90 150 A cash_dividend 10\n2024-03-06 90 174"


@pytest.mark.parametrize(
    ("return_type", "expected"),
    [  # (24,000 + what is kept of 1,000) / 20, and then a tenth more. At the open, GTR would give 24,000 / 19.
        ("GTR", ["1250.00", "1375.00"]),
        ("NTR", ["1237.50", "1361.25"]),
        ("PR", ["1200.00", "1320.00"]),
    ],
)
def test_a_payout_can_be_reinvested_at_the_close(return_type, expected):
    index, market = tiny_index(reinvest="close", return_type=return_type), tiny_market(PAYOUT)
    assert day_by_day(index, market)[1:] == expected
    first = replay(index, market, through=date(2024, 3, 4))
    second = replay(index, market, checkpoint=first.states[-1], through=date(2024, 3, 5))
    assert screening.findings(index, market, first.states[-1], second, Limits(large_move=1), last_level=1000) == []


def test_a_payout_reinvested_at_the_close_is_converted_at_that_day_s_rate():
    table = "date A B actions\n2024-03-04 100 100\n2024-03-05 90 100 A cash_dividend 10 currency=USD"
    market = tiny_market(table, fx="date,base,quote,spot\n2024-03-04,USD,CAD,1\n2024-03-05,USD,CAD,2")
    assert levels(market, reinvest="close")[1] == "1050.00"  # (19,000 + 2,000) / 20


def test_only_a_divisor_can_reinvest_at_the_close():
    with pytest.raises(InvalidMethodology, match='reinvest: "close" needs formula = "divisor"'):
        tiny_index(reinvest="close", formula="share_count")


CHILD = """
    date        A    B    KID  actions
    2024-03-04  100  100  -
    2024-03-05   80  100  -    A spin_off ratio=1 other_security=KID price=20
    2024-03-06   80  100  30
    2024-03-07   80  118  300
"""


@pytest.mark.parametrize("formula", ["divisor", "share_count"])
def test_a_child_can_leave_at_its_first_close(formula):
    """It is worth 3,000 of 21,000 when it leaves. The rest then gains 1,800 on 18,000."""
    index, market = tiny_index(formula=formula, treatments={"spin_off": "remove"}), tiny_market(CHILD)
    assert day_by_day(index, market) == ["1000.00", "1000.00", "1050.00", "1155.00"]
    result = replay(index, market)
    assert (list(shares(result)), result.levels[-1].level) == (["A", "B"], 1155)
    assert screening.findings(index, market, None, result, Limits(large_move=1)) == []
    assert levels(market, formula=formula)[-1] == "2490.00"


def test_a_child_that_is_a_component_already_or_is_selected_stays():
    removing = {"treatments": {"spin_off": "remove"}}
    assert "KID" in shares(run(tiny_market(CHILD.replace("100  100  -", "100  100  20")), **removing))
    basket = "date,index,security,shares\n2024-03-04,TINY,A,100\n2024-03-06,TINY,A,100\n2024-03-06,TINY,KID,100"
    assert "KID" in shares(run(tiny_market(CHILD, compositions=basket), **removing))


@pytest.mark.parametrize(("carry", "last"), [("unrounded", "1000.00"), ("published", "999.99")])
def test_a_bond_index_can_go_on_from_its_published_level(carry, last):
    market = bond_market("date A\n2024-03-04 90\n2024-03-05 30\n2024-03-06 90", A=ZERO)
    assert levels(market, formula="bond", rounding={"carry": carry}) == ["1000.00", "333.33", last]


def test_a_document_that_uses_no_later_key_is_written_as_the_first_release_wrote_it():
    document = tiny_index(MONTHLY.format(fixing="selection"), reinvest="open").document()
    assert not {"reinvest", "takeover"} & document.keys()
    assert (set(document["rounding"]), set(document["treatments"]), set(document["schedule"])) == (
        {"level", "divisor", "shares"},
        {"removal", "insolvency"},
        {"months", "selection", "rebalance"},
    )


def test_shares_that_are_fixed_at_a_stale_price_are_warned_of():
    market = tiny_market("date A B\n2024-02-06 100 -\n2024-03-04 100 -\n2024-03-05 100 50\n2024-03-06 100 -")
    (problem,) = run(market, MONTHLY.format(fixing="rebalance")).problems
    assert problem == (date(2024, 3, 6), "stale price", "no price for B; its last fixes its shares")
