"""Comments that come through the public form, and their erasure."""

import pytest
from django.test import Client

from apps.accounts.roles import NotAllowed
from apps.calculation import verification
from apps.engine.errors import Refusal
from apps.governance import consultations, packs, personal_data, proposals, public_comments
from apps.governance.changes.erasure import Erasure
from apps.governance.events import CommentErased
from apps.governance.models import Comment, Letter, PersonalData
from apps.governance.pack_verification import verify_pack
from apps.ledger.models import Event
from apps.ledger.operations import writing
from tests.api.story import DECREMENT, PUBLIC
from tests.tiny import OPERATOR

PAGE = "/indices/TINY/consultations/"
SAID = {"author": "Quill Fund", "contact": "quill@example.invalid", "text": "<b>Too tight</b> a cap"}


@pytest.fixture
def number(office):
    office.live(policy=PUBLIC)
    return consultations.open_consultation("TINY", "methodology", "Shall we cap it?", office.operator).position


def test_a_comment_is_answered_and_erased_and_never_enters_the_ledger(office, client, number, tmp_path):
    assert PAGE in client.get(f"/indices/TINY/announcements/{office.announced()[-1].position}/").text
    sent = client.post(PAGE, {"do": "comment", "consultation": number, **SAID}, follow=True)
    comment = Comment.objects.get().position
    assert (f"recorded, with the number {comment}." in sent.text, "Quill" in sent.text) == (True, False)

    staff, admin_page = Client(), f"/admin/governance/consultation/{number}/change/"
    staff.force_login(office.operator, "django.contrib.auth.backends.ModelBackend")
    assert all(each in staff.get(admin_page).text for each in ("Quill Fund, quill@", "&lt;b&gt;Too tight"))
    office.at("2024-04-02")
    staff.force_login(office.operator, "django.contrib.auth.backends.ModelBackend")
    assert "no reply" in consultations.why_not_complete(number, "TINY", "methodology")
    with pytest.raises(Refusal, match="leave out the author's name"):
        consultations.reply(comment, "Dear quill fund, no.", office.operator)
    consultations.reply(comment, "The cap stays.", office.operator)
    assert consultations.why_not_complete(number, "TINY", "methodology") is None
    assert f"No. {comment}" in client.get(PAGE).text
    assert "The cap stays." in client.get(PAGE).text
    kept = [
        *Event.objects.values_list("payload", "reason"),
        *Letter.objects.values(),
        *consultations.for_voters(number),
    ]
    assert not any(word in str(kept) for word in ("Quill", "quill@", "Too tight"))

    with pytest.raises(NotAllowed, match="needs an approved proposal"), writing(OPERATOR) as writer:
        writer.append("consultation/TINY", CommentErased(comment=comment))
    with pytest.raises(Refusal, match="leave out the author's name"):
        proposals.submit(Erasure(comment=comment), office.operator, "Quill Fund has asked")
    with pytest.raises(Refusal, match=f"there is no comment {number} from the public"):
        office.propose(Erasure(comment=number))
    grounds = "The time for which the data must be kept has passed."
    assert "/proposal/" in staff.post(admin_page, {"do": "erase", "erased": comment, "grounds": grounds}).url
    assert PersonalData.objects.count() == 1
    assert admin_page in staff.get(f"/admin/governance/proposal/{office.open('erasure').number}/change/").text
    office.approve(office.open("erasure"))
    assert not PersonalData.objects.exists()
    assert [each in staff.get(admin_page).text for each in ("Quill", "Erased by decision")] == [False, True]
    assert verification.verify().faults == verification.rebuild().faults == list(personal_data.faults()) == []
    with (pack := tmp_path / "pack.zip").open("wb") as stream:
        packs.write_pack("TINY", stream)
    assert verify_pack(pack).faults == []


def test_what_the_form_refuses(office, client, number):
    def send(**changed):
        return client.post(PAGE, {"do": "comment", "consultation": number, **SAID, **changed})

    office.live("", code="PRIVATE", **DECREMENT)
    private = consultations.open_consultation("PRIVATE", "termination", "End it?", office.operator).position
    for wrong, cause in [
        ({"contact": ""}, "required"),
        ({"author": "\0"}, "Null"),
        ({"author": "x" * 201}, "at most 200"),
        ({"consultation": private}, "valid choice"),
    ]:
        page = send(**wrong).text
        assert (cause in page, "Too tight" in page, "End it?" in page) == (True, True, False)
    assert Client(enforce_csrf_checks=True).post(PAGE, {"do": "comment", **SAID}).status_code == 403
    assert send(text="x" * 2**19).status_code == 413
    assert not Comment.objects.exists()

    office.at("2024-04-01", "23:10")  # its last day, in Toronto
    assert [send().status_code for _ in range(6)] == [302] * 5 + [200]
    assert (Comment.objects.count(), Letter.objects.filter(subject__contains="commented").count()) == (5, 1)
    office.at("2024-04-02", "00:10")
    assert "The consultation closed on 2024-04-01" in send().text
    assert "Send" not in client.get(PAGE).text

    PersonalData.objects.filter(position=Comment.objects.earliest("position").position).update(content="{}")
    assert "has been altered" in next(public_comments.as_said(number)).text
