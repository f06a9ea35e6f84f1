"""What each route answers. tests/api/story.py has the figures."""

import csv
import io
import json
import zipfile
from base64 import b64encode

import pytest
import redis
from django.utils import timezone

from apps.daily import latest
from apps.governance import announcements
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing
from tests.api.callers import Caller, reads
from tests.api.story import DAYS, MONTHLY, tell
from tests.stored import WEEK_LEVELS, calculate, calculated, create, record

TINY = "indices/TINY/"


def followed(caller, route, **query):
    """Every page's results."""
    page = caller.get(route, **query).json()
    return [page["results"], *(followed(caller, page["next"]) if page["next"] else ())]


def test_a_week_as_a_consumer_reads_it(office, consumer, reader):
    tell(office)
    assert consumer.get(TINY).json() == {
        **{"code": "TINY", "name": "Small", "description": "", "currency": "CAD", "formula": "divisor"},
        **{"return_type": "GTR", "underlying": None, "start_date": "2024-03-04", "status": "live"},
        **{"live_date": "2024-03-05", "final_date": None, "last_date": "2024-03-08", "last_level": "1085.00"},
    }
    levels = ["1000.00", "1050.00", "1150.00", "1050.00", "1085.00"]
    assert consumer.rows(f"{TINY}levels/", "date", "level", "back_tested") == [
        (day, level, day == "2024-03-04") for day, level in zip(DAYS, levels, strict=True)
    ]
    assert consumer.get(f"{TINY}levels/latest/").json() == consumer.get(f"{TINY}levels/").json()["results"][-1]

    wednesday = {"from": "2024-03-06", "to": "2024-03-06"}
    first, second = consumer.rows(f"{TINY}levels/versions/", "level", "event", "superseded_by", **wednesday)
    assert (first[0], second[0], first[2], second[2]) == ("1100.00", "1150.00", second[1], None)
    assert reader.rows(f"{TINY}levels/versions/", "level", to="2024-03-04") == ["7777.00", "1000.00"]
    assert consumer.rows(f"{TINY}levels/versions/", "level", to="2024-03-04") == ["1000.00"]

    tick = {"at": "2024-03-05T15:00:00Z", "level": "1020.00"}  # A is at 104
    assert (
        consumer.get(f"{TINY}intraday/").json()["results"] == [consumer.get(f"{TINY}intraday/latest/").json()] == [tick]
    )
    assert consumer.rows(f"{TINY}intraday/", "level", on="2024-03-06") == []

    close = consumer.get(f"{TINY}constituents/", on="2024-03-05").json()  # 550 and 500 of 1050 points
    assert [(row["security"], row["price"], row["weight"]) for row in close["constituents"]] == [
        ("A", "110", "0.52380952381"),
        ("B", "100", "0.47619047619"),
    ]
    assert consumer.rows(f"{TINY}actions/", "ex_date", "security", "amount") == [
        ("2024-03-12", "NEWCO", "0.25"),
        ("2024-03-20", "B", "1.5"),
    ]
    assert consumer.rows(f"{TINY}actions/", "type", "ratio", **wednesday) == [("split", "2")]
    assert [
        (n, day, rules["name"])
        for n, day, rules in consumer.rows(f"{TINY}methodology/", "number", "effective_date", "methodology")
    ] == [
        (1, "2024-03-04", "Tiny"),
        (2, "2024-04-01", "Small"),
    ]

    explained = consumer.get(f"{TINY}explanation/", on="2024-03-06").json()
    assert (explained["steps"][-1]["value"], explained["decisions"]) == ("1150.00", [])
    assert [(each["name"], each["value"]) for each in explained["inputs"]] == [("A", "close 130"), ("B", "close 100")]
    assert [(each["level"], each["is_current"]) for each in explained["versions"]] == [
        ("1100.00", False),
        ("1150.00", True),
    ]
    assert reader.get(f"{TINY}explanation/").json()["decisions"]

    assert consumer.rows("announcements/", "title", index="TINY", kind="restatement") == [
        "TINY: restatement from 2024-03-06"
    ]
    assert consumer.rows("announcements/", "indices", kind="rebalance") == [["TINY", "TWIN"]]
    assert Caller(office.consumer, "consumer", "TWIN").rows("announcements/", "indices", kind="rebalance") == [["TWIN"]]
    with zipfile.ZipFile(io.BytesIO(consumer.get(f"{TINY}files/").content)) as archive:
        assert archive.read("TINY_2024-03-08_levels.csv").decode().splitlines()[-1].startswith("2024-03-08,1085.00,")

    for query, codes in [
        ({}, ["HUSH", "TINY", "TWIN"]),
        ({"formula": "decrement"}, ["HUSH"]),
        ({"status": "live", "currency": "CAD"}, ["TINY", "TWIN"]),
        ({"currency": "USD"}, []),
        ({"search": "NIGHTING"}, ["HUSH"]),
        ({"search": "twi"}, ["TWIN"]),
    ]:
        assert reader.rows("indices/", "code", **query) == codes

    def no_float(text):
        raise AssertionError(f"{text} is sent as a number")

    for path, query in reads("reader", ["TINY"], numbers=[1]):
        if not path.endswith("/files/"):
            whole = json.loads(reader.get(path, **query).text, parse_float=no_float)
            if "next" in whole:
                assert followed(reader, path, page_size=1) == [[row] for row in whole["results"]], path


def test_a_pro_forma_is_given_from_its_announcement(office, consumer, reader):
    tell(office, "split")
    third = "0.333333333333"
    expected = [("2024-03-07", security, third, False) for security in ("A", "B", "NEWCO")]
    assert reader.rows(f"{TINY}pro-forma/", "rebalance_date", "security", "weight", "is_announced") == expected
    before = timezone.now().isoformat()
    announcements.publish_due()
    shares = dict(consumer.rows(f"{TINY}pro-forma/", "security", "shares"))
    assert float(shares["NEWCO"]) == pytest.approx(4 * float(shares["B"]))  # at 50 against 100, and then split
    assert consumer.rows(f"{TINY}actions/", "security") == ["NEWCO", "B"]
    assert consumer.rows(f"{TINY}actions/", "security", as_known_at=before) == ["B"]
    assert consumer.rows(f"{TINY}pro-forma/", "security", as_known_at=before) == []


def test_a_selection_that_was_made_before_the_launch_is_announced_too(office, consumer):
    office.at("2024-03-05")
    office.live("date A B\n2024-02-06 100 100\n2024-03-04 100 100\n2024-03-05 100 100", MONTHLY)
    assert consumer.rows(f"{TINY}pro-forma/", "security") == []
    office.at("2024-03-06"), announcements.publish_due()
    assert consumer.rows(f"{TINY}pro-forma/", "security", "weight") == [("A", "0.5"), ("B", "0.5")]


def test_an_index_with_no_level_yet(reader):
    create()
    assert reader.rows("indices/", "last_date", "last_level") == [(None, None)]
    statuses = {
        path.split("TINY/")[1]: reader.get(path).status_code for path, _ in reads("reader", ["TINY"]) if "TINY" in path
    }
    assert {route for route, status in statuses.items() if status != 404} == {
        *("", "levels/", "levels/versions/", "intraday/", "pro-forma/", "methodology/")
    }
    assert set(statuses.values()) == {200, 404}


def test_csv_has_the_same_rows_and_links_its_next_page(reader):
    calculated()
    first = reader.get(f"{TINY}levels/", format="csv", page_size=4)
    assert first["Content-Type"] == "text/csv; charset=utf-8"
    assert first.text.splitlines()[0] == "date,level,divisor,stale,back_tested,correction_pending,event"
    assert [row["level"] for row in csv.DictReader(first.text.splitlines())] == WEEK_LEVELS[:4]
    assert reader.get(f"{TINY}levels/", format="csv", page_size=4)["Link"] == first["Link"]  # as kept
    last = reader.get(first["Link"].removeprefix("<").removesuffix('>; rel="next"'))
    assert last.text.splitlines()[1].startswith("2024-03-08,1130.77,19.809524,B,yes,no,")
    assert "Link" not in last
    held = reader.get(f"{TINY}constituents/", {"Accept": "text/csv"}, on="2024-03-04")
    assert held.text.splitlines()[1] == "A,100,100,CAD,1,0.5,no,"
    for route in (
        "indices/",
        "announcements/",
        *(TINY + each for each in ("levels/versions/", "intraday/", "pro-forma/", "actions/")),
    ):
        assert reader.get(route, format="csv")["Content-Type"].startswith("text/csv")
    refused = reader.get("indices/NONE/levels/", format="csv")
    assert (refused.status_code, refused["Content-Type"]) == (404, "application/json")


def test_people_s_text_stays_text_in_csv(office, reader):
    office.live(name='=HYPERLINK("x"), é')
    with writing(SYSTEM) as writer:
        announcements.announce(writer, "note", ["TINY"], "@SUM(1)", 'one\r=2\n"three"', caused_by=None)

    def last_row(route):
        return list(csv.DictReader(io.StringIO(reader.get(route, format="csv").text, newline="")))[-1]

    assert last_row("indices/")["name"] == '\'=HYPERLINK("x"), é'
    assert [last_row("announcements/")[name] for name in ("title", "body")] == ["'@SUM(1)", 'one\r=2\n"three"']


@pytest.mark.parametrize("route", ["", "levels/", "levels/latest/", "constituents/", "files/"])
def test_an_etag_holds_until_the_answer_changes(office, consumer, route):
    office.live()
    first = consumer.get(TINY + route)
    assert first["Cache-Control"] == "private, no-cache"
    office.at("2024-03-05")
    again = consumer.get(TINY + route, {"If-None-Match": first["ETag"]})
    assert (again.status_code, again.content, again["ETag"]) == (304, b"", first["ETag"])
    office.close("date A B\n2024-03-05 110 100")
    assert consumer.get(TINY + route, {"If-None-Match": first["ETag"]}).status_code == 200


def test_kept_levels_cost_two_queries_and_are_never_stale(reader, django_assert_num_queries):
    calculated()
    for route in ("levels/", "levels/latest/"):
        first = reader.get(TINY + route)
        with django_assert_num_queries(2):  # the token and the index
            assert reader.get(TINY + route).content == first.content
    assert reader.get(f"{TINY}levels/", {"Accept": "text/csv"}).text.startswith("date,")
    record(prices="date,security,close\n2024-03-08,B,110"), calculate()  # 23,000 / 19.809524
    assert (
        reader.rows(f"{TINY}levels/", "level")[-1] == reader.get(f"{TINY}levels/latest/").json()["level"] == "1161.06"
    )


def test_the_latest_tick_comes_from_the_database_while_redis_is_away(office, consumer, monkeypatch):
    def away(*key):
        raise redis.ConnectionError

    tell(office, "selected")
    monkeypatch.setattr(latest, "get", away)
    assert consumer.get(f"{TINY}intraday/latest/").json()["level"] == "1020.00"


def test_a_bad_request_is_told_what_is_wrong(reader):
    calculated()
    for route, status, detail in [
        ("indices/NONE/levels/", 404, "There is no such index"),
        ("indices/%00/", 404, "There is no such index"),
        ("indices/TINY/nothing/", 404, "There is no such route"),
        (f"proposals/{10**30}/", 404, "Not found"),
        (f"{TINY}constituents/?on=2024-03-09", 404, "TINY has no level on 2024-03-09"),
        (f"{TINY}constituents/?on=soon", 400, "on: "),
        (f"{TINY}intraday/?on=9999-12-31", 400, "on: The year"),
        (f"{TINY}levels/?as_known_at=2024-03-08T12:00:00", 400, "as_known_at: "),
        (f"{TINY}levels/?as_known_at=", 400, "as_known_at: Give it once"),
        (f"{TINY}levels/?as_known=2024-03-08T12:00:00Z", 400, "as_known: There is no such"),
        (f"{TINY}levels/latest/?on=2024-03-05", 400, "on: There is no such"),
        (f"{TINY}levels/?to=2024-03-05&to=2024-03-06", 400, "to: Give it once"),
        (f"{TINY}levels/?from=2024-03-06&to=2024-03-05", 400, "to: It is before from"),
        (f"{TINY}levels/?page_size=0", 400, "page_size: "),
        (f"{TINY}levels/?cursor=x", 400, "cursor: "),
        (f"{TINY}levels/?cursor={b64encode(b'p=soon').decode()}", 400, "cursor: "),
        (f"indices/?cursor={b64encode(b'p=%00').decode()}", 400, "cursor: "),
        ("indices/?search=%00", 400, "search: "),
        ("events/?limit=1001", 400, "limit: "),
    ]:
        response = reader.get(route)
        assert (response.status_code, response.json()["detail"][: len(detail)]) == (status, detail), route
        assert response.json()["faults"] == [response.json()["detail"]]
    assert reader.get("indices/TINY")["Location"] == "/api/v1/indices/TINY/"
