"""What the engine does with a committee's decisions, and how it explains a day."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from apps.engine import performance
from apps.engine.arithmetic import exact
from apps.engine.errors import CalculationStopped
from apps.engine.explanation import steps
from apps.engine.replay import replay
from apps.engine.run import Decisions
from apps.engine.treatments import Treatment, treated
from tests.markets import DAYS, RULES, busy_market, overlay_market
from tests.tiny import WEEKDAYS, market_of, shares, tiny_index, tiny_market

TUESDAY = date(2024, 3, 5)
BONDS = "security,type,coupon_type,maturity_date\nA,bond,zero,2030-01-01\nB,bond,zero,2030-01-01"


def with_treatment(market, price=None, into=None, **keys):
    index = tiny_index(**keys)
    return replay(index, treated(market, index, (Treatment(TUESDAY, "B", price, into, 9),)))


@pytest.mark.parametrize("formula", ["divisor", "share_count"])
def test_a_replacement_is_bought_at_its_price_after_that_day_s_split(formula):
    market = tiny_market(
        "date A B C actions\n2024-03-01 - - 40\n2024-03-04 100 100 -\n2024-03-05 100 - 22 B delisting 0; C split 2",
        compositions="date,index,security,shares\n2024-03-04,TINY,A,100\n2024-03-04,TINY,B,100",
    )
    result = with_treatment(market, into="C", formula=formula)
    assert (result.levels[-1].level, shares(result)["C"] / shares(result)["A"]) == (1050, 5)
    assert {entry.event for entry in result.journal if entry.step == "open"} == {9}


def test_a_replacement_that_is_gone_too_is_refused():
    with pytest.raises(CalculationStopped, match="A is gone too"):
        with_treatment(
            tiny_market("date A B C actions\n2024-03-04 100 100 100\n2024-03-05 - - 100 A delisting"), into="A"
        )


@pytest.mark.parametrize(
    ("terms", "level"), [({"price": Decimal(0)}, 500), ({"price": Decimal(90)}, 950), ({"into": "A"}, 1000)]
)
def test_a_bond_is_removed_at_a_price_or_exchanged(terms, level):
    result = with_treatment(
        tiny_market("date A B\n2024-03-04 100 100\n2024-03-06 100 1", securities=BONDS), formula="bond", **terms
    )
    assert (result.levels[-1].level, list(shares(result))) == (level, ["A"])


def test_versions_give_the_same_from_any_checkpoint():
    market, first = market_of(busy_market(1)), tiny_index(RULES)
    second = tiny_index(RULES.replace("count = 6", "count = 5").replace("Friday", "Monday"), return_type="PR")
    decisions = Decisions(versions=[(date(2024, 5, 6), second)])
    whole, checkpoint, levels = replay(first, market, decisions), None, []
    for day in DAYS[1:]:
        step = replay(first, market, decisions, checkpoint, through=day)
        checkpoint, levels = step.states[-1], levels + step.levels
    assert levels == whole.levels
    assert [(f"{s.selection_date:%m-%d}", len(s.weights)) for s in whole.selections[2:]] == [
        ("05-03", 6),
        ("05-06", 5),
        ("06-03", 5),
        ("07-01", 5),
    ]
    assert whole.levels[:45] == replay(first, market).levels[:45]


def test_a_selection_on_a_closed_day_moves_and_no_other_day_does():
    market, index = market_of(busy_market(1)), tiny_index(RULES)
    closed = replace(market, calendars={"XTSE": WEEKDAYS.closed_on([date(2024, 4, 5), date(2024, 5, 6)])})
    result = replay(index, closed, through=date(2024, 5, 31))
    assert [f"{each.selection_date:%m-%d} {each.date:%m-%d}" for each in result.rebalances[1:]] == [
        "04-08 04-11",
        "05-03 05-09",
    ]


@pytest.mark.parametrize(
    ("files", "rules", "keys"),
    [
        (busy_market, RULES, {"return_type": "NTR"}),
        (busy_market, RULES, {"formula": "share_count"}),
        (overlay_market, "", {"formula": "hedged", "underlying": "U", "hedged_currency": "USD"}),
        (overlay_market, "", {"formula": "decrement", "underlying": "U", "percent_per_year": 5}),
    ],
)
def test_an_explanation_s_own_arithmetic_comes_to_the_level(files, rules, keys):
    market, index, before = market_of(files(5)), tiny_index(rules, **keys), None
    for day in DAYS[1:]:
        result = replay(index, market, checkpoint=before, through=day)
        if result.levels:
            with exact():
                *_, unrounded, level = steps(index, market, before, result)
            assert abs(unrounded.value - level.value) <= Decimal("0.005")
        before = result.states[-1]


def test_returns_and_drawdown():
    points = {"2023-12-29": 100, "2024-02-02": 125, "2024-02-20": 75, "2024-03-01": 80, "2024-03-04": 100}
    found = performance.of([(date.fromisoformat(day), Decimal(level)) for day, level in points.items()])
    assert list(found.returns.values()) == [Decimal("0.25"), Decimal("-0.2"), 0, None, None, 0]
    assert found[1:] == (Decimal("-0.4"), date(2024, 2, 2), date(2024, 2, 20), Decimal("-0.2"))
