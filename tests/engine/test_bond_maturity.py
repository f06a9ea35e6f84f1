"""A bond that is flat or in default when it should be repaid. A matures on Saturday 9 March 2024."""

from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped
from apps.engine.formulas.buckets import bond_pricer
from tests.bonds import ZERO, bond_levels, bond_market, bond_run
from tests.tiny import tiny_index

MONDAY, TUESDAY = date(2024, 3, 11), date(2024, 3, 12)


def maturing(on_monday="30", terms="", reference="", **actions):
    table = f"""
        date A Z actions
        2024-03-04 96.44 100
        2024-03-08 35 100 {actions.get("friday", "")}
        2024-03-09 - - {actions.get("saturday", "")}
        2024-03-10 - - {actions.get("sunday", "")}
        2024-03-11 {on_monday} 100 {actions.get("monday", "")}
        2024-03-12 20 100 {actions.get("tuesday", "")}
    """
    return bond_market(table, reference, A=f"maturity_date=2024-03-09 {terms}", Z=ZERO)


@pytest.mark.parametrize(
    ("actions", "fetched", "gone_by"),
    [
        ({}, "103.65", "maturity"),
        ({"friday": "A flat_trading"}, "30", "default"),
        ({"saturday": "A flat_trading"}, "30", "default"),
        ({"sunday": "A flat_trading"}, "30", "default"),
        ({"monday": "A flat_trading"}, "30", "default"),
        ({"tuesday": "A flat_trading"}, "103.65", "maturity"),
        ({"sunday": "A default"}, "30", "default"),
        ({"monday": "A default 40"}, "40", "default"),
        ({"monday": "A default 0"}, "0", "default"),
        ({"tuesday": "A default 40"}, "103.65", "maturity"),
        ({"monday": "A distressed_exchange 45"}, "45", "distressed_exchange"),
        ({"sunday": "A conversion"}, "30", "conversion"),
        ({"friday": "A flat_trading", "monday": "A default 40"}, "40", "default"),
        ({"friday": "A flat_trading", "tuesday": "A default 40"}, "30", "default"),
        ({"friday": "A flat_trading", "saturday": "A redemption 80"}, "80", "redemption"),
        ({"sunday": "A redemption 80"}, "103.65", "maturity"),
    ],
)
def test_what_it_fetches_on_monday(actions, fetched, gone_by):
    market = maturing(**actions)
    result = bond_run(market)
    # It starts at 96.44 + 177 days at 0.02 = 99.98, beside Z at 100, and nothing is paid before Monday.
    expected = round(1000 * (100 + Decimal(fetched)) / Decimal("199.98"), 2)
    assert [each.level for each in result.levels[-2:]] == [expected, expected]
    assert (result.journal[-1].rule, result.journal[-1].date) == (gone_by, MONDAY)
    pricer = bond_pricer(tiny_index(formula="bond"), market)
    assert {pricer.departure("A", day, even_if_flat=False).type for day in (MONDAY, TUESDAY)} == {gone_by}


def test_a_flat_zero_is_not_repaid_either():
    assert bond_levels(maturing(terms=ZERO, friday="A flat_trading"))[-1] == "661.78"  # (30 + 100)/196.44


def test_the_journal_says_why():
    journal = bond_run(maturing(sunday="A flat_trading")).journal
    assert [entry.cause for entry in journal if entry.item == "cash"] == [
        "the principal due on 2024-03-09 is not repaid: flat_trading of A, ex 2024-03-10",
        "the coupon of 2024-03-09 is not paid: default of A, ex 2024-03-09",
        "default of A, ex 2024-03-09: 30 per 100",
    ]


def test_an_old_price_is_used_with_a_warning():
    result = bond_run(maturing("-", friday="A flat_trading"))
    assert str(result.levels[-1].level) == "675.07"  # (35 + 100)/199.98
    assert "no price for A; its last is used for the default of A" in result.problems[-1].message


def test_the_departure_of_a_flat_bond_has_no_price_so_that_a_live_close_waits_for_one():
    pricer = bond_pricer(tiny_index(formula="bond"), maturing(friday="A flat_trading"))
    gone = pricer.departure("A", MONDAY, even_if_flat=False)
    assert (gone.type, gone.price) == ("default", None)


def test_a_maturity_that_is_made_known_late_is_not_met_by_a_bond_that_is_flat_by_then():
    market = maturing(
        terms="maturity_date=2030-03-09", reference="2024-03-11,A,maturity_date,2024-03-06", friday="A flat_trading"
    )
    assert bond_levels(market)[-1] == "650.07"  # (30 + 100)/199.98


def test_a_default_after_the_maturity_is_checked_like_any_other():
    with pytest.raises(CalculationStopped, match="the bond's own currency"):
        bond_run(maturing(monday="A default 40 currency=USD"))


def test_an_insolvency_before_the_repayment_is_refused_unless_a_default_says_what_it_fetches():
    """The default leaves 40 of A and 100 of Z, against 96.44 + 177 × 0.02 and 100: 140 / 199.98."""
    with pytest.raises(CalculationStopped, match="enter it as a default"):
        bond_run(maturing(monday="A insolvency"))
    assert bond_levels(maturing(monday="A insolvency; A default 40"))[-1] == "700.07"
