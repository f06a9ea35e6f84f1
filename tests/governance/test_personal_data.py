"""A complainant's data stays out of the ledger and the feed, and a decision can erase it."""

import pytest
from django.core.management import call_command

from apps.accounts.roles import NotAllowed
from apps.calculation import verification
from apps.governance import personal_data, proposals, records
from apps.governance.changes import NotPossible
from apps.governance.changes.erasure import GROUNDS, Erasure
from apps.governance.events import ComplaintErased, ComplaintNoted, ComplaintReceived
from apps.governance.models import Complaint, PersonalData, PersonalDocument
from apps.governance.people import actor_of
from apps.ledger.events import SYSTEM
from apps.ledger.hashing import canonical
from apps.ledger.models import Blob, Event
from apps.ledger.operations import writing
from tests.api.callers import Caller
from tests.browsing import Person, errors

SAID = ComplaintReceived(
    code="TINY", about_date=None, complainant="Ada Quill", contact="12 Elm Row", text="My pension is short", named=()
)
SCAN, NOTE, LETTER = {"passport.png": b"\x89\x00\xffscan" * 50_000}, "Rang her at home", {"reply.txt": b"Dear madam"}
PERSONAL = {"Ada Quill", "12 Elm Row", "My pension is short", "passport.png", NOTE, "reply.txt"}


def complain(office):
    number = records.receive_complaint(SAID, None, SCAN)
    records.note_complaint(number, NOTE, None, office.members[2], LETTER)
    return number


def complain_as_the_first_release_did(office):
    def append(writer, body, documents, caused_by=None):
        names, attachments = records.attached(documents)
        body = body.model_copy(update={"documents": names})
        return writer.append("complaint/TINY", body, attachments=attachments, caused_by=caused_by).position

    with pytest.MonkeyPatch.context() as patch, writing(records.PUBLIC) as writer:
        for kind in (ComplaintReceived, ComplaintNoted):
            patch.setattr(kind, "upgrades", ())
            patch.setattr(kind, "encode", lambda body: canonical(body.model_dump(exclude={"personal_digest"})))
        number = append(writer, SAID, SCAN)
        append(writer, ComplaintNoted(complaint=number, text=NOTE, outcome=None), LETTER, number)
    return number


either_release = pytest.mark.parametrize("record", [complain, complain_as_the_first_release_did])


@pytest.fixture(autouse=True)
def _live(office):
    office.live()


def page_of(number):
    return f"/admin/governance/complaint/{number}/change/"


def personal_in(*texts):
    return {each for each in PERSONAL for text in texts if each in text}


def documents_on(page):
    cells = (
        cell for block in page.context["blocks"] for label, cell in getattr(block, "items", ()) if label == "Document"
    )
    return [cell.url for cell in cells]


def test_none_of_it_enters_the_ledger(office):
    blobs = Blob.objects.count()
    first, second = complain(office), complain(office)
    assert personal_in(repr(list(Event.objects.values()))) == set()
    assert Blob.objects.count() == blobs
    digests = {Event.objects.get(position=number).body.personal_digest for number in (first, second)}
    assert len(digests) == 2  # they are salted


@either_release
def test_no_token_gets_a_new_complaint_and_an_erasure_takes_any_from_every_page_and_route(office, client, record):
    number, other = record(office), records.receive_complaint(SAID.model_copy(update={"complainant": "Bo"}), None)
    auditor, operator = Person(client, office, office.auditor), Person(client, office, office.operator)
    reader = Caller(office.auditor, "reader")
    feed = reader.get("events/", limit=1000)
    assert ("governance.complaint_noted" in feed.text, bool(personal_in(feed.text))) == (True, record is not complain)
    assert "Ada Quill" in auditor.open("/admin/governance/complaint/").text
    before = auditor.open(page_of(number))
    assert personal_in(before.text) == PERSONAL
    assert [client.get(url).content for url in documents_on(before)] == [*SCAN.values(), *LETTER.values()]

    proposal_page = operator.press("erase", page_of(number), grounds=GROUNDS[0])
    assert ("can only be hidden" in proposal_page.text) == (record is not complain)
    assert Complaint.objects.get(position=number).complainant == "Ada Quill"  # until it is approved
    assert office.approve(office.open("erasure")).committee == "oversight"

    assert verification.verify().faults == verification.rebuild().faults == list(personal_data.faults()) == []
    assert list(PersonalData.objects.values_list("position", flat=True)) == [other]
    assert not PersonalDocument.objects.exists()
    assert personal_in(reader.get("events/", limit=1000).text) == set()
    in_the_ledger = [f"/admin/ledger/event/{each}/" for each in (number, number + 1)]
    pages = [page_of(number), "/admin/governance/complaint/", "/admin/ledger/event/", proposal_page.wsgi_request.path]
    pages += [each + part for each in in_the_ledger for part in ("change/", "files/payload/")]
    assert personal_in(*(auditor.open(url).text for url in pages)) == set()
    downloads = [*documents_on(before), *(f"{each}files/document-1/" for each in in_the_ledger)]
    assert [client.get(url).status_code for url in downloads] == [404] * 4
    assert "My pension is short" in auditor.open(page_of(other)).text


def test_what_is_noted_after_an_erasure_needs_another(office):
    number = complain(office)
    office.decide(Erasure(complaint=number))
    with pytest.raises(NotPossible, match="erased already"):
        office.propose(Erasure(complaint=number))
    records.note_complaint(number, "It was right", "not upheld", office.members[2])
    assert personal_data.particulars(Event.objects.latest("position")).text == "It was right"
    office.decide(Erasure(complaint=number))
    assert (PersonalData.objects.count(), Complaint.objects.get().outcome) == (0, "not upheld")


def test_an_erasure_needs_the_approval_of_that_very_erasure(office):
    number, other = complain(office), complain(office)
    earlier = office.decide(Erasure(complaint=other)).decided_position
    for cause, complaint in ((None, number), (earlier, other)):
        with pytest.raises(NotAllowed, match="needs an approved proposal"), writing(SYSTEM) as writer:
            writer.append("complaint/TINY", ComplaintErased(complaint=complaint), caused_by=cause)
    proposal = office.propose(Erasure(complaint=complain(office)))
    proposals.vote(proposal.number, 1, office.members[0], True)

    def erase_under_the_approval_of_another():
        with writing(SYSTEM) as writer:
            approval = proposals.vote(proposal.number, 1, office.members[1], True).decided_position
            writer.append("complaint/TINY", ComplaintErased(complaint=number), caused_by=approval)

    with pytest.raises(NotAllowed, match="needs an approved proposal"):
        erase_under_the_approval_of_another()
    assert Complaint.objects.get(position=number).complainant == "Ada Quill"


def test_nobody_decides_on_a_complaint_about_them_or_proposes_through_the_api(office, client):
    about = SAID.model_copy(update={"named": (actor_of(office.members[0]).id,)})
    number = records.receive_complaint(about, office.operator)
    with pytest.raises(NotAllowed):
        proposals.vote(office.propose(Erasure(complaint=number)).number, 1, office.members[0], True)
    with pytest.raises(NotPossible, match="no complaint 1"):
        office.propose(Erasure(complaint=1))
    sent = {"kind": "erasure", "content": {"complaint": number}, "reasoning": "Why"}
    assert Caller(office.operator, "operator").post("proposals/", sent).status_code == 400


def test_no_reason_on_an_erasure_may_name_the_complainant(office):
    erasure = Erasure(complaint=complain(office))
    with pytest.raises(NotPossible, match="leave out the complainant's name"):
        proposals.submit(erasure, office.operator, "ada quill has asked")
    number = office.propose(erasure).number
    for member in office.members[:2]:  # the second's is the deciding vote
        with pytest.raises(NotPossible, match="leave out the complainant's name"):
            proposals.vote(number, 1, member, True, "She has left 12 Elm Row.")
        proposals.vote(number, 1, member, True, "She has asked.")
    assert not PersonalData.objects.exists()


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda n: PersonalData.objects.filter(position=n).update(content="{}"), "has been altered"),
        (lambda n: PersonalData.objects.filter(position=n).delete(), "removed, with no erasure"),
        (lambda n: PersonalDocument.objects.filter(position=n).update(base64="AAAA"), "has been altered"),
        (lambda n: PersonalDocument.objects.filter(position=n).delete(), "removed, with no erasure"),
    ],
)
def test_any_other_change_is_noticed_and_the_data_can_still_be_erased(office, client, change, fault):
    number, auditor = complain(office), Person(client, office, office.auditor)
    scan = documents_on(auditor.open(page_of(number)))[0]
    change(number)
    assert [fault in each for each in personal_data.faults()] == [True]
    assert fault in client.get(scan).text
    assert auditor.open("/admin/governance/complaint/")
    assert errors(Person(client, office, office.operator).press("erase", page_of(number), grounds=GROUNDS[0])) == ""
    office.approve(office.open("erasure"))
    assert list(personal_data.faults()) == []


def test_erased_data_that_is_put_back_is_noticed_and_not_shown(office, client):
    number = complain(office)
    kept = PersonalData.objects.get(position=number)
    office.decide(Erasure(complaint=number)), kept.save()
    assert ["has been erased" in each for each in personal_data.faults()] == [True]
    assert personal_in(Person(client, office, office.auditor).open(page_of(number)).text) == set()


@pytest.mark.django_db(transaction=True)
def test_it_survives_backup_and_restore_unless_it_was_erased(office, command, tmp_path):
    kept, erased = complain(office), complain(office)
    office.decide(Erasure(complaint=erased))
    command(f"backup {tmp_path}/saved.zip"), call_command("flush", interactive=False, verbosity=0)
    command(f"restore {tmp_path}/saved.zip")
    received = Event.objects.get(position=kept)
    said = personal_data.particulars(received)
    assert (said.contact, personal_data.document(received, 1, said.documents[0])) == (SAID.contact, *SCAN.values())
    assert personal_data.particulars(Event.objects.get(position=erased)) is None
    assert list(personal_data.faults()) == []
