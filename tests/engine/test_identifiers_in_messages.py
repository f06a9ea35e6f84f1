"""A message names a security by its identifier of the day. OLD becomes NEW on Tuesday 5 March."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import Refusal
from apps.engine.selection.optimiser.limits import Limits
from apps.engine.treatments import Treatment, by_committee, treated
from tests.bonds import bond_market
from tests.tiny import run, tiny_index, tiny_market

RENAMED = "OLD identifier_change NEW"
# It selects on Thursday 7 March.
ON_THURSDAY = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Thursday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
"""
EQUAL = ON_THURSDAY + 'weighting.rule = "equal"\n'


def share_market(wednesday="", reference="", **kinds):
    """OLD has no close after Monday."""
    table = f"""
        date        OLD  B    actions
        2024-03-04  100  100
        2024-03-05  -    100  {RENAMED}
        2024-03-06  -    100  {wednesday}
        2024-03-07  -    100
    """
    earlier = "date,security,close\n2024-02-01,OLD,100\n2024-02-01,B,100"
    facts = reference and f"date,security,field,value\n2024-03-06,NEW,{reference}"
    return tiny_market(table, reference=facts, prices=earlier, **kinds)


def bonds(wednesday="", terms="", **kinds):
    table = f"date OLD B actions\n2024-03-04 100 100\n2024-03-05 - 100 {RENAMED}\n2024-03-06 - 100 {wednesday}"
    return bond_market(table, OLD=terms, **kinds)


def refusal(market, rules="", **keys):
    with pytest.raises(Refusal) as refused:
        run(market, rules, **keys)
    return str(refused.value)


@pytest.mark.parametrize(
    ("reference", "rules", "expected"),
    [
        ("currency,USD", "", "NEW has changed currency since its last close"),
        ("size,large", EQUAL + 'screens = [{ rule = "maximum", measure = "size", limit = 9 }]', "size of NEW is"),
        ("size,0", ON_THURSDAY + 'weighting = { rule = "proportional", by = "size" }', "NEW is selected, but has no"),
    ],
)
def test_refusals_of_a_share(reference, rules, expected):
    market = share_market(reference=reference)
    listed = {security: {**terms, "size": "1"} for security, terms in market.securities.items()}
    assert expected in refusal(replace(market, securities=listed), rules)


def test_a_dividend_of_a_share_with_no_country():
    market = share_market("NEW cash_dividend 1", securities="security,country\nOLD,")
    assert "NEW has no country" in refusal(market, return_type="NTR")


def test_a_supplied_share_that_is_gone():
    baskets = "date,index,security,shares\n2024-03-04,TINY,B,100\n2024-03-07,TINY,NEW,100"
    assert "holds NEW, which is gone" in refusal(share_market("NEW delisting", compositions=baskets))


def test_the_committee_s_choice_of_a_share_that_is_gone():
    index, market = tiny_index(EQUAL), share_market("NEW delisting")
    with pytest.raises(Refusal, match=r"^NEW cannot be selected"):
        by_committee(index, market, run(market, EQUAL).selections[-1], {"NEW": Decimal(1)}, None)


@pytest.mark.parametrize("typed", ["NEW", "OLD"])
def test_the_committee_s_removal(typed):
    market = treated(share_market(), tiny_index(), (Treatment(date(2024, 3, 6), typed, None, None, 9),))
    assert run(market).journal[-1].cause == "committee_removal of NEW, ex 2024-03-06"


def test_an_identifier_that_has_passed_to_another():
    market = tiny_market(f"date OLD NEW actions\n2024-02-01 100 -\n2024-03-04 100 7\n2024-03-07 - 100 {RENAMED}")
    failed = [check.value for check in run(market, EQUAL).selections[-1].checks if not check.passed]
    assert failed == ["its identifier has passed to the former OLD"]


def test_a_breach_of_the_optimiser_s_limits():
    weights = {"OLD": Decimal(1)}
    limits = Limits(weights, Decimal(0), {"OLD": Decimal("0.5")})
    assert list(limits.breaches(weights, {"OLD": "NEW"}.get)) == ["NEW is above its ceiling"]


def test_a_bond_s_default_at_its_last_price():
    problems = run(bonds("NEW default"), formula="bond").problems
    assert problems[-1].message == "no price for NEW; its last is used for the default of NEW, ex 2024-03-06"


def test_a_bond_s_maturity():
    journal = run(bonds(terms="maturity_date=2024-03-06"), formula="bond").journal
    assert journal[-1].cause == "maturity of NEW, ex 2024-03-06"


@pytest.mark.parametrize(
    ("kinds", "expected"),
    [
        ({"wednesday": "NEW split 2"}, "NEW is held as a bond"),
        ({"wednesday": "NEW payment_in_kind"}, "no coupon of NEW is due"),
        ({"wednesday": "NEW default; B exchange NEW"}, "NEW is gone"),
        ({"reference": "2024-03-06,NEW,coupon_type,inflation_linked"}, "coupon_type of NEW is"),
    ],
)
def test_refusals_of_a_bond(kinds, expected):
    assert expected in refusal(bonds(**kinds), formula="bond")
