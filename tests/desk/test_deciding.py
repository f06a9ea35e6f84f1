"""A proposal's page has what it takes to judge it, and the way to put right what it shows."""

import re

import pytest
from django import forms
from django.contrib.auth.models import User

from apps.accounts import roles
from apps.desk.panels import Facts, FormCard
from apps.governance import intake, proposals
from apps.governance.changes import KINDS
from apps.governance.changes.rules import CommitteeChange
from apps.governance.deciders import NobodyToDecide
from apps.governance.models import Proposal
from apps.governance.people import actor_of
from apps.ledger import queries as ledger
from tests.browsing import errors
from tests.governance import test_proposals
from tests.renamed import cells
from tests.stored import calculate, create, stored_levels
from tests.tiny import tiny_files
from tests.troubles.desk import closes, enter, fresh, page_of
from tests.troubles.test_rates import CASH

OUT_OF_DATE = "Its impact is out of date"


def facts(page):
    card = next(each for each in page.context["blocks"] if isinstance(each, Facts))
    return {label: cell.text for label, cell in card.lines()}


def buttons(page):
    """Of the findings on top; the first of each name."""
    remedies = [remedy for finding in page.context["blocks"][0].findings for remedy in finding.remedies]
    return {button.text: button.url for remedy in reversed(remedies) for button in remedy.buttons}


def test_the_bad_row_of_a_long_file_comes_first_and_every_row_can_be_reached(office, people):
    names = [f"S{number:03}" for number in range(1, 101)]
    office.live(), office.feed(prices="date,security,close\n" + "\n".join(f"2023-12-29,{name},50" for name in names))
    values = dict.fromkeys(names, "50.5") | {"S082": "0.505", "S090": "75"}
    entry = enter(office, prices=closes("04 A 110", "04 B 100", *(f"05 {name} {values[name]}" for name in names)))
    assert entry.title == "Enter 102 rows of prices: A, B, S001 and 99 others from 2024-03-04 through 2024-03-05"

    def rows(query=""):
        page = people.second.open(page_of(entry) + query)
        return cells(page, "prices.csv", "Security", "Last before that day", "Was", "Becomes", "Move")

    first = ["S082 50 none 0.505 -98.99%", "S090 50 none 75 +50.00%", "A 100 110 +10.00%", "S001 50 none 50.5 +1.00%"]
    assert (rows()[:4], rows("?rows-1=5")) == (first, ["S100 50 none 50.5 +1.00%", "B 100 100"])
    assert rows("?find=s09")[:2] == ["S090 50 none 75 +50.00%", "S091 50 none 50.5 +1.00%"]
    download = b"".join(people.second.open(f"{page_of(entry)}?table=pricescsv.csv").streaming_content)
    assert len(download.splitlines()) == 1 + 102
    office.approve(entry)
    assert rows()[:4] == first  # as it was decided, though those values are now the stored ones
    case = people.second.open(page_of(office.open("correction")))
    assert facts(case)["Its largest change"] == "A on 2024-03-04: close 100 → 110 (+10.00%)"

    split = enter(office, actions="ex_date,security,type,ratio\n2024-03-07,B,split,2")
    shown = cells(people.second.open(page_of(split)), "actions.csv", "Last price", "Becomes", "Effect on the price")
    assert (split.title, shown) == ("Split of B, 2 for 1, ex 2024-03-07", ["100 2 for 1 -50.00%"])


def test_a_removal_shows_its_day_and_price_and_its_impact_is_marked_when_old(office, people):
    office.live()
    page = people.propose("treatment", security="B", price="80")
    assert (facts(page)["Leaves at the open of"], facts(page)["At the price of"], OUT_OF_DATE in page.text) == (
        "2024-03-06, if it is approved today (notice: 2 trading days)",
        "80.00 CAD, against a last close of 100.00 CAD on 2024-03-04 (-20.00%)",
        False,
    )
    removal = office.open("treatment")
    office.close("date A B\n2024-03-05 120 100")
    assert "Since it was worked out: 1 import, 1 calculation." in people.auditor.open(page_of(removal)).text
    page = people.members[0].press("assess", page_of(removal))
    assert (cells(page, "Levels", "Date", "With it"), OUT_OF_DATE in page.text) == (["2024-03-07 1,000.00"], False)
    office.feed(prices=closes("05 Z 1"))  # the impact comes out the same, and the mark must go all the same
    assert OUT_OF_DATE not in people.members[0].press("assess", page_of(removal)).text
    office.approve(removal), office.close("date A B\n2024-03-06 120 100")
    page = people.auditor.open(page_of(removal))
    assert (facts(page)["Leaves at the open of"], OUT_OF_DATE in page.text) == ("2024-03-07", False)


def test_a_held_price_is_corrected_or_disregarded_with_nothing_looked_up(office, people):
    office.live(policy={"stale_weight": 1}), office.close("date A B\n2024-03-05 10000 110")
    release = page_of(office.open("release"))
    assert buttons(people.auditor.open(release)) == {}
    offered = buttons(people.operator.open(release))
    correction = people.operator.press("record", offered["Correct the price"], close="101", reason="In cents")
    assert correction.context["title"] == "Enter 1 row of prices: A on 2024-03-05, close 101"
    assert facts(people.second.open(release))["Also waiting, on its data"] == correction.context["title"]
    people.operator.press("submit", offered["Disregard the price"], reasoning="In cents"), people.pass_the_last()
    office.calculate()
    assert stored_levels()[-1] == "1050.00"  # A is carried at 100


def test_so_are_a_rate_and_a_series(office, people):
    series, fx = "date,series,value\n2024-03-0{},U,{}", "date,base,quote,spot,forward_1m\n2024-03-0{},USD,CAD,{},1.25"
    data = {"series": series.format(4, 100), "fx": fx.format(4, 1.25)}
    office.live(data=data, policy={}, formula="hedged", underlying="U", hedged_currency="USD")
    office.close("date A B\n2024-03-05 100 100", series=series.format(5, 10100), fx=fx.format(5, 0.8))
    offered = buttons(people.operator.open(page_of(office.open("release"))))
    page = people.operator.press("submit", offered["Disregard the rate"], reasoning="Upside down")
    assert cells(page, "What is set aside", "Pair", "What", "Set aside", "Move")[0] == "USD/CAD spot 0.8 -36.00%"
    people.operator.press("withdraw", page.wsgi_request.path)
    wrong_pair = people.operator.press("submit", offered["Disregard the rate"], security="EUR/CAD", reasoning="x")
    assert "has none of EUR/CAD" in errors(wrong_pair)
    people.operator.press("record", offered["Correct the rate"], spot="1.25", reason="Upside down")
    people.pass_the_last()
    people.operator.press("record", offered["Correct the value"], value="101", reason="In cents")
    people.pass_the_last(), office.calculate()
    assert stored_levels()[-1] == "1010.00"


def test_an_interest_rate_is_put_right_on_the_day_that_it_is_of(office, people):
    rates = "date,series,value\n2024-03-0{},ON,{}"
    office.feed(series=rates.format(4, 3.6)), office.live("", **CASH)
    office.at("2024-03-06", "19:05"), office.calculate("2024-03-06")
    offered = buttons(people.operator.open(page_of(office.open("release"))))
    assert offered["Enter the value"] == "/admin/desk/series-value/?series=ON&date=2024-03-05"
    office.feed(series=rates.format(5, 360)), office.calculate("2024-03-06")
    offered = buttons(people.operator.open(page_of(office.open("release"))))
    assert offered == {"Correct the value": "/admin/desk/series-value/?date=2024-03-05&series=ON&value=360"}


def test_a_launch_shows_its_rules_chart_constituents_and_warnings(office, people):
    intake.from_feed(tiny_files("date A B\n2024-03-04 100 100\n2024-03-05 300 100"), office.vendor)
    create(), office.at("2024-03-05"), calculate()
    page = people.propose("launch", live_date="2024-03-06")
    blocks = {each.title: each for each in page.context["blocks"]}
    assert next(iter(blocks)) == "1 finding"
    assert blocks["Closing levels"].lines["TINY"] == [("2024-03-04", "1000.00"), ("2024-03-05", "2000.00")]
    assert cells(page, "Constituents", "Security", "Weight") == ["A 75.0000%", "B 25.0000%"]
    assert {"Warnings of the back-test", "Calculation"} <= blocks.keys()


def test_every_kind_has_a_page_with_no_raw_key_and_a_form_that_asks_for_no_number(office, people):
    test_proposals.test_every_kind_of_change_is_refused_to_its_own_proposer_superuser_or_not(office)
    for proposal in Proposal.objects.all():
        text = people.members[0].open(page_of(proposal)).text.partition('class="desk-head"')[2]
        text = text.rpartition("</section>")[0]
        prose = re.sub(r"<(script|details)\b.*?</\1>|<[^>]*>", " ", text, flags=re.S)
        assert re.findall(r"[a-z]+_[a-z]+", prose) == [], proposal.kind
    for kind in KINDS.keys() - {"data", "mapping", "consultation", "correction", "selection"}:
        page = people.operator.open(f"/admin/desk/propose/{kind}/?code=TINY")
        fields = [each.form.fields for each in page.context["blocks"] if isinstance(each, FormCard)]
        boxes = {name for each in fields for name, field in each.items() if isinstance(field.widget, forms.NumberInput)}
        assert not boxes & {"imported", "consultation", "complaint", "comment", "token"}


def test_what_nobody_could_approve_is_refused_with_its_cure_but_no_case_or_feed_is(office, people, client):
    office.live(policy={})
    User.objects.filter(username__in=("second", "member-2", "member-3")).update(is_active=False)
    head = ledger.head()

    typed = {"security": "A", "date": "2024-03-05", "close": "101", "reason": "Late"}
    page = people.operator.press("record", "/admin/desk/price/", **typed)
    assert ("group “Operator”" in errors(page), 'href="/admin/auth/user/add/"' in page.text) == (True, True)
    page = people.propose("suspension", first_date="2024-03-06")
    assert "has 1 who could vote on this, and needs 2. A superuser can add 1 account" in errors(page)
    assert 'href="/admin/desk/propose/committee/?name=index"' in page.text
    mapping = client.post("/admin/marketdata/source/add/", {"name": "acme", "columns": "prev=close"}, follow=True)
    assert ("Nobody could approve this" in mapping.text, ledger.head()) == (True, head)

    aliases = intake.from_feed(tiny_files(aliases="date,alias,security\n2024-03-05,AA,A"), office.vendor).proposal
    office.close("date A B\n2024-03-05 10000 100")
    assert (fresh(aliases).status, Proposal.objects.filter(kind="release", status="open").count()) == ("open", 1)
    User.objects.filter(username="operator").update(is_active=False)
    assert "Nobody could approve this" in people.auditor.open(page_of(aliases)).text

    alone, committee = office.hire("alone", roles.OPERATOR), {"members": [actor_of(office.members[0])], "quorum": 1}
    with pytest.raises(NobodyToDecide, match="second operator"):
        proposals.submit(CommitteeChange(name="index", **committee), alone, "The others have left")
    root = office.hire("root", is_superuser=True)
    proposal = proposals.submit(CommitteeChange(name="index", **committee), alone, "The others have left")
    assert proposals.vote(proposal.number, 1, root, True).status == "approved"
