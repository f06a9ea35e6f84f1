"""The bond return and every bond action. Z is a zero at 100, so that TINY starts with a value of 200."""

from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped, InvalidMethodology
from tests.bonds import ZERO, bond_levels, bond_market, bond_run, listing, near
from tests.tiny import levels, shares, tiny_index, tiny_market

DUE = "maturity_date=2030-03-05"  # 181 days accrued on the 4th, which is 3.62; the coupon is due on the 5th
SATURDAY = "maturity_date=2030-03-09"


def two_days(actions, terms="", first="99.94", second="99.94", **more):
    table = f"date A Z actions\n2024-03-04 {first} 100\n2024-03-05 {second} 100 {actions}\n2024-03-06 {second} 110"
    return bond_market(table, A=terms, Z=ZERO, **more)


def entries(result):
    return [(e.rule, e.item, e.security, e.after) for e in result.journal if e.rule != "start"]


def test_accrued_interest_is_part_of_the_return():
    assert bond_levels(two_days("")) == ["1000.00", "1000.10", "1050.20"]


def test_a_coupon_is_reinvested_across_the_index_at_its_close():
    result = bond_run(two_days("", DUE, "96.38", "100"))
    # (100 + 3.65 + 100)/200, then × (100.02 + 110)/200
    assert [str(each.level) for each in result.levels] == ["1000.00", "1018.25", "1069.26"]
    assert entries(result) == [("coupon", "cash", "A", Decimal("3.65"))]
    assert [(c.shares, c.price) for c in result.constituents] == [(100, 100), (100, 110)]
    assert near(result.constituents[0].weight, Decimal("100.02") / Decimal("210.02"))


def test_the_price_is_the_mid_else_the_close_else_the_last():
    prices = """
        date,security,close,bid,ask
        2024-03-04,Z,90,99,101
        2024-03-05,Z,102,50,
        2024-03-06,Z,,50,
        2024-03-09,Z,,103.000001,103.000002
        2024-03-11,X,1,,
    """
    market = tiny_market(
        securities=listing(Z=ZERO), prices=prices, compositions="date,index,security,weight\n2024-03-04,TINY,Z,1"
    )
    result = bond_run(market, base_level=10**8)
    assert [(str(each.level), each.stale) for each in result.levels] == [
        ("100000000.00", ()),
        ("102000000.00", ()),
        *[("102000000.00", ("Z",))] * 3,
        ("103000001.50", ("Z",)),
    ]


def test_a_bid_above_the_ask_is_refused_even_from_two_files():
    table = "date Z\n2024-03-04 100\n2024-03-05 100"
    market = tiny_market(
        table,
        securities=listing(Z=ZERO),
        prices="date,security,bid\n2024-03-05,Z,101",
        **{"prices-2": "date,security,ask\n2024-03-05,Z,100.5"},
    )
    with pytest.raises(
        CalculationStopped, match=r"2024-03-05: the bid of Z on 2024-03-05, 101, is above its ask, 100\.5"
    ):
        bond_run(market)


def test_cash_and_value_are_converted_at_the_day_s_rate():
    fx = "date,base,quote,spot\n2024-03-04,USD,CAD,1\n2024-03-05,USD,CAD,2"
    result = bond_run(two_days("", f"{DUE} currency=USD", "96.38", "100", fx=fx))
    assert str(result.levels[1].level) == "1536.50"  # (103.65 × 2 + 100)/200
    assert (result.journal[-1].after, result.journal[-1].value_change) == (Decimal("3.65"), Decimal("7.3"))
    assert [problem.kind for problem in result.problems] == ["stale rate"]


def test_supplied_weights_are_of_the_value_with_accrued():
    weights = "date,index,security,weight\n2024-03-04,TINY,A,0.5\n2024-03-04,TINY,Z,0.5"
    held = shares(bond_run(two_days("", first="79.94", compositions=weights)))
    assert held["A"] / held["Z"] == Decimal("1.25")


@pytest.mark.parametrize(
    ("actions", "terms", "cash"),
    [
        ("A redemption", "", "100.08"),
        ("A redemption 101", "", "101.08"),
        ("A tender 98 ratio=0.9", "", "98.08"),
        ("A redemption 101", DUE, "104.65"),
        ("A redemption; A flat_trading", "", "100"),
        ("A default 40", "", "40"),
        ("A default 0", "", "0"),
        ("A default 40; A redemption", DUE, "40"),
        ("A distressed_exchange", "", "60"),
        ("A conversion", DUE, "60"),
        ("", "maturity_date=2024-03-05", "103.65"),
        ("A flat_trading", "maturity_date=2024-03-05", "60"),
        ("A default 40", "maturity_date=2024-03-05", "40"),
    ],
)
def test_what_a_bond_fetches_when_it_goes(actions, terms, cash):
    result = bond_run(two_days(actions, terms, "96.38" if terms else "99.94", "60"))
    level = 5 * (100 + Decimal(cash))
    assert result.levels[1].level == level
    assert near(result.levels[2].level, level * Decimal("1.1"), 2)  # it is all in Z by then
    assert sum(e.value_change for e in result.journal if e.item == "cash") == Decimal(cash)
    assert (entries(result)[-1][1:], list(shares(result))) == (("shares", "A", 0), ["Z"])


@pytest.mark.parametrize(
    ("saturday", "sunday", "terms", "cash"),
    [
        ("A redemption", "", "maturity_date=2030-03-10", "103.62"),  # accrued to the ex-date, and no coupon
        ("", "A redemption", SATURDAY, "103.67"),  # the coupon, and a day of the next
        ("", "A default 40", SATURDAY, "43.65"),
        ("A default 40", "", "maturity_date=2030-03-10", "40"),
        ("", "A default 40", "maturity_date=2024-03-09", "40"),  # before Monday could bring the repayment
        ("", "A flat_trading", SATURDAY, "3.65"),
    ],
)
def test_what_falls_on_a_weekend_goes_by_its_own_date_and_counts_on_monday(saturday, sunday, terms, cash):
    table = f"date A Z actions\n2024-03-04 99 99\n2024-03-09 - - {saturday}\n2024-03-10 - - {sunday}\n2024-03-11 99 99"
    received = [e for e in bond_run(bond_market(table, A=terms, Z=ZERO)).journal if e.item == "cash"]
    assert ({str(e.date) for e in received}, sum(e.after for e in received)) == ({"2024-03-11"}, Decimal(cash))


@pytest.mark.parametrize(("closes", "action"), [("- 100", "A default"), ("99 -", "A exchange Z")])
def test_an_action_that_is_valued_at_an_old_price_says_so(closes, action):
    result = bond_run(bond_market(f"date A Z actions\n2024-03-04 99 100\n2024-03-05 {closes} {action}"))
    assert f"its last is used for the {action.split()[1]} of A" in result.problems[-1].message


def test_a_small_call_changes_nothing_but_is_in_the_journal():
    result = bond_run(two_days("A tender 50 ratio=0.89"))
    assert [str(each.level) for each in result.levels] == ["1000.00", "1000.10", "1050.20"]
    assert entries(result) == [("tender", "cash", "A", 0)]


def test_a_flat_bond_has_no_accrued_and_no_coupon():
    result = bond_run(two_days("A flat_trading", DUE, "96.38", "96.38"))
    assert [str(each.level) for each in result.levels] == ["1000.00", "981.90", "1031.90"]
    assert entries(result) == [("flat_trading", "cash", "A", 0), ("coupon", "cash", "A", 0)]


def test_a_coupon_in_kind_is_more_face():
    result = bond_run(two_days("A payment_in_kind", DUE, "96.38", "80"))
    assert str(result.levels[1].level) == "914.60"  # (103.65 × 0.8 + 100)/200
    assert entries(result) == [("payment_in_kind", "shares", "A", Decimal("103.65"))]


@pytest.mark.parametrize(
    ("actions", "held"),
    [
        ("A funge Z", {"Z": 200}),
        ("A exchange N", {"N": 200, "Z": 100}),
        ("A exchange N; N funge Z", {"Z": 200}),
        ("A exchange Z; Z exchange N", {"N": 400}),
    ],
)
def test_an_exchange_keeps_the_value_with_accrued(actions, held):
    table = f"date A N Z actions\n2024-03-04 99.94 - 100\n2024-03-05 99.92 49.92 100 {actions}\n2024-03-06 1 49.90 100"
    market = bond_market(table, Z=ZERO)
    assert list(shares(bond_run(market, through="2024-03-05"))) == ["A", "Z"]
    assert (shares(bond_run(market)), bond_levels(market)) == (held, ["1000.00"] * 3)


@pytest.mark.parametrize(
    ("actions", "fault"),
    [
        ("A payment_in_kind", "no coupon of A is due on that date"),
        ("A cash_dividend 1", "a bond has no treatment for it"),
        ("A delisting", "a bond has no treatment for it"),
        ("A redemption 100 currency=USD", "the bond's own currency, CAD"),
        ("A exchange Z; Z default", "Z is gone: default"),
        ("A exchange Z; Z exchange A", "is gone: exchange"),
        ("A exchange X", "X has no price"),
        ("A redemption; Z redemption", "2024-03-06: the last of its holdings left on 2024-03-05"),
    ],
)
def test_an_action_that_cannot_be_processed_is_refused(actions, fault):
    with pytest.raises(CalculationStopped, match=fault):
        bond_run(two_days(actions))


def test_an_index_whose_last_bond_goes_can_rebalance_at_that_close():
    baskets = "date,index,security,shares\n2024-03-04,TINY,A,100\n2024-03-05,TINY,Z,7"
    assert bond_levels(two_days("A redemption", compositions=baskets)) == ["1000.00", "1000.80", "1100.88"]


def test_a_supplied_bond_that_is_flat_is_left_out_with_a_warning():
    baskets = "\n".join(["date,index,security,shares", *(f"2024-03-0{d},TINY,{s},100" for d in "45" for s in "AZ")])
    result = bond_run(two_days("A flat_trading", compositions=baskets))
    assert list(shares(result)) == ["Z"]
    assert "A is left out of the supplied composition: flat_trading" in result.problems[0].message


def test_a_maturity_that_is_brought_forward_counts_from_when_it_is_known():
    market = two_days("", reference="2024-03-05,A,maturity_date,2024-03-05")
    assert bond_levels(market)[1] == "1000.40"  # (100 + 4 days at 0.02 + 100)/200


def test_a_bond_index_holds_no_shares_and_reinvests_everything():
    with pytest.raises(CalculationStopped, match="type of A is preferred"):
        bond_run(two_days("", "type=preferred"))
    with pytest.raises(InvalidMethodology, match="return_type: should be 'GTR'"):
        tiny_index(formula="bond", return_type="PR")


@pytest.mark.parametrize("formula", ["divisor", "share_count"])
@pytest.mark.parametrize(
    "action",
    [
        "tender",
        "flat_trading",
        "default",
        "distressed_exchange",
        "conversion",
        "payment_in_kind",
        "exchange B",
        "funge B",
    ],
)
def test_an_index_of_shares_refuses_a_bond_s_action(formula, action):
    with pytest.raises(CalculationStopped, match="an index of shares has no treatment"):
        levels(tiny_market(f"date A B actions\n2024-03-04 10 10\n2024-03-05 10 10 A {action}"), formula=formula)


def test_it_refuses_one_on_pending_shares_too():
    market = tiny_market("date A B actions\n2024-03-01 10 10\n2024-03-04 10 10 A default")
    with pytest.raises(CalculationStopped, match="an index of shares has no treatment"):
        levels(market)
