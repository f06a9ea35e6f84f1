"""The engine against the plain calculator, on awkward markets; and the calculator against figures worked by hand."""

import ast
import csv
import os
import random
import re
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from apps.engine.errors import CalculationStopped
from apps.engine.methodology import parse_methodology
from apps.engine.replay import replay
from apps.engine.state import dump_state, load_state
from tests import plain
from tests.awkward import EVERY_FORMULA, FORMULAS, awkward_market, foreign_market, sketch
from tests.awkward.collisions import collisions
from tests.tiny import tiny_market, weekdays

SEEDS = int(os.environ.get("TEST_SEEDS", 40))
OVERLAYS = ("hedged", "decrement")  # which have less to get wrong, and get a quarter of the seeds
MARKETS = [(formula, seed) for formula in FORMULAS for seed in range(SEEDS // 4 if formula in OVERLAYS else SEEDS)]
FOREIGN_MARKETS = [
    (formula, seed) for formula in EVERY_FORMULA for seed in range(SEEDS // (10 if formula in OVERLAYS else 4))
]


def by_calculator(market):
    """What it calculated, and its refusal, if any."""
    try:
        return plain.calculate(market.methodology, market.rows, market.calendar, market.last), None
    except plain.Refused as refusal:
        return refusal.so_far, refusal


class Engine:
    def __init__(self, market):
        calendar = weekdays(closed={str(day) for day in market.holidays})
        self.index = parse_methodology(market.methodology)
        self.data = tiny_market(calendars=[calendar], **market.files())

    def run(self, through, checkpoint=None):
        return replay(self.index, self.data, None, checkpoint, through=through)

    def refused_day(self, through):
        with pytest.raises(CalculationStopped) as stopped:
            self.run(through)
        return date.fromisoformat(re.search(r"on (\d{4}-\d\d-\d\d)", str(stopped.value))[1])


def published(result):
    return {level.date: level.level for level in result.levels}


def compare(market, rng):
    expected, refusal = by_calculator(market)
    engine = Engine(market)
    days = [day for day in market.days if engine.index.own_start_date <= day < (refusal.day if refusal else date.max)]

    if days:
        whole = engine.run(days[-1] if refusal else market.last)
        assert published(whole) == expected.levels
        if market.methodology["formula"] in ("divisor", "share_count"):
            held = {each.security: each.shares for each in whole.constituents}
            assert held == pytest.approx(expected.holdings[days[-1]], rel=Decimal("1e-20"), abs=Decimal(0))

    if pauses := [day for day in list(expected.levels)[:-1] if day >= engine.index.own_start_date]:
        pause = rng.choice(pauses)
        before = engine.run(pause)
        after = engine.run(days[-1], load_state(dump_state(before.states[-1])))
        assert published(before) | published(after) == expected.levels, f"from the checkpoint of {pause}"

    if refusal:
        print(f"The calculator refuses {refusal.day}: {refusal}")
        # Before the start date there are no days to tell apart.
        assert max(engine.refused_day(market.last), market.start) == max(refusal.day, market.start)


@pytest.mark.parametrize(("formula", "seed"), MARKETS)
def test_the_engine_agrees_with_the_plain_calculator(formula, seed):
    show_and_compare(awkward_market(formula, seed), formula, seed)


@pytest.mark.parametrize(("formula", "seed"), FOREIGN_MARKETS)
def test_they_agree_on_other_administrators_conventions_and_formulas(formula, seed):
    show_and_compare(foreign_market(formula, seed), formula, seed)


def show_and_compare(market, formula, seed):
    holidays = [str(day) for day in market.holidays if market.first <= day <= market.last]
    print(f"Seed {seed} of {formula}, through {market.last}", market.methodology, f"Holidays: {holidays}", sep="\n")
    for kind, text in market.files().items():
        print(f"\n{kind}.csv\n{text}")  # pytest shows this on a failure
    compare(market, random.Random(seed))


# The generator

COLLISIONS = {
    *("several actions in a morning", "weekend ex-date", "holiday ex-date with a close"),
    *(f"{kind} in a halt" for kind in ("rights_issue", "buyback", "cash_dividend", "spin_off")),
    *("child with a price", "child without a price", "when-issued child", "child held already"),
    "child with no close for days",
    *(f"child's own {kind}" for kind in ("split", "cash_dividend", "spin_off", "merger")),
    *("merger into a component", "merger into a leaver", "merger into a child"),
    *("removal with a price", "removal without a price", "kept insolvency"),
    *("action on a selection day", "action on a rebalance day", "action on a pending joiner"),
    *("stale rate", "crossed rate", "inverted rate", "tiny rate", "minor unit", "action in a minor unit"),
    *("identifier change", "alias"),
    *(f"coupon under {day_count}" for day_count in ("ACT/365-CA", "ACT/ACT", "30/360", "ACT/360", "ACT/365F")),
    *("short first period", "long first period", "new terms on a coupon date", "new terms between coupon dates"),
    *("coupon on a weekend", "coupon at a month's end", "coupon on the 28th or 30th", "maturity", "action at maturity"),
    *(f"{kind} on a coupon date" for kind in ("redemption", "flat_trading", "default", "exchange", "payment_in_kind")),
}


def test_the_markets_hold_every_collision_and_most_run_to_their_end():
    markets = [awkward_market(formula, seed) for formula in FORMULAS if formula not in OVERLAYS for seed in range(40)]
    met, finished = set(), 0
    for market in markets:
        calculation, refusal = by_calculator(market)
        met |= collisions(market, calculation)
        finished += not refusal
    assert COLLISIONS - met == set()
    assert 0.8 <= finished / len(markets) < 1


@pytest.mark.parametrize(
    ("table", "key"), [(None, "reinvest"), ("schedule", "fixing"), ("treatments", "spin_off"), ("rounding", "carry")]
)
def test_each_convention_changes_a_level_in_the_markets_that_are_compared(table, key):
    def matters(market):
        with_it = by_calculator(market)[0].levels
        rules = market.methodology.get(table, {}) if table else market.methodology
        return rules.pop(key, None) and by_calculator(market)[0].levels != with_it

    assert any(matters(foreign_market(*each)) for each in FOREIGN_MARKETS)


# The calculator


def test_the_calculator_imports_only_the_standard_library():
    imported = set()
    for file in Path(plain.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:  # level 1 is its own package
                imported.add("." * node.level + (node.module or ""))
    assert "decimal" in imported
    assert imported <= sys.stdlib_module_names


TWO_SHARES = {
    "securities": "security,type,currency,country A,common,CAD,CA B,common,CAD,CA K,common,CAD,CA",
    "compositions": "date,index,security,shares 2024-03-04,X,A,100 2024-03-04,X,B,100",
}
MONDAY_CLOSES = "date,security,close 2024-03-04,A,60 2024-03-04,B,40"
ACTIONS = "ex_date,security,type,amount,ratio,price,other_security"


def by_hand(files, through="2024-03-05", selections=(), **keys):
    """The levels after the start, which is 1000 on Monday 4 March 2024. In `files`, a space parts the rows."""
    methodology = {"code": "X", "currency": "CAD", "start_date": "2024-03-04", "base_level": 1000}
    methodology |= {"formula": "divisor", "return_type": "GTR", "composition": "supplied"} | keys
    rows = {kind: list(csv.DictReader(text.split())) for kind, text in files.items()}
    days = sketch.weekdays(date(2024, 1, 1), date(2024, 6, 30))
    calculation = plain.calculate(methodology, rows, days, date.fromisoformat(through), selections)
    return [str(level) for level in calculation.levels.values()][1:]


@pytest.mark.parametrize(
    ("actions", "closes", "keys", "expected"),
    [
        # 100 each of A at 60 and B at 40, so D = 10. The dividend is per old share, and 75% of it is reinvested:
        # D = 10 × (10000 − 300)/10000 = 9.7, and (200 × 29 + 4000)/9.7 = 1010.309.
        ("A,split,,2,, A,cash_dividend,4,,,", "A,29", {"return_type": "NTR"}, "1010.31"),
        # A is halted, so is carried at (60 + 30 × 0.5)/1.5 = 50. D = 11.5, and (150 × 50 + 4400)/11.5 = 1034.783.
        ("A,rights_issue,,0.5,30,", "B,44", {}, "1034.78"),
        # 10 of each. r = (60 − 30 − 3)/3 = 9, so x = 10 × 60/51 = 11.764706, and 11.764706 × 50 + 400 = 988.235.
        ("A,rights_issue,3,0.5,30,", "B,40", {"formula": "share_count"}, "988.24"),
        # B fetches 30, so M = 9000, D = 10 × 6000/9000 = 6.666667, and 6600/6.666667 = 989.99995.
        ("B,delisting,,,30,", "A,66", {}, "990.00"),
        # K joins with 50 shares at 20, splits to 100 at 10, and gains 300 for B, which frees 4000 − 3000.
        # D = 9, and (100 × 50 + 400 × 11)/9 = 1044.444.
        ("A,spin_off,,0.5,20,K K,split,,2,, B,merger,,3,,K", "K,11", {}, "1044.44"),
        # B stays, and with no close is worth nothing: 6000/10.
        ("B,insolvency,,,,", "A,60", {"treatments": {"insolvency": "keep"}}, "600.00"),
        # (6600 + 4000)/10.
        ("A,identifier_change,,,,NEW", "NEW,66", {}, "1060.00"),
        # They swap, so this close is the former B's: (6000 + 4400)/10.
        ("A,identifier_change,,,,B B,identifier_change,,,,A", "A,44", {}, "1040.00"),
    ],
)
def test_a_morning_of_actions_by_hand(actions, closes, keys, expected):
    tuesday = " ".join(f"2024-03-05,{action}" for action in actions.split())
    files = TWO_SHARES | {"prices": f"{MONDAY_CLOSES} 2024-03-05,{closes}", "actions": f"{ACTIONS} {tuesday}"}
    assert by_hand(files, **keys) == [expected]


def test_a_refusal_gives_its_day_and_the_levels_before_it():
    files = TWO_SHARES | {"prices": MONDAY_CLOSES, "actions": f"{ACTIONS} 2024-03-06,B,cash_dividend,40,,,"}
    with pytest.raises(plain.Refused, match="as much as its price") as refused:
        by_hand(files, "2024-03-08")
    assert refused.value.day == date(2024, 3, 6)
    assert refused.value.so_far.levels == {date(2024, 3, 4): 1000, date(2024, 3, 5): 1000}


def test_pence_are_crossed_then_rounded_then_scaled():
    files = {
        "securities": "security,currency A,GBp",
        "compositions": "date,index,security,weight 2024-03-04,X,A,1",
        "prices": "date,security,close 2024-03-04,A,500",
        "fx": "date,base,quote,spot 2024-03-04,GBP,CAD,2 2024-03-05,USD,GBP,0.75 2024-03-05,USD,CAD,1.25",
    }
    assert by_hand(files, base_level=2_000_000) == ["1666667.00"]  # the fresher cross, 1.25/0.75, is 1.666667


def test_selections_that_are_handed_in_are_sized_on_their_own_day():
    monday, tuesday, wednesday = (date(2024, 3, day) for day in (4, 5, 6))
    selections = [(monday, monday, {"A": 1}), (tuesday, wednesday, {"A": "0.5", "B": "0.5"})]
    files = {
        "securities": TWO_SHARES["securities"],
        "prices": f"{MONDAY_CLOSES} 2024-03-06,B,40 2024-03-07,A,66",
        "actions": f"{ACTIONS} 2024-03-06,B,split,,2,,",
    }
    # B's pending shares double and its price stays, so A has a third of the value when it gains 10%.
    assert by_hand(files, "2024-03-07", selections, composition="rules") == ["1000.00", "1000.00", "1033.33"]


BOND_AND_SHARE = {
    "securities": "security,type,currency,coupon_type,coupon,frequency,day_count,maturity_date "
    "M,bond,CAD,fixed,7.2,2,30/360,2030-03-05 A,preferred,CAD,,,,,",
    "prices": "date,security,close 2024-03-04,M,96.42 2024-03-04,A,25 2024-03-05,M,97.4 2024-03-05,A,25",
    "reference": "date,security,field,value 2024-02-01,M,coupon,36",
}


def test_a_coupon_keeps_the_rate_of_its_period_s_first_day():
    files = BOND_AND_SHARE | {"compositions": "date,index,security,shares 2024-03-04,X,M,100"}
    # 179 days at 0.02 make a dirty price of 100. Then 97.4 + 3.6. Then a day at the new rate: 1010 × 97.5/97.4.
    assert by_hand(files, "2024-03-06", formula="bond") == ["1010.00", "1011.04"]


def test_buckets_move_alone():
    files = BOND_AND_SHARE | {
        "compositions": "date,index,security,weight 2024-03-04,X,M,0.6 2024-03-04,X,A,0.4",
        "actions": f"{ACTIONS} 2024-03-05,A,cash_dividend,5,,,",
    }
    assert by_hand(files, formula="buckets") == ["1106.00"]  # 600 × 1.01 + 400 × 25/20


def test_a_hedge_by_hand():
    files = {
        "series": "date,series,value 2024-03-04,U,100 2024-03-19,U,102",
        "fx": "date,base,quote,spot,forward_1m 2024-03-04,CAD,USD,0.75,0.8 2024-03-19,CAD,USD,0.7,0.825",
    }
    # 10 of 25 days are left, so between = 0.7 + 0.125 × 0.4 = 0.75, and 1.02 + 0.75 × (1/0.8 − 1/0.75) = 0.9575.
    assert by_hand(files, "2024-03-19", formula="hedged", underlying="U", hedged_currency="USD") == ["957.50"]


def test_a_decrement_by_hand():
    files = {"series": "date,series,value 2024-03-04,U,100 2024-03-07,U,110"}
    keys = {"formula": "decrement", "underlying": "U", "points_per_year": 120}
    assert by_hand(files, "2024-03-07", **keys) == ["1099.00"]  # 1100 − 120 × 3/360


@pytest.mark.parametrize(
    ("keys", "expected"),
    [  # Over three days, U gains 10%, and Monday's −3.6% makes i = −0.0003.
        ({"formula": "accrual", "rate": "ON"}, "999.70"),
        ({"formula": "currency", "underlying_currency": "USD"}, "1320.00"),  # 1.1 × 1.5/1.25
        ({"formula": "leveraged", "leverage": 3, "rate": "ON", "excess_return": True}, "1300.90"),  # 1.3 − 3i
        ({"formula": "leveraged", "leverage": -2, "fee_percent": 12, "borrow_percent": 24}, "795.00"),  # 0.8 − 0.005
        ({"formula": "leveraged", "leverage": -11}, "0.00"),
        # The volatility from Friday to Monday is √252 × ln 1.25 = 3.54229, so k = 0.141152.
        ({"formula": "leveraged", "risk_control": {"target": 0.5, "maximum": 1, "days": [1], "lag": 1}}, "1014.12"),
    ],
)
def test_a_chained_index_by_hand(keys, expected):
    files = {
        "series": "date,series,value 2024-03-01,U,80 2024-03-04,U,100 2024-03-07,U,110 2024-03-04,ON,-3.6",
        "fx": "date,base,quote,spot 2024-03-04,USD,CAD,1.25 2024-03-06,USD,CAD,1.5",
    }
    assert by_hand(files, "2024-03-07", underlying="U", **keys)[-1] == expected
