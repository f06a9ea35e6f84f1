"""Each action under each formula. Unless a test says otherwise: 100 shares at 100, and a level of 1000."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped
from apps.engine.market import Action, Actions
from tests.tiny import levels, run, shares, tiny_market, weekdays

FORMULAS = pytest.mark.parametrize("formula", ["divisor", "share_count"])
USD = "date,base,quote,spot\n2024-03-04,USD,CAD,1.25\n2024-03-05,USD,CAD,1.5"


def one_share(close, actions, **kinds):
    return tiny_market(f"date A actions\n2024-03-04 100\n2024-03-05 {close} {actions}", **kinds)


def two_shares(closes, actions, **kinds):
    return tiny_market(f"date A B actions\n2024-03-04 100 100\n2024-03-05 {closes} {actions}", **kinds)


@FORMULAS
def test_a_dividend_on_a_split_day_is_paid_on_the_old_shares(formula):
    market = one_share("49.50", "A split 2; A cash_dividend 1.00")
    assert levels(market, "PR", formula=formula) == ["1000.00", "990.00"]
    assert levels(market, "GTR", formula=formula) == ["1000.00", "1000.00"]


@FORMULAS
def test_a_split_and_a_bonus_on_one_day_both_count(formula):
    assert levels(one_share(25, "A split 2; A stock_dividend 1"), formula=formula) == ["1000.00", "1000.00"]


def test_two_dividends_on_one_day_both_count():
    market = one_share(97, "A cash_dividend 1 action_id=first; A cash_dividend 2 action_id=second")
    assert levels(market) == ["1000.00", "1000.00"]


@FORMULAS
@pytest.mark.parametrize(
    ("kind", "return_type", "level"),
    [
        ("cash_dividend", "PR", "900.00"),
        ("cash_dividend", "NTR", "972.97"),  # 1000 × 90 / (100 − 7.50)
        ("cash_dividend", "GTR", "1000.00"),
        ("special_dividend", "PR", "1000.00"),
        ("special_dividend", "NTR", "972.97"),
    ],
)
def test_how_much_of_a_dividend_is_reinvested(formula, kind, return_type, level):
    assert levels(one_share(90, f"A {kind} 10"), return_type, formula=formula)[-1] == level


def test_withholding_rates_are_dated():
    rates = "date,country,rate\n2024-03-05,CA,0.5\n2024-03-06,CA,0"
    assert levels(one_share(90, "A cash_dividend 10", withholding=rates), "NTR")[-1] == "947.37"  # 1000 × 90/95
    later = "date,country,rate\n2024-03-06,CA,0"
    assert levels(one_share(90, "A cash_dividend 10", withholding=later), "NTR")[-1] == "972.97"


def test_a_country_with_no_withholding_rate_is_refused_only_where_it_matters():
    market = one_share(90, "A cash_dividend 10", securities="security,country\nA,DE")
    assert levels(market, "GTR")[-1] == "1000.00"
    with pytest.raises(CalculationStopped, match=r"TINY on 2024-03-05.*no withholding rate for DE"):
        levels(market, "NTR")


@FORMULAS
def test_a_foreign_dividend_is_converted_at_the_previous_day_s_rate(formula):
    assert levels(one_share(90, "A cash_dividend 8 currency=USD", fx=USD), formula=formula)[-1] == "1000.00"


@FORMULAS
def test_a_foreign_share_moves_with_its_currency(formula):
    market = one_share(90, "A cash_dividend 10", fx=USD, securities="security,currency\nA,USD")
    assert levels(market, formula=formula)[-1] == "1200.00"  # 1.5/1.25


@FORMULAS
def test_a_dividend_in_another_company_s_stock_is_a_special_dividend(formula):
    market = two_shares("95 200", "A other_stock_dividend 0.05 other_security=B", compositions=holding(A=100))
    assert levels(market, "PR", formula=formula)[-1] == "1000.00"


def holding(**counts):
    return "date,index,security,shares\n" + "\n".join(f"2024-03-04,TINY,{name},{n}" for name, n in counts.items())


@FORMULAS
def test_a_spin_off_s_child_joins(formula):
    market = tiny_market("""
        date        A    KID  actions
        2024-03-04  100  -
        2024-03-05   80  40   A spin_off 0.5 other_security=KID
        2024-03-06   80  44
    """)
    assert levels(market, formula=formula) == ["1000.00", "1000.00", "1020.00"]


@pytest.mark.parametrize(("price", "level"), [("price=40", "1000.00"), ("", "800.00")])
def test_a_child_with_no_close_yet_is_worth_its_given_price_or_nothing(price, level):
    market = tiny_market(
        f"date A KID actions\n2024-03-04 100 -\n2024-03-05 80 - A spin_off 0.5 other_security=KID {price}"
    )
    assert levels(market)[-1] == level


def test_a_child_leaves_at_the_next_rebalance():
    table = "date A KID actions\n2024-03-04 100 -\n2024-03-05 80 40 A spin_off 0.5 other_security=KID\n2024-03-06 88 1"
    result = run(tiny_market(table, compositions=holding(A=100) + "\n2024-03-05,TINY,A,100"))
    assert (result.levels[-1].level, result.rebalances[-1].left) == (1100, ("KID",))


def test_a_rights_issue_brings_in_cash_under_the_divisor_formula():
    result = run(one_share(96, "A rights_issue 0.25 price=80"))  # (100 + 20)/1.25
    assert (shares(result), result.levels[-1].divisor, result.levels[-1].level) == ({"A": 125}, 12, 1000)


def test_a_rights_issue_buys_shares_with_the_right_less_the_dividend_disadvantage():
    result = run(one_share(96, "A rights_issue 0.25 price=80 amount=5"), formula="share_count")
    assert shares(result) == {"A": Decimal("10.309278")}  # the right is (100 − 80 − 5)/5 = 3; 10 × 100/97


@FORMULAS
@pytest.mark.parametrize("action", ["rights_issue 0.25 price=100", "buyback 0.1 price=100", "buyback 0.1 price=90"])
def test_an_offer_that_nobody_would_take_changes_nothing(formula, action):
    result = run(one_share(100, f"A {action}"), formula=formula)
    assert [entry for entry in result.journal if entry.step == "open"] == []


def test_a_buyback():
    market = one_share(95, "A buyback 0.2 price=120")  # (100 − 24)/0.8
    by_divisor = run(market)
    assert (shares(by_divisor), by_divisor.levels[-1].divisor) == ({"A": 80}, Decimal("7.6"))
    assert shares(run(market, formula="share_count")) == {"A": Decimal("10.526316")}  # 10 × 100/95


@FORMULAS
@pytest.mark.parametrize("kind", ["delisting", "nationalisation", "insolvency", "redemption"])
@pytest.mark.parametrize(("price", "level"), [("", "1000.00"), ("0", "500.00"), ("120", "1100.00")])
def test_the_index_bears_the_difference_when_a_holding_is_removed_at_a_set_price(formula, kind, price, level):
    result = run(two_shares("100 -", f"B {kind} {price}"), formula=formula)
    assert (str(result.levels[-1].level), list(shares(result))) == (level, ["A"])


def test_an_acquirer_that_is_a_component_gains_the_shares():
    market = two_shares("110 -", "B merger ratio=0.6 other_security=A amount=40")
    assert shares(run(market)) == {"A": 160}
    assert run(market).levels[-1][1:3] == (1100, 16)
    assert shares(run(market, formula="share_count")) == {"A": 10}  # (5 + 3) × (1 + 200/800)


def test_an_acquirer_outside_the_index_stays_outside():
    market = two_shares("110 -", "B merger ratio=0.6 other_security=OUT")
    assert shares(run(market)) == {"A": 100}


def test_removals_come_after_every_other_security_s_actions():
    market = two_shares("- 50", "A merger ratio=2 other_security=B; B split 2")
    assert shares(run(market)) == {"B": 400}


def test_an_action_on_a_security_that_is_not_held_changes_nothing():
    assert levels(two_shares("100 100", "B cash_dividend 500; B split 2", compositions=holding(A=100)))[-1] == "1000.00"


def test_an_action_on_a_holiday_waits_for_the_next_open_and_runs_by_ex_date():
    market = tiny_market(
        """
        date        A    actions
        2024-03-04  100
        2024-03-05  -    A split 2
        2024-03-06  49   A cash_dividend 1
        """,
        calendars=[weekdays(closed=["2024-03-05"])],
    )
    assert levels(market) == ["1000.00", "1000.00"]


@FORMULAS
def test_a_missing_close_is_the_last_one_adjusted_and_is_flagged(formula):
    market = tiny_market("""
        date        A    B    actions
        2024-03-04  100  100
        2024-03-05  -    100  A split 4
        2024-03-06  -    100  A cash_dividend 5
        2024-03-07  22   100
    """)
    result = run(market, formula=formula, return_type="PR")
    assert [str(level.level) for level in result.levels] == ["1000.00", "1000.00", "900.00", "940.00"]
    assert [level.stale for level in result.levels] == [(), ("A",), ("A",), ()]
    assert [problem.message for problem in result.problems] == ["no close for A"] * 2


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("A cash_dividend 100", "as much as the price of 100"),
        ("A buyback 0.5 price=200", "as much as the price"),
        ("A delisting", "nothing of value"),
        ("A redemption ratio=0.5", "redeemed whole"),
        ("A other_stock_dividend 0.1 other_security=NOBODY", "NOBODY has no currency"),
        ("A cash_dividend 1 currency=EUR", "no EUR/CAD rate"),
    ],
)
def test_an_action_that_cannot_be_processed_stops_the_index(action, cause):
    with pytest.raises(CalculationStopped, match=f"TINY on 2024-03-05: .*{cause}"):
        run(one_share(50, action))


@pytest.mark.parametrize("terms", [{"type": "split", "ratio": Decimal(0)}, {"type": "split"}, {"type": "splat"}])
def test_the_engine_refuses_bad_terms_that_came_through_no_file(terms):
    market = replace(one_share(50, ""), actions=Actions([Action(date(2024, 3, 5), "A", **terms)]))
    with pytest.raises(CalculationStopped, match=r"ratio|not a type of action"):
        run(market)


def test_the_journal_gives_each_change_with_its_rule_and_values():
    result = run(two_shares("49 97", "A cash_dividend 2; A split 2; B special_dividend 3"))
    assert [(e.rule, e.item, e.security, e.before, e.after, e.value_change) for e in result.journal] == [
        ("start", "shares", "A", None, 100, None),
        ("start", "shares", "B", None, 100, None),
        ("start", "divisor", None, None, 20, None),
        ("split", "shares", "A", 100, 200, None),
        ("cash_dividend", "divisor", "A", 20, Decimal("19.5"), -200),
        ("special_dividend", "divisor", "B", 20, Decimal("19.5"), -300),
    ]
