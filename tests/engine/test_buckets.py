"""Indices that are the sum of buckets. B is a bond and L a capital note, both zeros; P and Q are preferred shares."""

from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped, InvalidMethodology
from apps.engine.replay import replay
from apps.indices import documents
from tests.bonds import BUCKETED, ZERO, bond_market, listing, near
from tests.tiny import run, shares, tiny_index, tiny_market, weekdays

TERMS = {"B": ZERO, "C": ZERO, "L": f"{ZERO} type=lrcn", "P": "type=preferred", "Q": "type=preferred"}


def summed(*lines, **keys):
    """The buckets start at 400, 200 and 400 points."""
    table = "\n".join(["date B C L P Q actions", "2024-03-04 100 100 100 1 1", *lines])
    return run(bond_market(table, **TERMS), formula="buckets", **keys)


def figures(result):
    return [str(each.level) for each in result.levels[1:]]


def test_cash_stays_in_its_bucket():
    result = summed("2024-03-05 100 100 100 0.5 1 C redemption; P cash_dividend 0.5", "2024-03-06 110 - 100 0.5 1.3")
    assert figures(result) == ["1000.00", "1120.00"]  # 400 × 1.1 + 200 + 400 × 180/150
    weights = {c.security: (c.bucket, round(c.weight * 1120, 6)) for c in result.constituents}
    assert weights == {
        "B": ("bond", 440),
        "L": ("lrcn", 200),
        "P": ("preferred", Decimal("133.333333")),
        "Q": ("preferred", Decimal("346.666667")),
    }


def test_a_bucket_s_divisor_is_not_rounded():
    result = summed("2024-03-05 100 100 100 1 1 P cash_dividend 0.01", base_level=10**9)
    assert figures(result) == ["1002010050.25"]  # 600,000,000 + 400,000,000 × 200/199


def test_an_empty_bucket_hands_over_what_it_fetched_in_proportion_to_value():
    result = summed("2024-03-05 150 150 100 1 1 L redemption 50", "2024-03-06 300 300 - 1 1")
    assert figures(result) == ["1100.00", "1760.00"]  # 600 and 400 share 100; then 660 doubles
    moves = [(e.cause.split(",")[0], e.before, e.after) for e in result.journal if e.rule == "hand_over"]
    assert moves == [("bucket lrcn", 100, 0), ("bucket bond", 600, 660), ("bucket preferred", 400, 440)]


def test_the_last_shares_fetch_their_price_and_that_day_s_dividend():
    result = summed("2024-03-05 100 100 100 9 9 P cash_dividend 0.1; P redemption 1.2; Q insolvency 0.2")
    assert (figures(result), list(shares(result))) == (["900.00"], ["B", "C", "L"])  # 400 × (1.3 + 0.2)/2


def test_an_exchanged_holding_stays_in_its_bucket():
    result = summed("2024-03-05 100 100 100 1 1 C exchange L", "2024-03-06 100 - 110 1 1 L tender ratio=0.1")
    assert figures(result) == ["1000.00", "1040.00"]
    note = result.constituents[1]
    assert (note.security, note.shares, note.bucket) == ("L", 200, "bond+lrcn")
    assert near(note.weight, Decimal(440) / 1040)


SIZES = """
    2024-01-02,B,amount_outstanding,500
    2024-01-02,C,amount_outstanding,300
    2024-01-02,L,amount_outstanding,150
    2024-01-02,P,shares_outstanding,2
"""


def selected(*lines, **terms):
    table = "\n".join(["date B C L P actions", "2024-02-23 100 100 100 25", *lines])
    return run(bond_market(table, SIZES.strip(), **TERMS | terms), BUCKETED)


def test_a_bucket_is_cut_to_its_cap_and_the_others_grow_in_proportion():
    weights = selected("2024-03-04 100 100 100 25").selections[0].weights
    assert {name: round(weight, 20) for name, weight in weights.items()} == {
        name: Decimal(weight) for name, weight in {"B": "0.375", "C": "0.225", "L": "0.3", "P": "0.1"}.items()
    }


def test_the_weights_count_accrued_interest():
    # On 23 February L has accrued 175 days, which is 3.5: 150 × 1.035 against 50 for P.
    weights = selected("2024-03-04 100 100 100 25", L="type=lrcn").selections[0].weights
    assert near(weights["L"] / weights["P"], "3.105")


@pytest.mark.parametrize("action", ["redemption", "flat_trading", "exchange B", "default"])
def test_a_bond_drops_out_of_a_pending_selection_and_shares_follow_a_split(action):
    result = selected(f"2024-03-04 100 100 100 12.5 C {action}; P split 2; B tender ratio=0.5")
    weights = {c.security: round(c.weight * 775, 9) for c in result.constituents}
    assert weights == {"B": 375, "L": 300, "P": 100}
    assert [(e.security, e.after) for e in result.journal if e.item == "pending shares"][-1] == ("C", 0)


def test_one_bucket_may_be_empty_but_not_two():
    result = selected("2024-03-04 100 100 100 25", P="type=common")
    assert near(result.selections[0].weights["L"], "0.4")
    with pytest.raises(CalculationStopped, match="2024-02-23: the cap of 60% on each bucket cannot be met"):
        selected("2024-03-04 100 100 100 25", P="type=common", L="type=cdo")


def test_new_rules_can_take_over_at_a_checkpoint():
    market = bond_market("date B C L P\n2024-02-23 100 100 100 25\n2024-04-01 100 100 100 25", SIZES.strip(), **TERMS)
    checkpoint = run(market, BUCKETED, through="2024-03-05").states[-1]
    result = replay(tiny_index(BUCKETED.replace("0.6", "0.5")), market, checkpoint=checkpoint)
    assert set(figures(result)) == {"1000.00"}
    assert near(sum(c.weight for c in result.constituents if c.bucket == "bond"), "0.5")


def test_what_canada_bank_income_leaves_out():
    bonds = {
        "IN": "",
        "NOTE": "type=institutional_preferred maturity_date= first_coupon_date=2020-09-01",
        "CDO": "type=cdo",
        "USD": "currency=USD",
        "FLOATS": "coupon_type=floating",
        "UNISSUED": "issue_date=2024-02-26",
        "MATURES": "maturity_date=2024-03-04",
        "MATURED": "maturity_date=2024-02-23",
        **dict.fromkeys(("SMALL", "UNPRICED", "FOREIGN", "BROKER", "OTHER", "FLAT"), ""),
    }
    usual = {"issuer": "Concentra Bank", "country": "CA", "industry": "Commercial Banking", "amount_outstanding": 10**8}
    odd = {"SMALL": {"amount_outstanding": 10**8 - 1}, "FOREIGN": {"country": "US"}, "BROKER": {"industry": "Brokers"}}
    odd |= {"OTHER": {"issuer": "Concentra Bank Trust"}}
    facts = (f"2024-01-02,{s},{name},{value}" for s in bonds for name, value in (usual | odd.get(s, {})).items())
    quotes = (f"2024-02-{22 if s == 'UNPRICED' else 23},{s},99,100" for s in bonds)
    market = tiny_market(
        calendars=[weekdays("CA-BOND")],
        securities=listing(**bonds),
        reference="\n".join(["date,security,field,value", *facts]),
        prices="\n".join(["date,security,bid,ask", *quotes]),
        actions="ex_date,security,type\n2024-02-23,FLAT,flat_trading",
    )
    index = documents.load("SOCABNKI", ["start_date=2024-03-04"])
    (selection,) = replay(index, market, through=date(2024, 3, 4)).selections
    assert selection.buckets == {"IN": "bond", "NOTE": "lrcn"}
    assert {check.security: check.rule for check in selection.checks if not check.passed} == {
        "CDO": "bucket by type",
        "USD": "currency",
        "FLOATS": "coupon_type",
        "UNISSUED": "issue_date",
        "MATURES": "maturity_date",
        "MATURED": "still listed",
        "SMALL": "amount_outstanding",
        "UNPRICED": "priced",
        "FOREIGN": "country",
        "BROKER": "industry",
        "OTHER": "issuer",
        "FLAT": "still listed",
    }


@pytest.mark.parametrize(
    ("override", "fault"),
    [
        ("buckets.groups.1.name=bond", "two groups have the name 'bond'"),
        ("buckets.groups.1.values=bond", "two groups have the value 'bond'"),
        ("buckets.groups.1.formula=", "buckets.groups.1.formula: is missing"),
        ("buckets.groups.0.screens.5.limt=1", "buckets.groups.0.screens.5.limt: unknown key"),
        ("formula=bond", "buckets.groups.0.formula: has no use unless"),
    ],
)
def test_bad_buckets_are_named(override, fault):
    with pytest.raises(InvalidMethodology, match=fault):
        documents.load("SOCABNKI", [override])


def test_a_security_must_suit_its_bucket():
    market = bond_market("date B P\n2024-03-04 100 25", **TERMS)
    groups = [{"name": "all", "values": ["bond", "preferred"], "formula": "divisor"}]
    with pytest.raises(CalculationStopped, match="type of B is bond, so it cannot be held under the divisor formula"):
        replay(tiny_index(formula="buckets", buckets={"rule": "by_field", "field": "type", "groups": groups}), market)
    with pytest.raises(CalculationStopped, match="type of B is cdo, for which there is no bucket"):
        run(bond_market("date B\n2024-03-04 100", B="type=cdo"), formula="buckets")
