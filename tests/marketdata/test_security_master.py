"""Changes of identifier and aliases. TINY holds 100 of each security that has a close on 4 March."""

import random
from datetime import date
from decimal import Decimal

import pytest

from apps.calculation import verification
from apps.engine.errors import CalculationStopped
from apps.governance import intake
from apps.governance.models import Proposal
from apps.indices import queries as indices
from apps.marketdata import assembly, batch, master
from apps.marketdata.kinds import ACTIONS
from tests import markets
from tests.days import MONTHLY, MONTHLY_START, held
from tests.office import LENIENT
from tests.stored import stored_levels
from tests.tiny import csv_file, levels, market_of, run, shares, tiny_files, tiny_market

RENAMED = "ex_date,security,type,other_security\n2024-03-05,A,identifier_change,X"
MONDAY = "date A B\n2024-03-04 100 100"


def prices(*rows):
    return "\n".join(["date,security,close", *(f"2024-03-{row}" for row in rows)])


def aliases(*rows):
    return "\n".join(["date,alias,security", *rows])


def warnings(table=MONDAY, **kinds):
    return "\n".join(batch.apply(tiny_files(table, **kinds)).warnings)


@pytest.mark.parametrize("formula", ["divisor", "share_count"])
@pytest.mark.parametrize("name", ["A", "X"])
def test_a_renamed_share_goes_on_and_meets_actions_under_either_name(formula, name):
    """Halted on the day of its change, it is carried at 100. Then it splits, and gains 20%."""
    actions = f"{RENAMED.replace('other_security', 'other_security,ratio')},\n2024-03-06,{name},split,,2"
    market = tiny_market(MONDAY, actions=actions, prices=prices("05,B,100", "06,B,100", "06,X,60"))
    assert levels(market, formula=formula) == ["1000.00", "1000.00", "1100.00"]


def test_a_renamed_bond_keeps_its_terms():
    """It accrues 3.65 × 1/365 overnight."""
    terms = "security,type,coupon_type,coupon,frequency,maturity_date\nA,bond,fixed,3.65,2,2030-03-04"
    market = tiny_market("date A\n2024-03-04 100", securities=terms, actions=RENAMED, prices=prices("05,X,100"))
    assert levels(market, formula="bond") == ["1000.00", "1000.10"]


def test_membership_volumes_and_reference_data_carry_on():
    """A is worth 1,000 × 80, which only a member may be. B is no member, and at 90 is too small."""
    rules = MONTHLY + 'screens = [{ rule = "minimum", measure = "market_cap", limit = 95_000, member_limit = 50_000 }]'
    market = tiny_market(
        "date A B\n2024-02-06 100 90\n2024-03-04 100 90",
        reference="date,security,field,value\n2024-01-02,A,shares_outstanding,1000\n2024-01-02,B,shares_outstanding,1000",
        actions=RENAMED,
        prices=prices("05,X,80", "07,X,80"),
    )
    result = run(market, rules)
    assert [list(each.weights) for each in result.selections] == [["A"], ["A"]]
    assert (result.rebalances[-1].joined, result.rebalances[-1].left) == ((), ())


def test_the_new_identifier_s_own_row_counts_from_the_change():
    listed = "security,name,country\nA,Old,CA\nX,New,"
    market = tiny_market(MONDAY, securities=listed, actions=RENAMED)
    assert [market.text("A", "name", date(2024, 3, day)) for day in (4, 5)] == ["Old", "New"]
    assert market.text("A", "country", date(2024, 3, 5)) == "CA"


def test_a_list_of_today_s_identifiers_serves_for_the_days_before():
    files = tiny_files(securities="security,currency\nX,CAD", actions=RENAMED)
    assert market_of(files).currency("A", date(2024, 3, 4)) == "CAD"


def test_two_securities_can_swap_identifiers():
    """The index has three times as much of the first, which gains 10%."""
    swap = "ex_date,security,type,other_security\n2024-03-05,A,identifier_change,B\n2024-03-05,B,identifier_change,A"
    market = tiny_market("date A B\n2024-03-04 300 100\n2024-03-05 100 330", actions=swap)
    assert levels(market) == ["1000.00", "1075.00"]


def test_each_change_of_a_swap_is_about_the_security_that_had_the_name():
    swap = "ex_date,security,type,other_security\n2024-03-05,A,identifier_change,B\n2024-03-05,B,identifier_change,A"
    table = batch.apply(tiny_files(actions=swap)).tables["actions"]
    own = master.about(ACTIONS, table, {"A"}, assembly.identifiers({"actions": table}))
    assert own.select(["security", "other_security"]).to_pylist() == [{"security": "A", "other_security": "B"}]


def test_an_acquirer_can_take_its_target_s_identifier_that_morning():
    actions = "ex_date,security,type,other_security,ratio\n2024-03-05,A,identifier_change,B,\n2024-03-05,B,merger,A,1"
    result = run(tiny_market(MONDAY, actions=actions, prices=prices("05,B,110")))
    assert (result.levels[-1].level, shares(result)) == (1100, {"A": 200})


def test_a_component_cannot_lose_its_identifier_to_another():
    market = tiny_market(MONDAY, actions=RENAMED.replace(",X", ",B"), prices=prices("05,B,110"))
    with pytest.raises(CalculationStopped, match="the index has another security of that name"):
        run(market)


def test_the_identifier_of_a_delisted_share_can_be_taken_over():
    actions = "ex_date,security,type,other_security\n2024-03-05,B,delisting,\n2024-03-06,A,identifier_change,B"
    market = tiny_market(
        MONDAY, actions=actions, securities="security,name\nA,Living\nB,Gone", prices=prices("05,A,100", "06,B,110")
    )
    assert (levels(market)[-1], market.text("A", "name", date(2024, 3, 6))) == ("1100.00", "Living")


@pytest.mark.parametrize(
    "kinds",
    [
        {"actions": "ex_date,security,type,other_security\n2024-02-01,Q,identifier_change,X\n2024-02-15,X,delisting,"},
        {"aliases": aliases("2024-02-01,X,Q"), "actions": "ex_date,security,type\n2024-02-15,X,delisting"},
    ],
)
def test_an_identifier_that_passes_on_again_brings_no_terms_of_its_last_holder(kinds):
    """X was Q's, in dollars. A gains 10% under it; read as dollars, it would give 1187.50."""
    files = tiny_files(
        MONDAY,
        securities="security,currency\nQ,USD\nX,USD",
        fx="date,base,quote,spot\n2024-03-04,USD,CAD,1.25",
        actions=RENAMED,
        prices=prices("05,X,110", "05,B,100"),
    )
    assert levels(market_of([*files, *tiny_files(**kinds)]))[-1] == "1050.00"


def test_a_change_may_give_both_identifiers_by_a_vendor_s_names():
    """A gains 10% as X.TO, and 10 more as X."""
    market = tiny_market(
        MONDAY,
        aliases=aliases("2024-01-01,A.TO,A", "2024-01-01,X.TO,X"),
        actions="ex_date,security,type,other_security\n2024-03-05,A.TO,identifier_change,X.TO",
        prices=prices("05,X.TO,110", "05,B,100", "06,X,120", "06,B,100"),
    )
    assert levels(market) == ["1000.00", "1050.00", "1100.00"]
    assert run(market).journal[-1].cause == "identifier_change of A, ex 2024-03-05 (other_security X)"


def test_tickers_that_are_aliases_of_lasting_identifiers_can_swap():
    """The first is three quarters of the index, and gains 10%."""
    market = tiny_market(
        "date ID1 ID2\n2024-03-04 300 100",
        aliases=aliases("2024-01-01,A,ID1", "2024-01-01,B,ID2"),
        actions=f"{RENAMED.replace(',X', ',B')}\n2024-03-05,B,identifier_change,A",
        prices=prices("05,A,100", "05,B,330"),
    )
    assert (levels(market)[-1], market.called("ID1", date(2024, 3, 5))) == ("1075.00", "B")


@pytest.mark.parametrize("target", ["A", "X"])
def test_an_alias_follows_its_security_through_a_change(target):
    market = tiny_market(
        MONDAY, actions=RENAMED, aliases=aliases(f"2024-01-01,X.TO,{target}"), prices=prices("05,X.TO,120", "05,B,100")
    )
    assert levels(market)[-1] == "1100.00"


def test_a_dividend_sent_under_two_names_is_paid_once():
    dividends = "ex_date,security,type,amount\n2024-03-05,A,cash_dividend,2\n2024-03-05,CA123,cash_dividend,2"
    market = tiny_market(f"{MONDAY}\n2024-03-05 98 100", actions=dividends, aliases=aliases("2024-01-01,CA123,A"))
    assert levels(market)[-1] == "1000.00"


def test_two_names_fill_one_row_and_the_later_wins_with_a_warning():
    kinds = {"aliases": aliases("2024-01-01,A.TO,A"), "prices": "date,security,close,volume\n2024-03-04,A.TO,101,"}
    files = [*tiny_files(MONDAY), csv_file("prices", "date,security,volume\n2024-03-04,A,7"), *tiny_files(**kinds)]
    found = market_of(files).prices
    assert (found.close("A", date(2024, 3, 4)), found.mean_value_traded("A", [date(2024, 3, 4)])) == (101, 707)
    assert "A has two closes on 2024-03-04: 100 as A, and 101 as A.TO, which is used" in warnings(**kinds)


def test_a_former_identifier_never_overrules_the_present_one():
    kinds = {"actions": RENAMED, "prices": prices("05,X,110", "05,A,7")}
    assert tiny_market(MONDAY, **kinds).prices.close("A", date(2024, 3, 5)) == 110
    assert "A has closes from 2024-03-05, after its identifier_change" in warnings(**kinds)


def test_an_alias_that_cuts_a_security_off_is_warned_of():
    assert "from 2024-03-05, A stands for A-2" in warnings(aliases=aliases("2024-03-05,A,A-2"))


@pytest.mark.parametrize(
    ("kinds", "what"),
    [
        ({"actions": "ex_date,security,type,amount\n2024-03-05,X,cash_dividend,2"}, "the cash_dividend of X"),
        ({"actions": "ex_date,security,type,ratio,other_security\n2024-03-05,B,merger,1,X"}, "the merger of B"),
        ({"reference": "date,security,field,value\n2024-03-05,X,shares_outstanding,9"}, "its shares_outstanding"),
    ],
)
@pytest.mark.parametrize(
    "meaning", [{"actions": RENAMED.replace("03-05", "03-07")}, {"aliases": aliases("2024-03-07,X,A")}]
)
def test_a_row_from_before_its_name_stood_for_the_security_is_warned_of(kinds, what, meaning):
    files = [*tiny_files(MONDAY, **meaning), *tiny_files(**kinds)]
    (warning,) = batch.apply(files).warnings
    assert warning.startswith(f"X stands for A only from 2024-03-07, so {what}")
    assert batch.apply([*files, *tiny_files(aliases=aliases("2024-01-01,X,A"))]).warnings == []


def test_a_change_onto_an_identifier_that_nothing_has_freed_warns_of_its_terms():
    assert "or the terms listed for X are taken for A's" in warnings("date A X\n2024-03-04 100 7", actions=RENAMED)


def test_a_newcomer_can_take_an_identifier_on_the_day_that_it_is_given_up():
    """A goes on as X, and gains 10%."""
    kinds = {"securities": "security,currency\nA-2,CAD", "prices": prices("05,X,110", "05,A,7", "05,B,100")}
    newcomer = "2024-03-05,A,A-2"
    assert "give that an alias such as A-OLD" in warnings(**kinds, actions=RENAMED, aliases=aliases(newcomer))
    kinds |= {"actions": RENAMED.replace(",A,", ",A-OLD,"), "aliases": aliases(newcomer, "2024-03-05,A-OLD,A")}
    assert (levels(tiny_market(MONDAY, **kinds))[-1], warnings(**kinds)) == ("1050.00", "")


@pytest.mark.parametrize(
    ("action", "again", "is_warned"),
    [
        ("delisting", "2024-03-06", True),
        ("delisting", "2024-03-05", False),
        ("insolvency", "2024-03-06", False),
        ("insolvency", "2024-05-06", True),
    ],
)
def test_closes_after_a_removal(action, again, is_warned):
    kinds = {"actions": f"ex_date,security,type\n2024-03-05,A,{action}", "prices": f"date,security,close\n{again},A,9"}
    assert (f"A has closes again from {again}, after the {action}" in warnings(**kinds)) == is_warned
    newcomer = warnings(**kinds, aliases=aliases("2024-03-06,A,A-2"), securities="security,currency\nA-2,CAD")
    assert newcomer == ""


@pytest.mark.parametrize("seed", range(6))
def test_names_change_no_level(seed):
    """A busy market is sent again, with renamed shares and with vendors' tickers from random days on."""
    rng, files = random.Random(seed), markets.busy_market(seed)
    since = {name: rng.choice(markets.DAYS[1:]) for name in "ABCDEFGHIJ"}
    renamed = set(rng.sample(sorted(since), 5))

    def disguised(file):
        rows = file.rows.to_pylist()
        for row in rows:
            for column in ("security", "other_security"):
                if (row.get("date") or row.get("ex_date") or date.min) >= since.get(row.get(column), date.max):
                    row[column] += "2"
        lines = (",".join("" if value is None else str(value) for value in row.values()) for row in rows)
        return csv_file(file.kind.name, "\n".join([",".join(file.rows.column_names), *lines]))

    changes = [f"{since[name]},{name},identifier_change,{name}2" for name in sorted(renamed)]
    names = tiny_files(
        actions="\n".join(["ex_date,security,type,other_security", *changes]),
        aliases=aliases(*(f"{day},{name}2,{name}" for name, day in since.items() if name not in renamed)),
    )
    plain, named = (run(market_of(each), markets.RULES) for each in (files, [*map(disguised, files), *names]))
    assert named.levels == plain.levels


def test_a_change_reported_late_is_a_correction(office):
    office.live()
    office.close("date B X\n2024-03-05 100 120")
    office.feed(actions=RENAMED)
    office.approve(office.open("correction"))
    assert stored_levels() == ["1000.00", "1100.00"]
    office.feed(prices=prices("05,X,130"))  # and a correction under the new name is noticed
    assert office.open("correction").impact.impacts[0].days[0].after == Decimal("1150.00")
    assert verification.verify().faults == []


def test_a_recorded_selection_follows_a_change_that_is_reported_after_it(office):
    """The joiner was selected under its new identifier. It is a third of the index, and gains 30%."""
    office.live(MONTHLY_START, MONTHLY, data={"securities": "security,currency\nC,CAD\nX,CAD"})
    office.close("date A B X\n2024-03-05 100 100 100")
    office.feed(actions=RENAMED.replace(",A,", ",C,"))
    for row in ("06 100 100 100", "07 100 100 100", "08 100 100 130"):
        office.close(f"date A B X\n2024-03-{row}")
    assert stored_levels()[-1] == "1100.00"
    assert verification.verify().faults == []


def test_a_feed_s_aliases_need_an_operator_once_an_index_is_live(office):
    office.live()
    office.at("2024-03-05")
    sent = tiny_files(aliases=aliases("2024-03-05,A.TO,A"), prices=prices("05,A.TO,120", "05,B,100"))
    taken = intake.from_feed(sent, office.vendor)
    office.settle()
    assert ([each.kind for each in taken.imported.recorded], taken.proposal.kind) == (["prices"], "data")
    assert intake.from_feed(sent, office.vendor).proposal is None
    office.approve(Proposal.objects.get(number=taken.proposal.number))
    office.calculate()
    assert stored_levels()[-1] == "1100.00"
    assert not indices.index("TINY").has_withheld_data


def test_two_feeds_disagree_under_two_names(office):
    office.live(policy=LENIENT, data={"aliases": aliases("2024-01-01,A.TO,A")})
    office.at("2024-03-05")
    office.feed(prices=prices("05,A.TO,120"), account=office.hire("other", "Data feed"))
    office.close("date A B\n2024-03-05 110 100")
    assert held() == ["sources disagree"]
