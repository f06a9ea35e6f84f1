"""An index's ISIN, WKN, RIC and Bloomberg ticker. Those here are invented."""

import csv
import subprocess
import sys

import pytest
from django.utils import timezone

from apps.calculation import verification
from apps.daily import files
from apps.engine.errors import InvalidMethodology
from apps.engine.methodology import IDENTIFIERS
from apps.indices import documents
from apps.indices import queries as indices
from tests.api.callers import Caller
from tests.browsing import errors
from tests.desk.conftest import Staff
from tests.office import LENIENT
from tests.stored import calculated
from tests.tiny import tiny_index

ALL = {"isin": "XS0000000009", "wkn": "012345", "ric": ".TINY", "bloomberg_ticker": "TINY Index"}


@pytest.fixture
def people(client, office):
    return Staff(client, office)


@pytest.fixture
def reader(office):
    return Caller(office.auditor, "reader")


@pytest.mark.parametrize("code", documents.shipped_codes())
def test_a_shipped_document_has_no_key_for_them(code):
    assert documents.load(code).document().keys() & IDENTIFIERS.keys() == set()


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("isin", "XS0000000001", "should end in the check digit 9, not 'XS0000000001'"),
        ("isin", "xs0000000009", "two capital letters"),
        ("isin", "", "two capital letters"),
        ("wkn", "12345", "six capital letters or digits"),
        ("wkn", 123456, "should be a valid string"),
        ("ric", ". TINY", "no spaces"),
        ("bloomberg_ticker", "TINY\n", "one space between them"),
    ],
)
def test_a_bad_one_is_refused_by_name(key, value, fault):
    with pytest.raises(InvalidMethodology, match=f"{key}: .*{fault}"):
        tiny_index(**{key: value})


@pytest.mark.parametrize("wkn", ["123456", "012345", "12E456"])
def test_an_override_stays_text(wkn):
    methodology = documents.load("SOLCBEW", [f"wkn={wkn}", "ric=1.50", "bloomberg_ticker=true"])
    assert methodology.identifiers() == {"wkn": wkn, "ric": "1.50", "bloomberg_ticker": "true"}


def test_the_isin_library_is_loaded_only_for_an_isin():
    script = "import sys; from apps.indices import documents; documents.load('SOLCBEW'); print('stdnum' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"


def test_they_are_on_the_pages_and_in_the_files(office, people):
    index = office.live(policy=LENIENT | {"public": True}, **ALL | {"ric": "<b>"})
    for url in ("/admin/indices/index/TINY/change/", "/indices/TINY/", "/indices/TINY/statement/"):
        page = people.operator.open(url).text
        assert all(each in page for each in ("ISIN", "XS0000000009", "012345", "&lt;b&gt;", "TINY Index")), url
        assert "<b><" not in page
    about = files.day_tables(index)[1]["about"]
    assert about.rows[-4:] == list((ALL | {"ric": "<b>"}).items())


def test_the_routes_give_those_that_an_index_has(office, reader):
    (
        office.live(**ALL | {"wkn": "123456"}),
        office.live("", code="LESS", formula="decrement", underlying="TINY", points_per_year=1),
    )
    less, tiny = reader.get("indices/").json()["results"]
    assert tiny == reader.get("indices/TINY/").json()
    assert {key: tiny[key] for key in ALL} == ALL | {"wkn": "123456"}
    assert less.keys() & ALL.keys() == set()
    rows = csv.DictReader(reader.get("indices/", format="csv").text.splitlines())
    assert [row["isin"] for row in rows] == ["", ALL["isin"]]
    schema = reader.get("schema/", format="json").json()["components"]["schemas"]["Index"]
    assert ALL.keys() <= schema["properties"].keys() - set(schema["required"])


def test_the_draft_editor_sets_and_clears_them_and_a_copy_has_none(people):
    calculated()
    editor = "/admin/desk/draft/?code=TINY"
    assert "check digit" in errors(people.operator.press("save", editor, key__isin="XS0000000001"))
    people.operator.press("save", editor, **{f"key__{key}": value for key, value in ALL.items()})
    assert indices.index("TINY").methodology.identifiers() == ALL
    people.operator.press("save", editor, key__isin="", key__ric="", key__bloomberg_ticker="")
    assert indices.index("TINY").methodology.identifiers() == {"wkn": "012345"}
    people.operator.press("save", "/admin/desk/draft/?copy=TINY", key__code="TWIN")
    assert indices.index("TWIN").methodology.identifiers() == {}


def test_a_change_of_methodology_gives_a_live_index_one(office, people, reader):
    office.live(wkn="012345")
    before = timezone.now().isoformat()
    office.at("2024-03-04", "19:00")
    people.decide("methodology", effective_date="2024-04-16", is_material=False, key__isin=ALL["isin"])
    assert "isin: (none) → XS0000000009" in office.announced()[-1].body
    assert reader.get("indices/TINY/").json()["isin"] == ALL["isin"]
    as_it_was = reader.get("indices/TINY/", as_known_at=before).json()
    assert (as_it_was["wkn"], "isin" in as_it_was) == ("012345", False)
    assert verification.verify().faults == []
