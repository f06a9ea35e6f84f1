"""The pages for anyone. test_secrets.py searches them too."""

import io
from xml.etree import ElementTree

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.utils.html import strip_tags

from apps.governance import announcements, consultations, personal_data
from apps.governance.models import Announcement, Complaint
from apps.ledger.events import SYSTEM
from apps.ledger.models import Event
from apps.ledger.operations import writing
from tests.api.story import DECREMENT, PUBLIC
from tests.stored import create

COMPLAINTS = "/indices/TINY/complaints/"
COMPLAINT = {"do": "save", "complainant": "A fund", "contact": "fund@example.invalid", "text": "It is a cent out."}


@pytest.fixture(autouse=True)
def _public(office):
    office.live(policy=PUBLIC)


def words(response):
    assert response.status_code == 200
    return " ".join(strip_tags(response.text.replace("<", " <")).split())


def test_the_factsheet_compares_only_public_indices(office, client):
    for number in range(4):  # enough drafts to crowd the others out
        create("", PUBLIC, code=f"DRAFT{number}", **DECREMENT)
    office.live("", code="PRIVATE", **DECREMENT), office.live("", policy=PUBLIC, code="LESS", **DECREMENT)
    office.close("date A B\n2024-03-05 150 100")
    assert "Tiny TINY CAD 1,250.00 2024-03-05 live" in words(client.get("/"))
    page = client.get("/indices/TINY/")
    assert all(each in words(page) for each in ("1,250.00 2024-03-05", "A 60.00% B 40.00%", "Live from 2024-03-05"))
    assert list(page.context["blocks"][0].lines) == ["TINY", "LESS"]
    assert "1,249.00" in words(client.get("/indices/LESS/"))
    assert "PRIVATE" not in page.text + client.get("/").text
    for route in ("", "announcements/", "announcements.atom", "statement/", "complaints/"):
        assert {client.get(f"/indices/{code}/{route}").status_code for code in ("PRIVATE", "DRAFT0", "%00")} == {404}


def test_levels_before_the_live_date_are_marked(client):
    assert "1,000.00 2024-03-04 back-tested" in words(client.get("/indices/TINY/"))
    assert "1,000.00 2024-03-04 back-tested" in words(client.get("/"))


def test_announcements_and_their_feed_keep_text_as_text(office, client):
    office.live("", code="PRIVATE", **DECREMENT)
    with writing(SYSTEM) as writer:
        announcements.announce(writer, "note", ["TINY"], "A & <b>B</b>", "1\N{NO-BREAK SPACE}%\x0b <i>", caused_by=None)
    number = Announcement.objects.get(kind="note").position
    entries = ElementTree.fromstring(client.get("/indices/TINY/announcements.atom").content).findall("{*}entry")
    assert [each.findtext("{*}title") for each in entries] == ["A & <b>B</b>", "Launch of TINY"]
    assert entries[0].findtext("{*}summary") == "<p>1\N{NO-BREAK SPACE}% &lt;i&gt;</p>"
    link = entries[0].find("{*}link").get("href")
    assert link == f"http://testserver/indices/TINY/announcements/{number}/"
    assert all("A &amp; &lt;b&gt;B" in client.get(each).text for each in (link, "/indices/TINY/announcements/"))
    private = Announcement.objects.get(title="Launch of PRIVATE").position
    assert client.get(f"/indices/TINY/announcements/{private}/").status_code == 404
    with writing(SYSTEM) as writer:
        announcements.retract(writer, number)
    assert "since been retracted" in client.get(link).text


def test_a_consultation_shows_our_replies_but_not_the_comments(office, client):
    number = consultations.open_consultation("TINY", "methodology", "Shall we cap it?", office.operator).position
    consultations.reply(
        consultations.record_comment(number, "A fund", "Never", office.operator), "Noted", office.operator
    )
    page = words(client.get(f"/indices/TINY/announcements/{office.announced()[-1].position}/"))
    assert [each in page for each in ("Shall we cap it?", "Noted", "A fund", "Never")] == [True, True, False, False]


def test_the_statement_is_written_from_the_rules(client):
    page = words(client.get("/indices/TINY/statement/"))
    for said in (
        "gross total return",
        "It was 1000 on 2024-03-04",
        "with 90 days",
        "due by 2025-03-05",
        "formula divisor",
    ):
        assert said in page


def test_a_complaint_is_recorded_with_its_documents_and_not_again_on_reloading(client):
    sent = client.post(COMPLAINTS, COMPLAINT | {"documents": SimpleUploadedFile("sums.txt", b"1 + 1")}, follow=True)
    event = Event.objects.get(position=Complaint.objects.get().position)
    assert sent.redirect_chain == [(COMPLAINTS, 302)]
    assert f"recorded, with the number {event.position}." in sent.text
    said = personal_data.particulars(event)
    assert (event.actor_id, said.text, personal_data.document(event, 1, said.documents[0])) == (
        "public",
        "It is a cent out.",
        b"1 + 1",
    )
    assert "A fund" not in client.get(COMPLAINTS).text


def test_a_complaint_that_is_refused_keeps_what_was_typed(client):
    large = SimpleUploadedFile("large.bin", bytes(10 * 2**20 + 1))
    for wrong, said in [
        ({"contact": ""}, "required"),
        ({"contact": "\0"}, "Null"),
        ({"documents": large}, "10 MB at most"),
    ]:
        page = client.post(COMPLAINTS, COMPLAINT | wrong).text
        assert (said in page, "It is a cent out." in page) == (True, True)
    assert Client(enforce_csrf_checks=True).post(COMPLAINTS, COMPLAINT).status_code == 403
    assert not Complaint.objects.exists()


def test_one_address_may_complain_five_times_an_hour(client, settings):
    settings.INDEXADMIN_PROXIES = 1
    addresses = ["192.0.2.1"] * 6 + ["192.0.2.2"]
    statuses = [client.post(COMPLAINTS, COMPLAINT, headers={"X-Forwarded-For": each}).status_code for each in addresses]
    assert (statuses, Complaint.objects.count()) == ([302] * 5 + [200, 302], 6)


class Unread(io.BytesIO):
    def read(self, *size):
        raise AssertionError("the body was read")

    readline = read


def post_unread(path, size):
    browser = Client(enforce_csrf_checks=True)
    browser.get(COMPLAINTS)  # for the cookie, without which the CSRF test would stop before the body
    body = {"CONTENT_LENGTH": str(size), "CONTENT_TYPE": "multipart/form-data; boundary=b", "wsgi.input": Unread()}
    return browser.request(REQUEST_METHOD="POST", PATH_INFO=path, **body)


def test_too_large_a_complaint_is_refused_unread_and_counts_towards_the_limit(client):
    answers = [post_unread(COMPLAINTS, 60 * 2**20) for _ in range(5)]
    assert [each.status_code for each in answers] == [413] * 5
    assert "10 MB at most" in answers[0].text
    assert post_unread(COMPLAINTS, 2**20).status_code == 429
    assert "Too many complaints" in client.post(COMPLAINTS, COMPLAINT).text
    assert not Complaint.objects.exists()


def test_a_complaint_with_large_documents_counts_once(client):
    sent = [COMPLAINT | {"documents": SimpleUploadedFile("scan.bin", bytes(2**19))} for _ in range(6)]
    assert [client.post(COMPLAINTS, each).status_code for each in sent] == [302] * 5 + [429]


def test_no_other_page_reads_a_large_body_from_a_stranger():
    for path in ("/", "/indices/TINY/", "/admin/login/", "/admin/desk/upload/"):
        assert post_unread(path, 2**20).status_code == 413
