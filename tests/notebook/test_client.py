import doctest
import json
import threading
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import islice
from pathlib import Path

import pytest

import indexadmin
from tests.api.callers import Caller
from tests.days import DECREMENT

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def scripted(monkeypatch):
    """A server that gives the answers put into `answers`, and keeps the requests. No wait takes any time."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers["Authorization"]))
            status, headers, body = server.answers.pop(0)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(b"" if body is None else json.dumps(body).encode())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.asked, server.waits = [], [], []
        server.client = indexadmin.Client(f"http://127.0.0.1:{server.server_port}/api/v1/", "secret", retries=2)
        monkeypatch.setattr("time.sleep", server.waits.append)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def page(day, following=None):
    return {"results": [{"index": "A", "date": day, "level": "1.10", "stale": []}], "next": following}


def test_it_follows_pages_on_its_own_server_and_waits_on_a_429(scripted):
    elsewhere = "http://elsewhere.invalid/api/v1/levels/?cursor=x%3D"
    scripted.answers += [
        (200, {}, page("2024-03-04", elsewhere)),
        (429, {"Retry-After": "7"}, {}),
        (200, {}, page("2024-03-05")),
    ]
    assert scripted.client.levels("A", start="2024-03-01")["level"].tolist() == [1.1, 1.1]
    assert scripted.waits == [7]
    assert scripted.asked[::2] == [
        ("/api/v1/levels/?indices=A&from=2024-03-01", "Bearer secret"),
        ("/api/v1/levels/?cursor=x%3D", "Bearer secret"),
    ]


def test_it_gives_up_in_the_server_s_words_and_follows_no_redirect(scripted):
    scripted.answers += [(503, {}, {"detail": "Not now."})] * 3 + [(302, {"Location": "/other/"}, None)]
    with pytest.raises(indexadmin.ApiError, match="Not now") as refused:
        scripted.client.indices()
    with pytest.raises(indexadmin.ApiError, match="it has moved to /other/"):
        scripted.client.indices()
    assert (refused.value.status, len(scripted.asked)) == (503, 4)


def test_following_goes_past_empty_pages_and_rests_only_at_the_end(scripted):
    pages = [([], 5, True), ([{"position": 6}], 8, False), ([], 8, False), ([{"position": 9}], 9, False)]
    scripted.answers += [(200, {}, dict(zip(("results", "position", "has_more"), each, strict=True))) for each in pages]
    assert [event["position"] for event in islice(scripted.client.follow(every=3), 2)] == [6, 9]
    assert [path.split("=")[1][0] for path, _ in scripted.asked] == list("0588")
    assert scripted.waits == [3, 3]


@pytest.mark.django_db(transaction=True)
def test_the_docs_page_and_every_method_against_the_real_api(office, live_server, monkeypatch):
    office.live(), office.live("", **DECREMENT)
    office.close("date A B\n2024-03-05 110 100")
    token = Caller(office.consumer, "consumer", "TINY LESS").secret
    monkeypatch.chdir(ROOT), monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"url": live_server.url, "token": token}
    done = doctest.testfile("docs/python.md", False, globs=names, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert (done.failed, done.attempted > 15) == (0, True)

    with indexadmin.Client(live_server.url, token, decimals=True) as client:
        assert client.indices().loc["TINY", "last_level"] == Decimal("1050.00")
        held = client.constituents("TINY", "2024-03-04", "2024-03-05")
        assert (held["price"].tolist(), held["date"].dtype.kind, held["stale"].dtype.kind) == (
            [100, 100, 110, 100],
            "M",
            "b",
        )
        assert client.constituents("TINY")["price"].tolist() == [110, 100]
        assert client.announcements("TINY")["title"].tolist() == ["Launch of TINY"]
        assert client.levels("TINY", start="2025-01-01")["back_tested"].dtype.kind == "b"
        position = client.events().attrs["position"]
        with pytest.raises(indexadmin.ApiError) as refused:
            client.levels(["TINY", "OTHER"])
        assert refused.value.status == 404

        office.feed("date A B\n2024-03-05 120 100")
        with pytest.warns(indexadmin.DataWarning, match="a correction is open"):
            client.levels("TINY")
        office.approve(office.open("correction"))
        last = client.levels("TINY").iloc[-1]
        assert (last["level"], last["restated"], last["previous_level"]) == (1100, True, 1050)
        assert "index.levels_calculated" in client.events(position)["type"].tolist()


def test_the_feed_s_filters_may_be_lists(scripted):
    scripted.answers += [(200, {}, {"results": [], "position": 0, "has_more": False})]
    scripted.client.events(index=["A", "B"], type=None)
    assert scripted.asked[0][0].endswith("&index=A%2CB")
