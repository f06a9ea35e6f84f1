from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped
from apps.engine.replay import replay
from apps.engine.results import Selection
from apps.engine.run import Decisions
from tests.tiny import levels, run, shares, tiny_index, tiny_market

# Selects on Friday 2 February and 1 March 2024, and rebalances two days later: on Tuesday 5 March.
MONTHLY = """
    start_date = 2024-02-29
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Friday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    weighting.rule = "equal"
"""


def supplied(column, *rows):
    return "\n".join(
        [f"date,index,security,{column}", *(row.replace(" ", ",TINY,", 1).replace(" ", ",") for row in rows)]
    )


def test_holdings_drift_between_rebalances():
    market = tiny_market(
        "date A B\n2024-03-04 100 100\n2024-03-05 200 100\n2024-03-06 100 100",
        compositions=supplied("weight", "2024-03-04 A 0.5", "2024-03-04 B 0.5"),
    )
    assert levels(market) == ["1000.00", "1500.00", "1000.00"]


@pytest.mark.parametrize("formula", ["divisor", "share_count"])
def test_supplied_weights_are_fixed_and_applied_at_one_close(formula):
    rows = [f"{day} {security} 0.5" for day in ("2024-03-04", "2024-03-05") for security in "AB"]
    market = tiny_market(
        "date A B\n2024-03-04 100 100\n2024-03-05 200 100\n2024-03-06 100 100", compositions=supplied("weight", *rows)
    )
    assert levels(market, formula=formula) == ["1000.00", "1500.00", "1125.00"]
    before_the_rebalance = run(market, through="2024-03-05", formula=formula).constituents
    assert [round(each.weight, 6) for each in before_the_rebalance] == [Decimal("0.666667"), Decimal("0.333333")]


def test_the_first_shares_are_fixed_on_the_last_selection_day_before_the_start():
    result = run(tiny_market("date A B\n2024-02-02 100 50\n2024-02-29 150 50"), MONTHLY)
    assert shares(result) == {"A": 5_000_000, "B": 10_000_000}  # half of 1000 × 1,000,000 each
    assert result.levels[0][1:3] == (1000, 1_250_000)
    assert [(str(s.selection_date), str(s.rebalance_date)) for s in result.selections] == [("2024-02-02", "2024-02-29")]


def test_pending_shares_follow_a_split_but_not_a_dividend():
    market = tiny_market("""
        date        A    B    actions
        2024-02-02  100  100
        2024-02-29  100  100
        2024-03-01  200  100
        2024-03-04  100   90  A split 2; B cash_dividend 10
        2024-03-05  100   90
        2024-03-06  110   90
    """)
    result = run(market, MONTHLY)
    assert shares(result) == {"A": 7_500_000, "B": 7_500_000}  # 750 million at 200, doubled; and at 100
    assert result.levels[-1][1:3] == (Decimal("1578.95"), 950_000)  # 1,425 million/1500; then 1,500 million over that


def test_a_security_removed_before_its_rebalance_drops_out():
    market = tiny_market("""
        date        A    NEW  actions
        2024-02-02  100  -
        2024-03-01  100  10
        2024-03-04  100  -    NEW delisting
        2024-03-06  100  -
    """)
    result = run(market, MONTHLY)
    assert (list(result.selections[-1].weights), list(shares(result))) == (["A", "NEW"], ["A"])


def test_a_share_count_index_scales_its_shares_to_the_level_and_rounds_them():
    result = run(tiny_market("date A B\n2024-03-04 100 200"), formula="share_count")
    assert shares(result) == {"A": Decimal("3.333333"), "B": Decimal("3.333333")}


def test_a_recorded_selection_is_read_back_and_not_made_again():
    market = tiny_market("date A B\n2024-02-02 100 100\n2024-02-29 100 100")
    recorded = Selection(date(2024, 2, 2), date(2024, 2, 29), {"B": Decimal(1)})
    result = replay(tiny_index(MONTHLY), market, Decisions({recorded.selection_date: recorded}))
    assert shares(result) == {"B": 10_000_000}


def test_shares_too_few_for_the_divisor_are_refused_with_advice():
    market = tiny_market("date A\n2024-03-04 1.234567", compositions=supplied("shares", "2024-03-04 A 1"))
    with pytest.raises(CalculationStopped, match="scale the shares up"):  # a divisor of 0.001235 gives 999.65
        run(market)


def test_a_small_divisor_that_happens_to_be_exact_is_warned_of():
    market = tiny_market("date A\n2024-03-04 2", compositions=supplied("shares", "2024-03-04 A 1"))
    assert [problem.kind for problem in run(market).problems] == ["small divisor"]


@pytest.mark.parametrize(
    ("rows", "keys", "refusal"),
    [
        (["2024-03-04 A 1", "2024-03-04 B 1"], {}, "on 2024-03-04: B has no close on or before 2024-03-04"),
        (["2024-03-05 A 1"], {}, "no composition is supplied for TINY on or before its start"),
        (["2024-03-04 A 100", "2024-03-09 A 100"], {}, "on 2024-03-09, which is not a calculation day"),
        (["2024-03-04 A 100", "2024-03-11 B 100"], {}, "on 2024-03-11: .* holds B, which is gone"),
        (["2024-03-04 A 100"], {"start_date": "2024-03-09"}, "start_date: calendar XTSE is closed"),
        (["2024-03-04 A 100"], {"through": "2024-03-01"}, "before the start date"),
        (["2024-03-04 A 100"], {"currency": "USD"}, "no CAD/USD rate on or before 2024-03-04"),
    ],
)
def test_refusals_name_the_day_and_the_cause(rows, keys, refusal):
    table = "date A B actions\n2024-03-04 100 -\n2024-03-05 100 100\n2024-03-11 100 - B delisting"
    with pytest.raises(CalculationStopped, match=refusal):
        run(tiny_market(table, compositions=supplied("shares", *rows)), **keys)
