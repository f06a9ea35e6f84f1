"""Drafts, held levels and unannounced rebalances move markets."""

import io
import re
import zipfile

from django.utils import timezone

from apps.calculation import queries
from apps.engine.errors import Refusal
from apps.governance.models import Announcement
from apps.ledger.models import Event
from tests.api.callers import reads, routes
from tests.api.story import DAYS, story, tell

CODES = ("TINY", "TWIN", "HUSH")
# Each with the stage that makes it known, if any does.
SECRETS = {
    "TINY": "launched",
    "Working title": None,  # the first draft
    "7777": None,
    "HUSH": None,  # a draft to the end
    "Nightingale": None,
    "4242": None,
    "NEWCO": "announced",
    "5250": None,  # the level that is held, and its price
    "1430": None,
    "1150.00": "restated",  # while its correction is undecided
    "2024-06-17": None,  # a suspension that is only proposed
    "For a good reason": None,
    "member-1": None,
}
_RANDOM = re.compile(r"[0-9a-zA-Z]{64}|:\d\d\.\d{6}")  # hashes, CSRF tokens and microseconds can hold any digits


def text_of(response):
    assert response.status_code in (200, 404), response.text
    parts = [response.content, *(value.encode() for name, value in response.items() if name != "ETag")]
    if response["Content-Type"] == "application/zip":
        parts[:1] = unzipped(response.content)
    return re.sub(r"(?<=\d),(?=\d{3}\.)", "", _RANDOM.sub("", b"\n".join(parts).decode()))


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            yield from unzipped(archive.read(name)) if name.endswith(".xlsx") else [name.encode(), archive.read(name)]


def public_paths():
    numbers = list(Announcement.objects.values_list("position", flat=True))  # the unpublished too
    return {
        pattern.replace("<str:code>", code).replace("<int:number>", str(number))
        for name, pattern, _ in routes()
        if name.startswith("public:") or name in ("healthz", "api:docs")
        for code in CODES
        for number in numbers or [1]
    }


def found_in(answers):
    """For each secret that shows, one place where it does."""
    return {
        secret: place
        for place, response in answers
        for text in [text_of(response)]
        for secret in SECRETS
        if secret in text
    }


def test_no_consumer_or_public_route_reveals_a_secret_at_any_moment(office, consumer, reader, client):
    known_from = {}
    for stage in story(office):
        known_from |= {secret: timezone.now() for secret, when in SECRETS.items() if when == stage}
        answers = [((path, q), consumer.get(path, **q)) for path, q in reads("consumer", CODES, DAYS[-3:])]
        found = found_in([*answers, *((path, client.get(path)) for path in public_paths())])
        assert found.keys() == known_from.keys(), (stage, found)

    # Asked afterwards, about each moment at which anything was recorded.
    published = Event.objects.filter(type__in=("index.launched", "governance.announcement_published"))
    known_from = {secret: published.filter(recorded_at__lte=at).latest("position") for secret, at in known_from.items()}
    known_from["TINY"] = published.earliest("position")
    known_from["NEWCO"] = published.get(caused_by=Announcement.objects.get(kind="rebalance").position)
    asked = [(path, query) for path, query in reads("consumer", ("TINY", "HUSH")) if not path.endswith("/files/")]
    asked += [("indices/TINY/files/", {"on": DAYS[-2]}), ("events/", {"index": "TINY"})]
    for moment in sorted(set(Event.objects.values_list("recorded_at", flat=True))):
        found = found_in(((path, q), consumer.get(path, **q, as_known_at=moment.isoformat())) for path, q in asked)
        assert found.keys() == {secret for secret, e in known_from.items() if e.recorded_at <= moment}, (moment, found)

    # The search would have found them.
    everything = found_in(((path, q), reader.get(path, **q)) for path, q in reads("reader", CODES, DAYS[-1:]))
    assert everything.keys() == SECRETS.keys()


def test_a_draft_an_unlicensed_index_and_no_index_look_the_same(office, consumer, client):
    tell(office, "launched")
    consumer.token.licences = "TINY HUSH NONE"
    consumer.token.save()

    def answers(code):
        asked = [each for each in reads("consumer", [code]) if code in each[0]]
        asked += [("announcements/", {"index": code}), ("indices/", {"search": code})]
        return [(each.status_code, each.content) for each in (consumer.get(path, **q) for path, q in asked)]

    assert answers("HUSH") == answers("TWIN") == answers("NONE") != answers("TINY")
    assert consumer.rows("indices/", "code") == ["TINY"]


def test_a_consumer_is_not_told_why_the_engine_stopped(office, consumer, reader, monkeypatch):
    def stop(view):
        raise Refusal("NEWCO is selected, but its price is zero")

    office.live()
    monkeypatch.setattr(queries, "next_open", stop)
    told, untold = reader.get("indices/TINY/files/"), consumer.get("indices/TINY/files/")
    assert (told.status_code, "NEWCO" in told.text) == (422, True)
    assert (untold.status_code, "NEWCO" in untold.text) == (503, False)
