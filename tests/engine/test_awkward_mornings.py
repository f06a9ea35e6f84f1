"""Two features meeting on one morning. TINY holds 100 of each security that has a close on 4 March."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped
from apps.engine.replay import replay
from apps.engine.run import Decisions
from apps.engine.state import dump_state, load_state
from apps.engine.treatments import Treatment, by_committee, treated
from tests.tiny import levels, run, shares, tiny_index, tiny_market, weekdays

BOTH = pytest.mark.parametrize("formula", ["divisor", "share_count"])
ONLY_P_AND_A = "date,index,security,shares\n2024-03-04,TINY,P,100\n2024-03-04,TINY,A,100"


def family(*rows, **kinds):
    """P at 100 and A at 100, so the divisor is 20."""
    return tiny_market("\n".join(["date P A KID GRAND actions", *rows]), compositions=ONLY_P_AND_A, **kinds)


def day_by_day(market, **keys):
    """Through a stored checkpoint after each day."""
    index, state, found = tiny_index(**keys), None, []
    for level in run(market, **keys).levels:
        step = replay(index, market, None, state, through=level.date)
        state, found = load_state(dump_state(step.states[-1])), found + step.levels
    return [str(each.level) for each in found]


@BOTH
@pytest.mark.parametrize(
    ("tuesday", "expected"),
    [
        ("80 100 10 - KID split 2", "1000.00"),  # 200 KID at 10
        ("80 100 - - KID split 2", "1000.00"),  # carried at 20 / 2
        ("80 100 18 - KID cash_dividend 2", "1000.00"),
        ("80 100 15 5 KID spin_off 1 other_security=GRAND price=5", "1000.00"),
        ("80 110 - - KID merger ratio=0.2 other_security=A", "1060.00"),  # (8,000 + 120 × 110) / 20
        ("88 110 - - KID delisting", "1100.00"),  # its 2,000 is spread over two shares that gain 10%
        ("80 - 22 - A merger ratio=5 other_security=KID", "1060.00"),  # (8,000 + 600 × 22) / 20
    ],
)
def test_a_child_meets_its_own_actions_of_the_morning_that_it_joins(formula, tuesday, expected):
    market = family("2024-03-04 100 100 - -", f"2024-03-05 {tuesday}; P spin_off 1 other_security=KID price=20")
    assert levels(market, formula=formula)[-1] == expected


def test_a_child_that_is_held_already_splits_its_new_shares_too():
    market = family("2024-03-04 100 100 - -", "2024-03-05 80 50 - - P spin_off 0.2 other_security=A; A split 2")
    assert shares(run(market)) == {"A": 240, "P": 100}


@BOTH
def test_a_child_with_no_price_is_valued_at_its_last_close(formula):
    """The halted parent falls to 100 − 2 × 15, and when it leaves it frees only that."""
    rows = "2024-03-04 100 100 15 -", "2024-03-05 - 100 15 - P spin_off 2 other_security=KID"
    assert levels(family(*rows), formula=formula) == ["1000.00", "1000.00"]
    leaving = family(*rows, "2024-03-06 - 110 16.5 - P delisting")
    assert levels(leaving, formula=formula)[-1] == "1100.00"


@BOTH
def test_a_set_price_stands_until_the_next_close_whatever_the_last_was(formula):
    market = family(
        "2024-03-04 100 100 15 -",
        "2024-03-05  80 100  - - P spin_off 1 other_security=KID price=20",
        "2024-03-06  80 100  - -",
        "2024-03-07  80 100 30 -",
        "2024-03-08  80 100  - -",
    )
    expected = ["1000.00", "1000.00", "1000.00", "1050.00", "1050.00"]
    assert levels(market, formula=formula) == day_by_day(market, formula=formula) == expected


def test_another_s_spin_off_does_not_reprice_what_the_index_holds():
    market = family("2024-03-04 100 100 50 -", "2024-03-05 100 - 40 - KID spin_off 1 other_security=A price=10")
    assert levels(market)[-1] == "1000.00"


@BOTH
@pytest.mark.parametrize(
    "action", ["KID delisting", "KID delisting 20", "P delisting", "A merger ratio=5 other_security=KID"]
)
def test_a_child_of_no_known_value_is_refused_when_value_moves(formula, action):
    market = family("2024-03-04 100 100 - -", f"2024-03-05 80 100 20 - P spin_off 1 other_security=KID; {action}")
    with pytest.raises(CalculationStopped, match=r"on 2024-03-05: spin_off of P.*give it a price"):
        run(market, formula=formula)


def test_it_cannot_acquire_on_a_later_morning_either():
    rows = (
        "2024-03-05 80 100 - - P spin_off 1 other_security=KID",
        "2024-03-06 80 - 20 - A merger ratio=5 other_security=KID",
    )
    with pytest.raises(CalculationStopped, match=r"on 2024-03-06.*give it a price"):
        run(family("2024-03-04 100 100 - -", *rows))


def test_spin_offs_in_a_circle_are_refused():
    circle = "P spin_off 0.1 other_security=A; A spin_off 0.1 other_security=P"
    with pytest.raises(CalculationStopped, match="circle"):
        run(family("2024-03-04 100 100 - -", f"2024-03-05 90 90 - - {circle}"))


@pytest.mark.parametrize(
    ("holiday_close", "action", "expected"),
    [
        (70, "rights_issue 1 price=80", "892.86"),  # taken up against 100: (200 × 75 + 10,000) / 28
        (130, "rights_issue 1 price=120", "1150.00"),  # not taken up, so 130 stays: 23,000 / 20
        (130, "buyback 0.5 price=120", "1214.29"),  # taken up: (50 × 140 + 10,000) / 14
        (70, "buyback 0.5 price=80", "850.00"),  # not taken up: 17,000 / 20
    ],
)
def test_a_carried_price_follows_the_decision_at_the_open(holiday_close, action, expected):
    rows = "2024-03-04 100 100 - -", f"2024-03-05 {holiday_close} - - -", f"2024-03-06 - 100 - - P {action}"
    assert levels(family(*rows, calendars=[weekdays(closed=["2024-03-05"])]))[-1] == expected


def test_what_is_freed_multiplies_a_child_of_no_price_but_not_a_worthless_share():
    """Each starts with 2.5 shares. C frees 250, against 500 that remain."""
    market = tiny_market("""
        date        P    A    C    BUST  KID  actions
        2024-03-04  100  100  100  100   -
        2024-03-05  100  100  100  -     -    BUST insolvency
        2024-03-06   80  100  -    -     20   C redemption; P spin_off 1 other_security=KID
    """)
    found = shares(run(market, formula="share_count", treatments={"insolvency": "keep"}))
    assert found == {"P": Decimal("3.75"), "A": Decimal("3.75"), "KID": Decimal("3.75"), "BUST": Decimal("2.5")}


def test_a_child_of_no_price_that_is_insolvent_as_it_joins_is_not_multiplied():
    """Each starts with 5 shares. C's 500 doubles those of P alone, so the next day gives 10 × 100 + 5 × 20."""
    market = tiny_market("""
        date        P    C    KID  actions
        2024-03-04  100  100  -
        2024-03-05  100  -    -    C redemption; P spin_off 1 other_security=KID; KID insolvency
        2024-03-06  100  -    20
    """)
    assert levels(market, formula="share_count", treatments={"insolvency": "keep"})[-1] == "1100.00"


MONTHLY = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Tuesday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    weighting.rule = "equal"
"""


@BOTH
@pytest.mark.parametrize("ex_date", ["2024-03-02", "2024-03-05", "2024-03-06", "2024-03-07"])
def test_a_joiner_drops_out_of_a_recorded_selection_however_early_its_removal(formula, ex_date):
    """With C, which is frozen, A's 20% would give 1066.67."""
    table = "date A B C\n2024-02-06 100 100 -\n2024-03-01 100 100 100\n2024-03-07 100 100 -\n2024-03-08 120 100 -"
    index = tiny_index(MONTHLY, formula=formula)
    recorded = replay(index, tiny_market(table)).selections
    assert "C" in recorded[-1].weights
    reported = tiny_market(table, actions=f"ex_date,security,type\n{ex_date},C,delisting")
    result = replay(index, reported, Decisions({each.selection_date: each for each in recorded}))
    assert result.levels[-1].level == 1100
    assert [(each.item, each.security) for each in result.journal if each.rule == "delisting"] == [
        ("pending shares", "C")
    ]


RE_ENTRY = MONTHLY + 'screens = [{ rule = "re_entry", months = 2 }]'


def selections_with_b(rules, *later_rows):
    """The committee removes B on 11 March. The rebalances that follow are on 4 April, 9 May and 6 June."""
    rows = "date A B actions", "2024-02-06 100 100", "2024-03-04 100 100", *later_rows, "2024-06-07 100 -"
    index, market = tiny_index(rules), tiny_market("\n".join(rows))
    result = replay(index, treated(market, index, (Treatment(date(2024, 3, 11), "B", None, None, 9),)))
    return [str(each.rebalance_date) for each in result.selections[2:] if "B" in each.weights]


def test_a_share_that_the_committee_removed_returns_after_the_wait():
    assert selections_with_b(RE_ENTRY, "2024-03-20 100 100") == ["2024-06-06"]


@pytest.mark.parametrize(
    ("rules", "row"),
    [
        (MONTHLY, "2024-03-20 100 100"),  # no rule says when
        (RE_ENTRY, "2024-03-20 100 -"),  # it has not traded since
        (RE_ENTRY, "2024-03-11 100 100 B delisting"),  # the committee only treated its delisting in another way
        (RE_ENTRY, "2024-04-10 100 100 B redemption"),
    ],
)
def test_otherwise_it_stays_out(rules, row):
    assert selections_with_b(rules, row) == []


def test_the_committee_can_take_back_what_it_removed():
    index = tiny_index(MONTHLY)
    market = tiny_market("date A B\n2024-02-06 100 100\n2024-03-04 100 100\n2024-03-21 100 100\n2024-03-22 100 120")
    market = treated(market, index, (Treatment(date(2024, 3, 11), "B", None, None, 9),))
    day, half = date(2024, 3, 21), Decimal("0.5")
    blank = replace(replay(index, market).selections[-1], selection_date=day, rebalance_date=day, values={})
    chosen = by_committee(index, market, blank, {"A": half, "B": half}, None)
    assert replay(index, market, Decisions({day: chosen})).levels[-1].level == 1100
