"""Entering data, correcting it, and keeping the registers, all through the admin's own forms."""

import io
import zipfile

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.calculation import verification
from apps.desk.models import Upload
from apps.governance.models import Committee, Complaint, Proposal, Record
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from tests.browsing import errors
from tests.stored import calculate, stored_levels

INDEX = "/admin/indices/index/TINY/change/"
THREE = "date A B C\n2024-02-13 100 100 50\n2024-03-04 100 100 50"
HOLDS_TWO = {"compositions": "date,index,security,shares\n2024-03-04,TINY,A,100\n2024-03-04,TINY,B,100"}


@pytest.fixture(autouse=True)
def _verify_passes(office):
    yield
    assert verification.verify().faults == []


def test_a_price_by_hand_then_its_correction_then_the_explanation(office, people):
    office.live(), office.close("date A B\n2024-03-05 110 100")
    fields = {"security": "A", "date": "2024-03-05", "close": "120", "reason": "The exchange says so"}
    head = ledger.head()
    assert "1,100.00" in people.operator.press("preview", "/admin/desk/price/", **fields).text
    assert ledger.head() == head
    people.operator.press("record", "/admin/desk/price/", **fields), people.pass_the_last()
    case = f"/admin/governance/proposal/{office.open('correction').number}/change/"
    assert "close 110 → 120" in people.second.open(case).text
    assert "nobody decides on what they proposed, or on their own data" in people.operator.open(case).text
    people.pass_the_last()
    now = people.auditor.open(f"{INDEX}?tab=explain&on=2024-03-05").text
    for shown in ("22,000 / 20", "1,050.00", "prices typed in.csv, by hand", "second", "TINY is live from"):
        assert shown in now
    then = people.auditor.open(f"{INDEX}?tab=explain&on=2024-03-05&known=2024-03-05T23:00:00.0%2B00:00").text
    assert ("no level on 2024-03-05" in then, "1,100.00" in then) == (True, False)


def test_another_outcome_is_proposed_for_a_correction(office, people):
    (
        office.live(),
        office.close("date A B\n2024-03-05 110 100"),
        office.feed(prices="date,security,close\n2024-03-05,A,120"),
    )
    people.decide("correction", f"amends={office.open('correction').number}", **{"outcome:TINY": "disregard"})
    assert (stored_levels()[-1], Record.objects.filter(register="disregarded").count()) == ("1050.00", 1)


def test_a_bad_price_is_disregarded_before_it_is_published(office, people):
    office.live(policy={"stale_weight": 1})
    assert office.close("date A B\n2024-03-05 10000 110")["TINY"].held
    imported = Event.objects.filter(stream="market/prices").latest("position").position
    people.decide("disregard", imported=imported, security="A", first_date="2024-03-05", through_date="2024-03-05")
    office.calculate()
    assert (stored_levels()[-1], Proposal.objects.get(kind="release").status) == ("1050.00", "withdrawn")


def test_an_action_s_form_has_only_its_fields_previews_it_and_can_move_it(office, people):
    office.live()
    url = "/admin/desk/action/?type=rights_issue"
    assert list(people.operator.open(url).context["blocks"][0].form.fields) == [
        *("security", "ex_date", "ratio", "price", "amount", "currency", "action_id", "reason")
    ]
    terms = {"security": "A", "ex_date": "2024-03-07", "ratio": "0.25", "price": "80", "reason": "Announced"}
    assert "no security 'Z'" in errors(people.operator.press("preview", url, **terms | {"security": "Z"}))
    effect = people.operator.press("preview", url, **terms).context["blocks"][1]
    assert [value for _, value in effect.items] == ["100.00", "96.00", "125.00"]
    people.operator.press("record", url, **terms), people.pass_the_last()
    amend = people.operator.open("/admin/desk/security/?id=A").context["blocks"][2].rows[0][-1].url
    people.operator.press("record", amend, ex_date="2024-03-08", reason="Moved"), people.pass_the_last()
    office.close("date A B\n2024-03-07 100 100\n2024-03-08 96 100")
    assert stored_levels()[-2:] == ["1000.00", "1000.00"]


def upload(name, text):
    return SimpleUploadedFile(name, text.encode())


def test_a_large_upload_waits_in_pieces(office, people, monkeypatch):
    monkeypatch.setattr("apps.ledger.blobs.PIECE", 16)
    url, texts = "/admin/desk/upload/", [f"date,security,close\n2024-03-04,{each},100" for each in "AB"]
    preview = people.operator.press("preview", url, files=[upload(f"{n}.csv", text) for n, text in enumerate(texts)])
    assert [len(each.content) for each in Upload.objects.order_by("pk")] == [16, 16, 4] * 2
    people.operator.press("record", url, preview)
    recorded = Event.objects.filter(type="market.data_imported").order_by("position")
    assert [each.attachment("original").decode() for each in recorded] == texts


def test_an_upload_is_previewed_then_recorded_and_its_mapping_kept(office, people):
    office.feed(prices="date,security,close\n2024-03-04,A,100")
    url, head = "/admin/desk/upload/", ledger.head()
    bad = [upload("prices.csv", "date,security,close\nsoon,A,1\n2024-03-04,B,-1"), upload("fx.csv", " ")]
    faults = errors(people.operator.press("preview", url, files=bad))
    assert all(each in faults for each in ("line 2, column date", "line 3, column close", "fx.csv: is empty"))
    text, mapping = "Jour;Titre;Cours\n04/03/2024;A;101,5\n04/03/2024;B;7", "Jour=date;Titre=security;Cours=close"
    preview = people.operator.press(
        "preview", url, files=upload("x.csv", text), columns=mapping, date_order="dmy", save_as="paris"
    )
    understood, changes, _ = preview.context["blocks"]
    assert ("1 new, 1 changed" in understood.note, changes.rows, ledger.head()) == (
        True,
        [("2024-03-04, A", "close", "100", "101.5")],
        head,
    )
    people.operator.press("record", url, preview)
    assert ledger.head().position == head.position + 1
    assert "choose them again" in errors(people.operator.press("record", url, preview))
    saved = people.operator.open(url).context["blocks"][0].form.fields["source"].queryset.get()
    assert errors(people.operator.press("preview", url, files=upload("y.csv", text), source=saved.pk)) == ""


def test_a_policy_a_review_and_a_committee(office, people):
    office.live()
    people.decide("policy", key__methodology_notice_days="30", key__public=True)
    assert "any change has 30 days" in people.auditor.open(f"{INDEX}?tab=statement").text
    assert indices.index("TINY").is_public
    assert "2025-03-05" in people.operator.open("/admin/").text
    office.at("2024-06-03"), people.decide("review", findings="It still measures its market.")
    assert "2025-06-03" in people.operator.open("/admin/").text
    people.decide("committee", "name=index", members=[each.pk for each in office.members[1:]], majority="unanimous")
    assert (len(Committee.objects.get(name="index").members), Proposal.objects.latest("number").committee) == (
        2,
        "oversight",
    )


def test_a_complaint_is_handled_by_someone_who_was_not_involved(office, people):
    office.live()  # the operator proposed it, and the first two members voted
    fields = {"code": "TINY", "complainant": "A fund", "contact": "fund@example.invalid", "text": "It is wrong."}
    people.operator.press(
        "save",
        "/admin/governance/complaint/add/",
        **fields,
        named=[office.second.pk],
        documents=upload("proof.txt", "Proof"),
    )
    page = f"/admin/governance/complaint/{Complaint.objects.get().position}/change/"
    offered = people.members[2].open(page)
    for involved in (people.operator, people.second, people.members[0]):
        assert "not involved" in errors(
            involved.press("save", page, offered, text="Nothing in it", outcome="not upheld")
        )
    people.members[2].press("save", page, text="It was.", outcome="upheld")
    assert (Complaint.objects.get().outcome, Complaint.objects.get().handler_name) == ("upheld", "member-3")
    document = dict(people.auditor.open(page).context["blocks"][0].items)["Document"].url
    assert people.auditor.client.get(document).content == b"Proof"


def test_messages_and_conflicts_enter_their_registers(office, people):
    url = "/admin/governance/record/add/"
    people.operator.press(
        "save", url, register="message", subject="A call", grounds="Notes", documents=upload("call.eml", "x")
    )
    people.members[0].press("save", url, register="conflict", subject="I hold shares of A", grounds="Inherited")
    assert errors(people.members[0].press("save", url, register="message", subject="x", grounds="x"))
    assert list(Record.objects.order_by("position").values_list("register", "actor_name")) == [
        ("message", "operator"),
        ("conflict", "member-1"),
    ]


def test_the_audit_pack_button(office, people):
    office.live()
    archive = people.auditor.press("download", "/admin/desk/index/TINY/audit-pack/")
    assert "levels.csv" in zipfile.ZipFile(io.BytesIO(archive.content)).namelist()


def test_the_desk_shows_what_is_held_late_and_waiting_for_me(office, people):
    second_basket = "\n2024-03-04,OTHER,C,100"
    (
        office.live(THREE, policy={}, data={"compositions": HOLDS_TWO["compositions"] + second_basket}),
        office.live("", code="OTHER"),
    )
    office.at("2024-03-05"), office.feed("date A B actions\n2024-03-05 200 100\n2024-03-12 - - A split 2")
    calculate("TINY", "2024-03-05"), office.settle(), office.at("2024-03-05", "23:00")
    desk = people.second.open("/admin/")
    assert dict(desk.context["tiles"]) == {
        "Published": 0,
        "Held": 1,
        "Late": 1,
        "Waiting for data": 0,
        "For me to decide": 1,
    }
    assert "2024-03-12" in desk.text


@pytest.mark.parametrize("term", ["ry", "ROYAL", "ca7800871021"])
def test_search_by_ticker_name_or_isin(office, people, term):
    office.feed(securities="security,name,isin\nRY,Royal Bank,CA7800871021\nTD,Dominion,")
    assert [row[0].text for row in people.auditor.open(f"/admin/desk/search/?q={term}").context["blocks"][0].rows] == [
        "RY"
    ]
