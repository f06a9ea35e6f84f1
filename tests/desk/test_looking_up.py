"""The lists of market data, a security's history and its edit, and the desk with many indices."""

from datetime import date, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from apps.calculation import verification
from apps.calculation.models import Level, Run
from apps.desk import action_words
from apps.engine.market.actions import TERMS
from apps.indices.models import Index
from apps.marketdata.kinds import PRICES
from apps.marketdata.listing import Listing, Wanted
from tests.browsing import errors
from tests.renamed import cells
from tests.stored import calculate, create, record

DESK = "/admin/desk/"
SECURITIES = """security,name,currency,sector,isin
A,Alder,CAD,Wood,US0378331005
B,Birch,CAD,Wood,
AB,Copper,USD,Mines,"""


def test_every_type_of_action_and_each_of_its_terms_is_explained():
    explained = {kind: set(words.terms) for kind, words in action_words.ACTIONS.items()}
    assert explained == {kind: {*terms.required, *terms.optional} for kind, terms in TERMS.items()}


@pytest.mark.django_db
def test_the_lists_are_searched_filtered_and_sorted(admin_client):
    record(
        securities=SECURITIES,
        prices="date,security,close,bid\n2023-12-29,A,9,\n2024-03-04,A,100,\n2024-03-04,B,20,\n2024-03-04,AB,,3",
        fx="date,base,quote,spot\n2024-03-04,USD,CAD,1.35\n2024-03-04,EUR,USD,1.08",
        series="date,series,value\n2024-03-04,CORRA,0.05\n2024-03-04,SOFR,-0.01",
        actions="ex_date,security,type,ratio,action_id\n2024-03-06,A,split,2,one\n2024-03-07,B,stock_dividend,0.1,",
    )

    def listed(tab, *columns, **query):
        page = admin_client.get(f"{DESK}market-data/", {"tab": tab, **query})
        panel = page.context["blocks"][0]
        return cells(page, panel.title, *columns) if panel.rows else panel.empty

    assert listed("prices", "Close", q="a") == ["100", "9"]
    record(
        prices="date,security,close\n2024-03-04,A,101.5\n2024-03-05,A,102",
        actions="ex_date,security,type,ratio,action_id\n2024-04-08,A,split,2,one",
    )
    assert listed("prices", "Close", q="a") == ["102", "101.5", "9"]  # a whole identifier, so not AB

    assert listed("securities", "Security") == ["A", "AB", "B"]
    assert listed("securities", "Security", sector="Wood", sort="-name") == ["B", "A"]
    assert listed("securities", "Security", q="us0378") == ["A"]
    assert listed("prices", "Security", "Close", sort="close") == ["A 9", "B 20", "A 101.5", "A 102", "AB"]
    assert listed("prices", "Security", "Close", sort="-close") == ["A 102", "A 101.5", "B 20", "A 9", "AB"]
    assert listed("prices", "Date", q="alder", to="2023-12-31") == ["2023-12-29"]
    assert listed("fx", "Spot", q="usd/cad") == listed("fx", "Spot", base="USD") == ["1.35"]
    assert listed("series", "Series", sort="value") == ["SOFR", "CORRA"]
    assert listed("actions", "Ex-date", type="split") == ["2024-04-08"]
    assert listed("actions", "Type", to="2024-03-31") == ["Stock dividend"]  # the split has moved out of March
    assert listed("prices", q="nobody") == listed("actions", type="merger") == "Nothing matches."
    assert listed("reference", sort="field") == "None."
    assert listed("prices", sort="colour") == "It cannot be sorted by 'colour'."
    assert "before it begins" in listed("fx", to="2024-01-01", **{"from": "2024-02-01"})

    suggested = admin_client.get(f"{DESK}suggestions/", {"q": "b"}).json()["securities"]
    assert [(each["identifier"], each["description"]) for each in suggested] == [("B", "Birch"), ("AB", "Copper")]
    form = admin_client.get(f"{DESK}action/", {"type": "merger"})
    assert form.text.count("data-suggestions") == 2
    assert "The acquirer, if it pays in its own shares." in form.text


@pytest.mark.django_db
def test_pages_of_prices_join_up_across_years_in_any_order():
    days = [date(2023, 12, 1) + timedelta(number) for number in range(60)]
    given = [(day, name, (number * 7) % 13 + 1) for number, day in enumerate(days) for name in "ABC"]
    record(prices="date,security,close\n" + "\n".join(f"{day},{name},{close}" for day, name, close in given))
    latest_first = sorted(given, key=lambda row: row[0], reverse=True)
    for place, column in enumerate(("date", "security", "close")):
        for is_descending in (False, True):
            listing = Listing(PRICES, Wanted(), column, is_descending=is_descending)
            expected = [row[:2] for row in sorted(latest_first, key=lambda row: row[place], reverse=is_descending)]
            pages = [listing.page(start, stop) for start, stop in ((0, 4), (4, 8), (8, 100), (100, 180))]
            for parts in (pages, listing.whole()):
                assert [(row["date"], row["security"]) for part in parts for row in part.to_pylist()] == expected


def test_a_security_s_history_and_its_edit_by_two_people(office, people):
    office.live(), office.close("date A B\n2024-03-05 110 100")
    (
        office.feed(prices="date,security,close\n2024-03-06,A,111"),
        office.feed(prices="date,security,close\n2024-03-06,A,112"),
    )
    create(code="DRAFT"), office.feed(compositions="date,index,security,shares\n2024-03-04,DRAFT,A,100")
    calculate("DRAFT")
    office.at("2024-03-06")
    own, edit = f"{DESK}security/?id=A", f"{DESK}security/edit/?id=A"

    def terms():
        return dict(people.auditor.open(own).context["blocks"][1].items)

    page = people.auditor.open(own)
    assert page.context["blocks"][0].lines == {
        "A": [("2024-03-04", "100"), ("2024-03-05", "110"), ("2024-03-06", "112")]
    }
    assert cells(page, "Held by", "Index", "Status") == ["TINY live", "DRAFT draft"]
    assert cells(page, "Corrected prices and terms", "What", "Of", "Was", "Became") == ["Close 2024-03-06 111 112"]

    before, opened_earlier = terms(), people.operator.open(edit)
    assert "No term has been changed" in errors(people.operator.press("record", edit, reason="None"))
    assert "ISIN" in errors(people.operator.press("record", edit, isin="US0378331006", reason="Mistyped"))
    people.operator.press("record", edit, name="=Alder, Inc.", sector="Wood", reason="It was missing")
    assert terms() == before
    people.pass_the_last()
    assert terms() == before | {"Name": "=Alder, Inc.", "Sector": "Wood"}
    assert "have changed since" in errors(
        people.operator.press("record", edit, opened_earlier, issuer="X", reason="Late")
    )

    people.operator.press("record", edit, sector="Paper", since="2024-03-06", reason="Moved"), people.pass_the_last()
    assert cells(people.auditor.open(own), "Reference data", "Field", "From", "Value") == ["Sector 2024-03-06 Paper"]
    assert "Paper since 2024-03-06" in errors(people.operator.press("record", edit, sector="Pulp", reason="Why"))
    people.operator.press("record", edit, name="", reason="It was wrong"), people.pass_the_last()
    assert terms() == before | {"Sector": "Paper"}
    assert verification.verify().faults == []


def test_a_thousand_indices_cost_no_more_queries_than_one(office, people):
    office.feed(calendars="calendar,date,status\nOURS,2024-12-25,closed")
    office.live(), office.close("date A B\n2024-03-05 110 100")
    office.at("2024-03-06")  # so that every close is due
    people.operator.open("/admin/")

    def opened(url):
        with CaptureQueriesContext(connection) as queries:
            page = people.operator.client.get(url)
        return len(queries), page

    few = [opened(url)[0] for url in ("/admin/", "/admin/indices/index/")]
    for model in (Index, Run, Level):  # the pages read only projections, so copies of those will do
        stored = list(model.objects.values(*(field.name for field in model._meta.concrete_fields)))
        model.objects.bulk_create(model(**row | {"code": f"X{number:03}"}) for number in range(999) for row in stored)
    Level.objects.filter(code="X500", date="2024-03-05").update(level=900)

    (on_the_desk, desk), (on_the_list, listed) = opened("/admin/"), opened("/admin/indices/index/?o=7")
    assert [on_the_desk, on_the_list] == few
    assert dict(desk.context["tiles"])["Waiting for data"] == 1000
    assert len(cells(desk, "Closes", "Index")) == 25
    assert (len(listed.context["cl"].result_list), listed.context["cl"].result_list[0].code) == (100, "X500")
    assert cells(opened("/admin/?q=x500")[1], "Closes", "Index", "Change") == ["X500 -10.00%"]
