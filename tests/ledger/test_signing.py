"""Signed heads: what they find, and how the log goes on."""

import json
import multiprocessing
from datetime import UTC, datetime
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from django.core.management import CommandError

from apps.calculation import operations as calculation
from apps.daily import files
from apps.indices import queries as indices
from apps.ledger import database, heads, keys, queries, signing, statements
from apps.ledger.models import Event
from apps.ledger.signing import BadSignature, CannotSign, Handover, SignedHead
from tests.days import tick
from tests.ledger.notes import cut_after, note
from tests.stored import stored_levels
from tests.threads import in_threads

NOON = datetime(2024, 3, 4, 12, tzinfo=UTC)


@pytest.fixture(autouse=True)
def key_file(settings, tmp_path):
    settings.INDEXADMIN_SIGNING_KEY = tmp_path / "keys" / "key.pem"
    return settings.INDEXADMIN_SIGNING_KEY


def signed_positions():
    return [json.loads(line)["position"] for line in statements.lines(statements.heads_file())]


def sign_notes(*texts):
    return [(note(text), heads.sign())[1] for text in texts]


def test_the_signature_is_of_the_documented_text():
    signed = SignedHead.signed(Ed25519PrivateKey.generate(), NOON, position=7, hash="a" * 64)
    text = (
        f'indexadmin head\n{{"hash":"{"a" * 64}","position":7,"public_key":"{signed.public_key}",'
        '"signed_at":"2024-03-04T12:00:00.000000+00:00"}'
    )
    key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(signed.public_key))
    key.verify(bytes.fromhex(signed.signature), text.encode())
    assert SignedHead.from_json(signed.to_json()).is_genuine()
    for change in ({"position": 8}, {"hash": "b" * 64}, {"signed_at": signed.signed_at.replace("12", "13")}):
        assert not SignedHead.from_json(signed.to_json() | change).is_genuine()
    for wrong in ([], {}, signed.to_json() | {"position": "7"}, signed.to_json() | {"signature": "00"}):
        with pytest.raises(BadSignature):
            SignedHead.from_json(wrong)


def test_a_public_key_is_digits_or_pem_or_a_file_of_either(tmp_path):
    key = Ed25519PrivateKey.generate()
    digits = signing.public_half(key)
    pem = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    for text in (digits.upper() + "\n", pem):
        (tmp_path / "public").write_text(text)
        assert signing.public_key(text) == signing.public_key(str(tmp_path / "public")) == digits
    for wrong in ("", digits[1:], str(tmp_path), "x" * 5000, "a\0b"):
        with pytest.raises(BadSignature):
            signing.public_key(wrong)


def test_a_handover_that_the_old_key_did_not_sign_vouches_for_nothing():
    old, new = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
    claimed = Handover.signed(new, NOON, next_key=signing.public_half(new))
    claimed = claimed.model_copy(update={"public_key": signing.public_half(old)})
    assert signing.successors(signing.public_half(old), [claimed]) == {signing.public_half(old)}


def test_an_unsigned_log_verifies_and_says_so(command, key_file):
    note()
    assert "the log is unsigned" in command("verify").err
    assert not key_file.exists()
    with pytest.raises(CommandError, match="no head of this log is signed"):
        command(f"verify --key {'a' * 64}")


def test_the_key_is_made_once_for_its_owner_alone_and_a_head_is_kept_once(command, key_file):
    (first,) = sign_notes("a")
    assert (heads.sign(), signed_positions()) == (first, [1])
    assert [(each.name, each.stat().st_mode & 0o777) for each in key_file.parent.iterdir()] == [("key.pem", 0o600)]
    assert first.signature in command("sign_head").out
    assert "signed through event 1" in command(f"verify --key {first.public_key}").err


@pytest.mark.parametrize(
    ("again", "fault"), [("", "now ends at event 1"), ("x", "has another"), ("xyz", "has another")]
)
def test_a_log_cut_short_or_rewritten_is_found_and_is_signed_no_more(command, again, fault):
    sign_notes("a", "b", "c"), cut_after(1), [note(text) for text in again]
    with pytest.raises(CommandError, match=f"event 2 was signed at .* {fault}.* lacks 2 signed heads"):
        command("verify")
    for line in ("sign_head", "rotate_key"):
        with pytest.raises(CommandError, match="no longer has event 3"):
            command(line)


def test_abandoning_is_recorded_and_excuses_only_the_heads_that_were_lost_by_then(command):
    *_, last = sign_notes("a", "b", "c")
    with pytest.raises(CommandError, match="nothing to abandon"):
        command("abandon_heads --reason why")
    cut_after(1)
    with pytest.raises(CommandError, match="give a reason"):
        command("abandon_heads --reason ' '")
    command("abandon_heads --reason 'The disk failed'")
    event = Event.objects.get(position=2)
    assert (event.reason, event.body.heads, event.body.last_hash) == ("The disk failed", 2, last.hash)
    assert "beyond event 1 were abandoned: The disk failed" in command("verify").err
    cut_after(1)
    with pytest.raises(CommandError, match="lacks 1 signed head"):
        command("verify")


def test_a_half_written_line_is_dropped_and_a_false_or_damaged_one_is_a_fault(command):
    (first,), path = sign_notes("a"), statements.heads_file()
    path.write_text(path.read_text() + '{"hash":"12')
    command("verify"), sign_notes("b")
    assert signed_positions() == [1, 2]
    path.write_text(path.read_text().replace(first.signature, first.signature[::-1]) + "[" * 9000 + "\n")
    with pytest.raises(CommandError, match=r"line 1: its signature is false\n.*line 3: it is not JSON"):
        command("verify")
    with pytest.raises(CannotSign, match="damaged"):
        heads.sign()
    assert "2 damaged lines" in command("abandon_heads --reason 'Bad sectors'").err
    command("verify")


def test_a_rotated_key_is_vouched_for_and_a_replaced_one_is_not(command, key_file):
    (first,) = sign_notes("a")
    command("rotate_key"), command("rotate_key")
    assert heads.sign().public_key == keys.public_key() != first.public_key
    assert key_file.stat().st_mode & 0o777 == 0o600
    assert "does not vouch" not in command(f"verify --key {first.public_key}").err
    key_file.unlink(), heads.sign()
    assert "does not vouch for it" in command("verify").err
    with pytest.raises(CommandError, match="does not vouch"):
        command(f"verify --key {first.public_key}")


def append_heads(count):
    for _ in range(count):
        with statements.signers_turn():
            last = heads.last_signed()
            signed = SignedHead.signed(
                keys.private_key(), NOON, position=last.position + 1 if last else 1, hash="a" * 64
            )
            statements.append(statements.heads_file(), signed)


def test_processes_share_one_key_and_take_turns_at_the_file():
    processes = [multiprocessing.get_context("fork").Process(target=append_heads, args=(10,)) for _ in range(3)]
    [each.start() for each in processes], [each.join() for each in processes]
    assert signed_positions() == list(range(1, 31))
    assert {json.loads(line)["public_key"] for line in statements.lines(statements.heads_file())} == {keys.public_key()}


def test_a_snapshot_tells_a_later_head_from_a_lost_one(transactional_db):
    note()
    with database.snapshot():
        head = queries.head()
        in_threads(lambda number: sign_notes("later"), 1)
        assert (heads.sign(head).position, signed_positions()) == (1, [2])
    cut_after(1)
    with database.snapshot(), pytest.raises(CannotSign):
        heads.sign()


def test_anyone_can_read_the_heads_and_keys_page_by_page(command, client, monkeypatch):
    monkeypatch.setattr("apps.ledger.views._PAGE", 2)
    assert client.get("/signed-heads").json()["latest"] is None
    first, second = sign_notes("a", "b")
    command("rotate_key")
    page = client.get("/signed-heads").json()
    assert page["heads"] == [first.to_json(), second.to_json()]
    assert page["handovers"][0]["next_key"] == page["public_key"] == page["latest"]["public_key"]
    assert client.get(f"/signed-heads?cursor={page['next_cursor']}").json()["heads"] == [page["latest"]]
    for cursor in ("5", "-1", "x", "9" * 18, "9" * 5000):
        assert client.get(f"/signed-heads?cursor={cursor}").status_code == 400


def test_a_close_is_signed_after_its_commit_and_so_are_its_files(office):
    office.live(), office.at("2024-03-05"), office.feed("date A B\n2024-03-05 101 100")
    before = signed_positions()
    calculation.calculate_alone("TINY")
    assert signed_positions() == before
    office.settle()
    assert heads.last_signed().hash == queries.head().hash
    about = dict(files.day_tables(indices.index("TINY"))[1]["about"].rows)
    stated = {name: about[f"ledger_{name}"] for name in ("position", "signed_at", "public_key", "signature")}
    assert SignedHead(**stated, hash=about["ledger_head_hash"]).is_genuine()


def test_a_failure_to_sign_alerts_once_and_stops_no_close_or_file(office, key_file, mailoutbox, settings, tmp_path):
    settings.INDEXADMIN_OUTBOX = tmp_path / "outbox"
    office.live(), key_file.parent.mkdir(exist_ok=True), key_file.write_text("not a key")
    office.at("2024-03-05"), office.feed("date A B\n2024-03-05 101 100"), tick(office), tick(office)
    assert stored_levels() == ["1000.00", "1005.00"]
    assert list(Path(settings.INDEXADMIN_OUTBOX).glob("TINY/2024-03-05/*.xlsx"))
    (letter,) = [each for each in mailoutbox if "not signed" in each.subject]
    assert "is not an Ed25519 private key" in letter.body
