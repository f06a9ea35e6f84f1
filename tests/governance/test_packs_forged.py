"""Packs whose manifest has been made to fit, under the true head hash; and who signed."""

import io
import json
from datetime import date
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from django.core.management import CommandError

from apps.accounts import roles
from apps.governance import packs, proposals, records
from apps.governance.changes.lifecycle import Suspension
from apps.governance.events import ComplaintReceived
from apps.governance.pack_verification import verify_pack
from apps.ledger import keys
from apps.ledger.events import SYSTEM, TYPES, Payload
from apps.ledger.operations import writing
from tests import released
from tests.governance.packed import Packed, compact, digest, zipped
from tests.troubles.desk import amended

PERSONAL = ("Ada Quillfeather", "ada@example.invalid", "My pension fell", "bank-statement", "IBAN CH93", "Rang Ada")
STRANGER = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
STRANGERS_KEY = STRANGER.public_key().public_bytes_raw().hex()
_made = SimpleNamespace(content=None)


@pytest.fixture
def story(request, db):
    """A pack of TINY, made once: a restatement, a released hold, a rejected proposal, an open case and a complaint."""
    if _made.content is None:
        office = request.getfixturevalue("office")
        office.live(policy={})
        office.close("date A B\n2024-03-05 110 100\n2024-03-06 120 100")
        office.feed(prices="date,security,close\n2024-03-05,A,150")
        office.approve(amended(office, office.open("correction"), "restate"))
        office.close("date A B\n2024-03-07 240 100"), office.approve(office.open("release"))
        rejected = office.propose(Suspension(code="TINY", first_date=date(2024, 3, 11)))
        for member in office.members[:2]:
            proposals.vote(rejected.number, 1, member, False, "There is no need")
        office.feed(prices="date,security,close\n2024-03-06,B,101"), office.open("correction")
        name, contact, text, document, content, note = PERSONAL
        complaint = ComplaintReceived(
            code="TINY", about_date=None, complainant=name, contact=contact, text=text, named=()
        )
        number = records.receive_complaint(complaint, None, {f"{document}.txt": content.encode()})
        records.note_complaint(
            number, note, "upheld", office.hire("handler", roles.OPERATOR), {"call.txt": note.encode()}
        )
        _made.first_key = keys.private_key().public_key()
        keys.rotate()
        packs.write_pack("TINY", output := io.BytesIO())
        _made.content, _made.key = output.getvalue(), keys.private_key().public_key().public_bytes_raw().hex()
    return _made


@pytest.fixture
def pack(story):
    return Packed(story.content)


@pytest.fixture
def faults(db, tmp_path):
    """Those that are found with no help from the signatures."""

    def of(packed):
        found = verify_pack(packed.save(tmp_path / "pack.zip")).faults
        return "\n".join(each for each in found if "that was signed" not in each)

    return of


@pytest.fixture(params=["first format", "second format"])
def either(request):
    return Packed(released.PACK.read_bytes()) if request.param == "first format" else request.getfixturevalue("pack")


def test_a_pack_that_is_only_zipped_again_is_whole(either, db, tmp_path):
    assert verify_pack(zipped(tmp_path / "p.zip", either.members() | {"data/": b""})).faults == []


def test_every_readable_file_must_be_what_the_events_give(either, faults):
    version = either.named("version-1")
    either.replace("decisions.csv", b"A vote for", b"A vote against")
    either.replace("README", b"replicates", b"vindicates")
    either.replace("levels.csv", b",yes,", b",no,")
    either.files[version.replace("version-1", "version-2")] = either.files[version]
    either.files[version] = either.files[version].splitlines(keepends=True)[0]
    either.files["data/00000001-original-more.csv"] = b"date,security,close\n"
    assert [line.split(", first")[0] for line in faults(either).splitlines()] == [
        "levels.csv does not say what the events say",
        "decisions.csv does not say what the events say",
        "README.txt does not say what the events say",
        f"{version} is not the methodology that the events record",
        "data/00000001-original-more.csv has been added: no event accounts for it",
        f"{version.replace('version-1', 'version-2')} has been added: no event accounts for it",
    ]


def test_a_methodology_can_have_no_comment_even_in_place_of_spaces(either, faults):
    either.replace("version-1", b'code = "', b'code="')
    either.replace("version-1", b"\n", b"#!\n")
    assert "is not the methodology" in faults(either)


def test_a_file_cannot_be_renamed(either, faults):
    event = either.shown("market.data_imported", '"prices"')[0]
    either.files["data/audited.csv"] = either.files.pop(event["files"]["original"])
    event["files"]["original"] = "data/audited.csv"
    assert f"event {event['position']} does not name the files that it recorded" in faults(either)


@pytest.mark.parametrize("prefix", ["proposal/", "announcements", "committee/", "calendar/", "market/prices", "index/"])
def test_what_bears_on_the_index_cannot_be_dropped(either, faults, prefix):
    either.drop(lambda event: event["stream"].startswith(prefix))
    assert f", in {prefix}" in faults(either)


def as_the_first_format(pack):
    """The forger's way round the signatures."""
    first = Packed(released.PACK.read_bytes())
    pack.manifest["format"], pack.files["README.txt"] = 1, first.files["README.txt"].replace(b"BONDS", b"TINY")
    del pack.manifest["signatures"]
    rows = pack.files["decisions.csv"].splitlines(keepends=True)
    by_the_gate = (b",index.level_held,", b",index.data_withheld,")
    pack.files["decisions.csv"] = b"".join(row for row in rows if not any(each in row for each in by_the_gate))


@pytest.mark.parametrize(("kind", "which"), [("correction", 0), ("correction", 1), ("release", 0)])
def test_a_case_cannot_be_dropped_whether_decided_or_open(pack, faults, kind, which):
    stream = pack.shown("governance.proposal_submitted", f'"kind":"{kind}"')[which]["stream"]
    as_the_first_format(pack)
    pack.drop(lambda event: event["stream"] == stream)
    assert f"has been removed: governance.proposal_submitted, in {stream}" in faults(pack)


def test_one_vote_cannot_be_dropped(pack, faults):
    vote = pack.shown("governance.vote_cast", '"in_favour":false')[0]
    pack.drop(lambda event: event is vote)
    assert f"the content of event {vote['position']} has been removed" in faults(pack)


def test_only_the_signature_shows_that_a_rejected_proposal_was_dropped(story, pack, command, tmp_path):
    stream = pack.shown("governance.proposal_submitted", '"kind":"suspension"')[0]["stream"]
    pack.drop(lambda event: event["stream"] == stream)
    assert verify_pack(pack.save(tmp_path / "p.zip")).faults == ["manifest.json is not the one that was signed"]
    as_the_first_format(pack)
    said = command(f"verify_pack {pack.save(tmp_path / 'p.zip')}").err
    assert "leaves out 1 proposal," in said
    assert "It is unsigned" in said
    with pytest.raises(CommandError, match="the pack is unsigned"):
        command(f"verify_pack {tmp_path}/p.zip --key {story.key}")


def test_it_holds_what_the_gate_recorded_and_who_approved_the_committees(pack):
    assert pack.shown("index.findings_accepted")
    assert b"TINY of 2024-03-07 is held" in pack.files["decisions.csv"]
    assert len(pack.shown("governance.proposal_submitted", '"kind":"committee"')) == 2


def test_it_holds_nothing_of_a_complaint_but_that_there_was_one(pack):
    everything = compact(list(pack.members())).encode() + b"".join(pack.members().values())
    assert [text for text in PERSONAL if text.encode() in everything] == []
    assert "governance.complaint_received" in {each["type"] for each in pack.events}


def test_it_holds_mappings_and_not_accounts(office, tmp_path, monkeypatch):
    class Noted(Payload):
        text: str

    monkeypatch.setattr(Noted, "event_type", "test.noted", raising=False)
    monkeypatch.setitem(TYPES, "test.noted", Noted)
    office.live()
    with writing(SYSTEM) as writer:
        writer.append("mapping/vendor", Noted(text="close=last"))
        writer.append("accounts", Noted(text="Ada joined"))
    packs.write_pack("TINY", output := io.BytesIO())
    pack = Packed(output.getvalue())
    assert [each["stream"] for each in pack.shown("test.noted")] == ["mapping/vendor"]
    assert pack.files["decisions.csv"].endswith(b"test.noted,The rules,,text: close=last\n")
    assert verify_pack(pack.save(tmp_path / "p.zip")).faults == []
    pack.drop(lambda event: event["stream"] == "mapping/vendor")
    assert "in mapping/vendor" in verify_pack(pack.save(tmp_path / "p.zip")).faults[0]


def test_the_signatures_can_be_checked_without_the_program(story, pack):
    signatures = pack.manifest.pop("signatures")
    assert signatures["head"]["hash"] == pack.events[-1]["hash"]
    assert signatures["pack"]["digest"] == digest(compact(pack.manifest).encode())
    for subject in ("head", "pack"):
        signature = bytes.fromhex(signatures[subject].pop("signature"))
        message = f"indexadmin {subject}\n{compact(signatures[subject])}".encode()
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(story.key)).verify(signature, message)


def test_the_signer_is_named_and_checked(story, pack, command, tmp_path):
    path, pem = pack.save(tmp_path / "p.zip"), tmp_path / "first.pem"
    pem.write_bytes(
        story.first_key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    )
    assert f"{story.key}. That key was not checked" in command(f"verify_pack {path}").err
    assert f"{story.key}, which is the given key" in command(f"verify_pack {path} --key {story.key}").err
    assert f"{story.key}, which is a successor" in command(f"verify_pack {path} --key {pem}").err
    for key, refusal in ((STRANGERS_KEY, "neither the given key"), ("''", "a public key is 64")):
        with pytest.raises(CommandError, match=refusal):
            command(f"verify_pack {path} --key {key}")


def test_a_pack_forged_whole_has_no_signature_by_the_key(story, pack, tmp_path):
    def faults():
        return verify_pack(pack.save(tmp_path / "p.zip"), story.key).faults

    pack.events[-1]["actor_name"] = "Somebody else"
    pack.rechain()
    assert faults() == ["the head is not the one that was signed", "manifest.json is not the one that was signed"]
    signatures = pack.manifest.pop("signatures")
    assert faults() == ["the signatures have been removed"]
    unsigned = digest(compact(json.loads(pack.members()["manifest.json"])).encode())
    for subject, fields in (("head", pack.manifest["head"]), ("pack", {"digest": unsigned})):
        stated = {**fields, "signed_at": signatures[subject]["signed_at"], "public_key": STRANGERS_KEY}
        signature = STRANGER.sign(f"indexadmin {subject}\n{compact(stated)}".encode())
        signatures[subject] = stated | {"signature": signature.hex()}
    pack.manifest["signatures"] = signatures
    assert faults() == [
        f"the pack is signed by the key {STRANGERS_KEY}, which is neither the given key nor a successor of it"
    ]


@pytest.mark.parametrize("forgery", ["a vote by the proposer", "no approval"])
def test_a_decision_that_was_written_past_the_rules_is_named(either, faults, forgery):
    launch = either.shown("index.launched")[0]
    if forgery == "no approval":
        launch["caused_by"] = 1  # a submission, which the first format leaves out
    else:
        vote = either.events[launch["caused_by"] - 2]
        vote["actor_id"] = launch["actor_id"]
    either.rechain()
    assert ("has no approved proposal" if forgery == "no approval" else "who proposed it") in faults(either)
