"""TINY began on Monday 4 March 2024, and is taken over at 1100 on Wednesday the 6th. It has no older price."""

from datetime import date

import pytest

from apps.engine.errors import CalculationStopped, InvalidMethodology
from apps.engine.replay import replay
from tests.bonds import ZERO, listing
from tests.scored import scored_files, top_8
from tests.tiny import market_of, run, shares, tiny_files, tiny_index, tiny_market

PRICES = "date A B\n2024-03-06 120 100\n2024-03-07 142 100"
HISTORY = "date,series,value\n2024-03-04,OLD,1000\n2024-03-05,OLD,990.5\n2024-03-06,OLD,1100\n2024-03-07,OLD,1"
TAKEOVER = {"date": "2024-03-06", "history": "OLD"}
INHERITED = ["1000.00", "990.50", "1100.00"]
WEDNESDAYS = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Wednesday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    weighting.rule = "equal"
"""


def published(result):
    return [str(level.level) for level in result.levels]


def test_the_history_is_the_predecessor_s_and_its_shares_and_divisor_go_on():
    result = run(tiny_market(PRICES, series=HISTORY), takeover=TAKEOVER | {"divisor": "20.00005"})
    assert published(result) == [*INHERITED, "1210.00"]  # 24,200 / 20.00005 = 1209.997
    assert (shares(result), str(result.levels[-1].divisor), result.problems) == ({"A": 100, "B": 100}, "20.00005", [])
    assert {(entry.date, entry.rule) for entry in result.journal} == {(date(2024, 3, 6), "takeover")}


@pytest.mark.parametrize("formula", ["divisor", "share_count", "bond", "buckets"])
def test_with_no_divisor_the_shares_are_scaled_to_the_level(formula):
    bonds = {"securities": listing(A=ZERO, B=ZERO)} if formula in ("bond", "buckets") else {}
    result = run(tiny_market(PRICES, series=HISTORY, **bonds), formula=formula, takeover=TAKEOVER)
    assert published(result) == [*INHERITED, "1210.00"]


def test_weights_can_be_taken_over_too():
    weights = "date,index,security,weight\n2024-03-06,TINY,A,0.6\n2024-03-06,TINY,B,0.4"
    result = run(tiny_market(PRICES, series=HISTORY, compositions=weights), takeover=TAKEOVER | {"divisor": 20})
    assert (published(result)[-1], shares(result)) == ("1221.00", {"A": 110, "B": 88})  # (110 × 142 + 8,800) / 20


def test_a_divisor_with_more_places_is_kept_until_it_changes():
    market = tiny_market(f"{PRICES}\n2024-03-08 141 100 A cash_dividend 1", series=HISTORY)
    result = run(market, takeover=TAKEOVER | {"divisor": "20.00004"}, rounding={"divisor": 4})
    # 20.00004 × 24,100 / 24,200 = 19.917395
    assert [str(each.divisor) for each in result.levels[-2:]] == ["20.00004", "19.9174"]
    assert "will be rounded to 4 places" in result.problems[0].message


def test_inherited_members_have_their_buffer():
    rules = """
        schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Thursday" }
        schedule.rebalance = { rule = "days_after", days = 0 }
        ranking = { rule = "top", by = "price", count = 1, member_rank = 2 }
        weighting.rule = "equal"
    """
    held = "date,index,security,shares\n2024-03-06,TINY,B,220"
    result = run(tiny_market(PRICES, series=HISTORY, compositions=held), rules, takeover=TAKEOVER | {"divisor": 20})
    assert [list(each.weights) for each in result.selections] == [["B"], ["B"]]


@pytest.mark.parametrize(
    ("keys", "last"),
    [
        ({"formula": "decrement", "underlying": "U", "points_per_year": 360}, "1209.00"),
        ({"formula": "leveraged", "underlying": "U", "leverage": 2}, "1320.00"),
        ({"formula": "currency", "underlying": "U", "underlying_currency": "USD"}, "2420.00"),
        ({"formula": "accrual", "rate": "U"}, "1101.10"),
    ],
)
def test_an_overlay_needs_only_the_history(keys, last):
    series = f"{HISTORY}\n2024-03-06,U,36\n2024-03-07,U,39.6"
    market = tiny_market(series=series, fx="date,base,quote,spot\n2024-03-06,USD,CAD,1\n2024-03-07,USD,CAD,2")
    assert published(run(market, takeover=TAKEOVER, **keys)) == [*INHERITED, last]


def test_a_hedge_is_taken_over_on_an_adjustment_day_and_sized_on_the_day_before():
    rows = {"04-29": "OLD,1000 U,100", "04-30": "OLD,2000 U,200", "05-01": "OLD,2000 U,200", "05-31": "U,200"}
    series = [f"2024-{day},{each}" for day, values in rows.items() for each in values.split()]
    fx = [f"2024-{day},CAD,USD,{rate},{rate}" for day, rate in zip(rows, (1, 1, 1, 2), strict=True)]
    market = tiny_market(
        series="\n".join(["date,series,value", *series]), fx="\n".join(["date,base,quote,spot,forward_1m", *fx])
    )
    keys = {"formula": "hedged", "underlying": "U", "hedged_currency": "USD", "start_date": "2024-04-29"}
    result = run(market, takeover={"date": "2024-04-30", "history": "OLD"}, **keys)
    assert published(result)[-1] == "2500.00"  # 2000 × (1 + 1000/2000 × 1 × (1 − 1/2))
    with pytest.raises(CalculationStopped, match="on an adjustment day, such as 2024-04-30 or 2024-05-31"):
        run(market, takeover={"date": "2024-05-01", "history": "OLD"}, **keys)


def test_a_replay_can_end_within_the_history():
    result = run(tiny_market(PRICES, series=HISTORY), through="2024-03-05", takeover=TAKEOVER)
    assert (published(result), result.states) == (INHERITED[:2], [])


@pytest.mark.parametrize(
    ("data", "keys", "refusal"),
    [
        ({}, {"takeover": TAKEOVER | {"divisor": 25}}, "gives 880.00, but the predecessor's level is 1100.00"),
        ({}, {"takeover": TAKEOVER | {"history": "ODL"}}, "there is no series ODL"),
        ({}, {"start_date": "2024-03-01"}, "OLD has no level on 2024-03-01, the start date"),
        ({}, {"takeover": TAKEOVER | {"date": "2024-03-08"}}, "no level on 2024-03-08, the day of the takeover"),
        ({}, {"takeover": TAKEOVER | {"date": "2024-03-09"}}, "takeover.date: calendar XTSE is closed"),
        ({}, {"takeover": TAKEOVER | {"date": "2024-03-05"}}, "the compositions have no rows of TINY for 2024-03-05"),
        ({}, {"rules": WEDNESDAYS}, "between the selection of 2024-03-06 and its rebalance on 2024-03-08"),
        ({"series": HISTORY.replace("990.5", "0")}, {}, "the level of OLD on 2024-03-05 is 0"),
    ],
)
def test_what_cannot_be_taken_over_is_refused(data, keys, refusal):
    with pytest.raises(CalculationStopped, match=refusal):
        run(tiny_market(PRICES, **{"series": HISTORY} | data), **{"takeover": TAKEOVER} | keys)


def test_a_history_that_does_not_fit_the_methodology_is_warned_of():
    history = "date,series,value\n2024-03-01,OLD,100.125\n2024-03-02,OLD,101\n2024-03-04,OLD,1000\n2024-03-06,OLD,1100"
    result = run(tiny_market(PRICES, series=history), start_date="2024-03-01", takeover=TAKEOVER | {"divisor": 20})
    assert published(result)[:2] == ["100.13", "101.00"]
    assert [(f"{each.date:%d}", each.message.split(",")[0]) for each in result.problems] == [
        ("01", "the predecessor starts at 100.125"),
        ("01", "the predecessor's levels"),
        ("02", "the predecessor has a level"),
        ("05", "the predecessor has no level of that day"),
    ]


@pytest.mark.parametrize(
    ("keys", "refusal"),
    [
        ({"takeover": TAKEOVER | {"date": "2024-03-01"}}, "takeover.date: is before the start date"),
        ({"takeover": TAKEOVER | {"divisor": 1}, "formula": "share_count"}, "takeover.divisor: has no use"),
    ],
)
def test_a_takeover_must_fit_its_index(keys, refusal):
    with pytest.raises(InvalidMethodology, match=refusal):
        tiny_index(**keys)


def holding(**counts):
    return "\n".join(["date,index,security,shares", *(f"2024-03-06,TINY,{name},{n}" for name, n in counts.items())])


def test_an_insolvent_share_is_taken_over_by_an_index_that_keeps_such_shares():
    market = tiny_market("date A B actions\n2024-03-06 210 10 B insolvency\n2024-03-07 210 -", series=HISTORY)
    assert published(run(market, takeover=TAKEOVER, treatments={"insolvency": "keep"}))[-1] == "1050.00"  # 21,000 / 20
    with pytest.raises(CalculationStopped, match="holds B, which is gone"):
        run(market, takeover=TAKEOVER)


def test_a_flat_bond_is_taken_over_and_stays_until_the_next_rebalance():
    table = "date A B actions\n2024-03-06 80 20 B flat_trading\n2024-03-07 80 10"
    market = tiny_market(table, series=HISTORY, securities=listing(A=ZERO, B=""))
    assert published(run(market, formula="bond", takeover=TAKEOVER))[-1] == "990.00"  # 1100 × 90 / 100


@pytest.mark.parametrize(
    ("when_issued", "last", "warnings"),
    [
        ("-", "1100.00", 0),  # K leaves at 20, so its rise is not the index's
        ("19", "1200.00", 1),  # K may have been a component before: (10,000 + 10,000 + 4,000) / 20
    ],
)
def test_a_child_that_is_taken_over_at_its_first_close_still_leaves(when_issued, last, warnings):
    table = f"""
        date        A    B    K              actions
        2024-03-05  120  100  {when_issued}
        2024-03-06  100  100  20             A spin_off 1 other_security=K
        2024-03-07  100  100  40
    """
    market = tiny_market(table, series=HISTORY, compositions=holding(A=100, B=100, K=100))
    result = run(market, takeover=TAKEOVER | {"divisor": 20}, treatments={"spin_off": "remove"})
    assert published(result)[-1] == last
    assert ["take the index over on a later day" in each.message for each in result.problems] == [True] * warnings


def test_buckets_that_are_taken_over_in_shares_are_warned_of():
    market = tiny_market(PRICES, series=HISTORY, securities=listing(A=ZERO, B=f"type=lrcn {ZERO}"))
    (warning,) = run(market, formula="buckets", takeover=TAKEOVER).problems
    assert warning.message.endswith("on any other day, supply weights")


def test_the_next_selection_by_scores_is_a_later_one_and_not_a_first():
    """Only later selections make swaps, and give every sector a maximum of at least `later_minimum`."""
    held = ["date,index,security,weight", *(f"2024-02-07,SCA30LDT,S{n:02},0.125" for n in range(4, 12))]
    inherited = tiny_files(series="date,series,value\n2024-02-07,OLD,1000", compositions="\n".join(held))
    market = market_of([*scored_files(0), *inherited])
    five = "ranking.sector_maxima.later_minimum=5"
    taken_over = top_8(five, "takeover.date=2024-02-07", "takeover.history=OLD")
    ours, afresh = (replay(each, market, through=date(2024, 4, 17)) for each in (taken_over, top_8(five)))

    def least_maximum(selection):
        return min(int(each["sector_max"]) for each in selection.scores.values() if "sector_max" in each)

    assert least_maximum(afresh.selections[0]) < least_maximum(ours.selections[1]) == 5
    assert "sector maxima are not known" in ours.selections[0].warnings[0]
