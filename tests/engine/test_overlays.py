from datetime import date

import pytest

from apps.engine.errors import CalculationStopped
from apps.engine.replay import replay
from tests.tiny import WEEKDAYS, run, tiny_index, tiny_market

HEDGED = {"formula": "hedged", "underlying": "U", "hedged_currency": "USD", "start_date": "2024-03-29"}
DECREMENT = {"formula": "decrement", "underlying": "U", "start_date": "2024-03-08"}


def market(table, pair="CAD,USD"):
    """Rows of date, underlying, spot and forward."""
    rows = [[cell.strip("-") or "" for cell in line.split()] for line in table.strip().splitlines()]
    fx = [f"{row[0]},{pair},{row[2]},{row[3]}" for row in rows if len(row) > 2]
    return tiny_market(
        series="\n".join(["date,series,value", *(f"{row[0]},U,{row[1]}" for row in rows)]),
        fx=fx and "\n".join(["date,base,quote,spot,forward_1m", *fx]),
    )


def published(result):
    return {str(level.date): str(level.level) for level in result.levels}


def test_the_hedge_cancels_a_move_that_is_only_the_currency_s():
    table = "2024-03-29 100 {0} {0}\n2024-04-30 125 {1} {1}"  # the US dollar gains a quarter
    assert published(run(market(table.format(1, 0.8)), **HEDGED))["2024-04-30"] == "1000.00"
    assert published(run(market(table.format(1, 1.25), "USD,CAD"), **HEDGED))["2024-04-30"] == "1000.00"


def test_the_forward_is_interpolated_by_calendar_days():
    result = run(market("2024-03-29 100 0.75 0.76\n2024-04-22 102 0.74 0.78"), **HEDGED)
    # 8 of 32 days are left, so the rate is 0.74 + 0.04/4 = 0.75. 1.02 + 0.75 × (1/0.76 − 1/0.75) = 1.006842
    assert published(result)["2024-04-22"] == "1006.84"


def test_the_new_hedge_is_sized_on_the_day_before_the_roll():
    result = run(market("2024-03-29 100 1 1\n2024-04-29 100 1 1\n2024-04-30 200 1 1\n2024-05-31 200 2 2"), **HEDGED)
    assert published(result)["2024-05-31"] == "2500.00"  # 2000 × (1 + 1000/2000 × 1 × (1 − 1/2))


def test_a_roll_day_with_no_level_moves_the_roll_to_the_next_that_has_one():
    late = run(market("2024-03-29 100 1 1\n2024-04-30 100 1 -\n2024-05-01 100 2 4\n2024-05-16 100 1.5 2.5"), **HEDGED)
    # On 1 May the old hedge ends at spot: 1000 × (1 + 1 − 1/2). On the 16th, 15 of 30 days are left, so the rate is 2:
    # 1500 × (1 + 1000/1500 × 1 × (1/4 − 1/2)).
    assert list(published(late).values()) == ["1000.00", "1500.00", "1250.00"]


def test_eight_days_with_no_level_go_to_the_committee():
    result = run(market("2024-03-29 100 1 1\n2024-04-12 100 1 1"), **HEDGED)
    assert [str(problem.date) for problem in result.problems if problem.kind == "disruption"] == ["2024-04-10"]
    assert published(result) == {"2024-03-29": "1000.00", "2024-04-12": "1000.00"}


def test_a_hedge_cannot_start_on_a_disrupted_day():
    with pytest.raises(CalculationStopped, match="CAD/USD spot and forward_1m of its own"):
        run(market("2024-03-28 100 1 1\n2024-03-29 100 1 -"), **HEDGED)


@pytest.mark.parametrize(
    ("decrement", "expected"),
    [
        ({"points_per_year": 120}, ["1000.00", "1099.00", "1098.33"]),  # a point over the weekend, then two thirds
        ({"percent_per_year": 12}, ["1000.00", "1099.00", "1098.27"]),  # then 1099 × 0.12 × 2/360 = 0.7327
    ],
)
def test_a_decrement_counts_calendar_days_since_the_last_level(decrement, expected):
    result = run(market("2024-03-08 100\n2024-03-11 110\n2024-03-13 110"), **DECREMENT, **decrement)
    assert list(published(result).values()) == expected


def test_a_decrement_ends_at_zero():
    flat = market("\n".join(f"{day} 100" for day in WEEKDAYS.starting(date(2024, 3, 8), 9)))
    index = tiny_index(**DECREMENT, points_per_year=360, base_level=5)
    result = replay(index, flat)
    assert (list(published(result).values()), result.terminated_date) == (
        ["5.00", "2.00", "1.00", "0.00"],
        date(2024, 3, 13),
    )
    assert replay(index, flat, checkpoint=result.states[-1]).levels == []
