"""Changes of identifier, and aliases, in the admin and on the public pages."""

from datetime import date
from decimal import Decimal

from django.core.files.uploadedfile import SimpleUploadedFile

from apps.engine.results import Selection
from apps.indices import queries as indices
from apps.indices.events import SelectionMade, index_stream
from apps.indices.operations import create_index
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from tests.browsing import errors
from tests.days import MONTHLY
from tests.desk.test_scores_tab import SCORED
from tests.office import LENIENT
from tests.renamed import (
    ALIASES,
    LISTED,
    SELECTING_START,
    START,
    THURSDAY,
    TUESDAY,
    WEDNESDAY,
    cells,
    go_live,
)
from tests.scored import reference, top_8
from tests.stored import calculate, record
from tests.tiny import OPERATOR

TINY = "/admin/indices/index/TINY/change/"
DESK = "/admin/desk/"


def test_the_tabs_and_the_factsheet(office, people):
    go_live(office, TUESDAY, WEDNESDAY, policy=LENIENT | {"public": True})

    def tab(name, query=""):
        return people.auditor.open(f"{TINY}?tab={name}{query}")

    assert cells(tab("constituents"), "Constituents", "Security", "Name") == ["B Copper", "C Birch", "ZED Alder"]
    assert cells(tab("constituents"), "Weights by sector", "Sector", "Components") == ["Mines 1", "Wood 2"]
    assert '?id=C">B</a>' in tab("constituents").text
    assert cells(tab("constituents", "&on=2024-03-05"), "Constituents", "Security") == ["C", "B", "ALD"]
    assert cells(tab("levels"), "Levels", "Stale prices") == ["C, ZED", "ALD", ""]
    assert cells(tab("journal"), "Journal", "Security")[:3] == ["B", "C", "ZED"]
    assert cells(tab("explain"), "Prices", "Security", "From") == [
        "B",
        "C close 21 on 2024-03-05",
        "ZED close 10 on 2024-03-04",
    ]
    assert cells(tab("explain"), "Actions and changes that day", "Security") == ["ZED", "C", "B"]
    factsheet = people.auditor.open("/indices/TINY/")
    assert cells(factsheet, "Largest components", "Security", "Name") == ["B Copper", "C Birch", "ZED Alder"]


def test_the_pro_forma_a_selection_and_its_rebalance(office, people):
    go_live(office, TUESDAY, WEDNESDAY, start=SELECTING_START, rules=MONTHLY)
    assert cells(people.auditor.open(f"{TINY}?tab=constituents"), "Pro-forma", "Security") == ["B", "C", "ZED"]
    assert cells(people.auditor.open(f"{TINY}?tab=selections"), "Selection report", "Security") == ["ALD", "B", "C"]


def test_what_leaves_at_a_rebalance(office, people):
    baskets = "date,index,security,shares\n2024-03-07,TINY,B,100"
    go_live(office, TUESDAY, WEDNESDAY), office.close(THURSDAY, compositions=baskets)
    assert cells(people.auditor.open(f"{TINY}?tab=rebalances"), "Rebalances", "Left")[0] == "C, ZED"
    assert cells(people.auditor.open(f"{TINY}?tab=selections"), "Selection report", "Security") == ["B"]


def test_the_scores(office, people):
    table = "date A B C D actions\n2024-01-02 50 50 50 50\n2024-01-03 50 50 50 50 A identifier_change Z\n2024-02-07 50 50 50 50"
    record(table, reference=reference(SCORED))
    small = ("ranking.count=2", "ranking.factors={ trailing_yield = 1 }", "weighting.concentration=")
    create_index(top_8(*small, "weighting.caps.0.limit=0.56"), OPERATOR), calculate("SCA30LDT")
    for view in ("selection", "factor values", "factor percentiles", "weights"):
        page = people.auditor.open(f"/admin/indices/index/SCA30LDT/change/?tab=scores&view={view}")
        securities = cells(page, page.context["blocks"][-1].title, "Security")
        assert ("Z" in securities, "A" in securities) == (True, False), view


def test_the_dashboard_s_coming_actions(office, people):
    go_live(office), office.feed(actions="ex_date,security,type,amount\n2024-03-08,ZED,cash_dividend,1")
    page = people.operator.open("/admin/")
    assert cells(page, "Coming actions", "Security", "Terms") == ["ALD ZED", "B C", "C B", "ZED 1"]


def test_weights_are_filled_in_and_their_impact_shown_under_the_names_of_their_day(office, people):
    go_live(office, TUESDAY)
    form = people.operator.open(f"{DESK}propose/extraordinary/?code=TINY").context["blocks"][-1].form
    assert [line[:5] for line in form["weights"].value().splitlines()] == ["B 50", "C 33.", "ZED 1"]
    page = people.propose("treatment", security="C", effective_date="2024-03-08")
    assert cells(page, "Weights", "Security", "With it") == ["C 0.0000%", "B 75.6098%", "ZED 24.3902%"]
    assert "The identifiers are those of 2024-03-08." in page.text


def test_a_referred_selection_is_proposed_under_the_names_of_its_day(office, people):
    go_live(office, TUESDAY, WEDNESDAY, THURSDAY, start=SELECTING_START, rules=MONTHLY)
    by_key = {"ALD": Decimal("0.6"), "B": Decimal("0.4")}
    referred = Selection(date(2024, 3, 7), date(2024, 3, 12), {}, referrals=("too few",), proposed_weights=by_key)
    with writing(SYSTEM) as writer:
        writer.append(index_stream("TINY"), SelectionMade.of("TINY", referred))
    office.settle()
    proposal = office.open("selection")
    form = people.operator.open(f"{DESK}propose/selection/?amends={proposal.number}").context["blocks"][-1].form
    assert form["weights"].value() == "C 40\nZED 60"
    office.approve(proposal)
    assert indices.selections("TINY")[-1].weights == by_key


def test_a_security_is_found_by_any_of_its_names(office, people):
    go_live(office, TUESDAY, WEDNESDAY, data={"aliases": ALIASES})
    office.feed(securities="security,name,currency\nZED,Zedwood,CAD")

    def found(text):
        return cells(people.auditor.open(f"{DESK}search/?q={text}"), "Securities", "Security", "Name", "Other names")

    for text in ("ald", "ZED", "ald.to", "Alder", "zedwood", "US0378331005"):
        assert found(text) == ["ZED Zedwood ALD, ALD.TO"], text
    assert found("b") == ["B Copper C", "C Birch B"]
    for name in ("ALD", "ZED", "ALD.TO"):
        assert people.auditor.open(f"{DESK}security/?id={name}").context["title"] == "ZED"


def test_a_security_s_page_has_its_names_and_what_came_under_each(office, people):
    go_live(office, TUESDAY, WEDNESDAY, THURSDAY, data={"aliases": ALIASES})
    office.feed(prices="date,security,close\n2024-03-08,ALD.TO,14")
    alder, birch = (people.operator.open(f"{DESK}security/?id={key}") for key in ("ALD", "B"))
    assert cells(alder, "Identifiers and aliases", "Name", "Kind", "From", "Through") == [
        "ALD identifier 2024-03-05",
        "ZED identifier 2024-03-06",
        "ALD former identifier 2024-03-06",
        "ALD.TO alias 2024-03-01",
    ]
    assert cells(alder, "Latest prices", "Given as", "Close") == ["ALD.TO 14", "ZED 13", "ALD 10"]
    assert cells(alder, "Held by", "Index") == ["TINY"]
    assert cells(birch, "Latest prices", "Given as", "Close") == ["C 23", "B 21", "B 20"]
    assert cells(birch, "Actions", "Given as", "Other security") == ["B C"]
    assert birch.context["buttons"][1].url.endswith("security=C")


def test_a_security_with_one_name_has_no_table_of_names(office, people):
    record("date A B C actions\n2024-03-04 1 1 1 B identifier_change Z")
    page = people.auditor.open(f"{DESK}security/?id=A")
    assert ("Identifiers and aliases" in page.text, "Given as" in page.text) == (False, False)


def test_a_change_is_typed_in_and_the_new_identifier_is_taken_from_its_day(office, people):
    record(START, securities=LISTED)
    form = f"{DESK}action/?type=identifier_change"
    assert "New identifier" in people.operator.open(form).text
    change = {"security": "ALD", "ex_date": "2024-03-06", "other_security": "<i>ZED"}
    assert errors(people.operator.press("preview", form, **change)) == ""
    assert "Recorded 1 file" in people.operator.press("record", form, **change).text
    price = {"security": "<i>ZED", "close": "11"}
    early = people.operator.press("record", f"{DESK}price/", date="2024-03-05", **price)
    assert "on 2024-03-05" in errors(early)
    assert "Recorded 1 file" in people.operator.press("record", f"{DESK}price/", date="2024-03-06", **price).text
    split = people.operator.press(
        "preview", f"{DESK}action/?type=split", security="<i>ZED", ex_date="2024-03-07", ratio="2"
    )
    assert "5.5" in split.text
    office.at("2024-03-07")
    for url in ("security/?id=ALD", "search/?q=zed"):
        text = people.operator.open(DESK + url).text
        assert ("&lt;i&gt;ZED" in text, "<i>ZED" in text) == (True, False)


def test_aliases_are_uploaded(office, people):
    record(START)
    file = SimpleUploadedFile("names.csv", ALIASES.encode())
    preview = people.operator.press("preview", f"{DESK}upload/", files=file, kind="aliases")
    assert "1 row of aliases: 1 new" in preview.text
    assert "Recorded 1 file" in people.operator.press("record", f"{DESK}upload/", preview).text
