"""What the ledger promises. The same tests run on SQLite and, with TEST_DATABASE_URL, on PostgreSQL."""

import hashlib
import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest
import time_machine
from django.db import IntegrityError, connection, transaction

from apps.ledger import chain, database, queries
from apps.ledger.errors import KeyReused, StreamMoved, UnreadableEvent
from apps.ledger.events import Actor, Payload, decode
from apps.ledger.hashing import HASHED_FIELDS
from apps.ledger.models import Blob, Event
from apps.ledger.operations import writing
from tests.ledger.notes import Noted, note
from tests.tampering import execute, unguarded
from tests.threads import in_threads
from tests.tiny import OPERATOR

pytestmark = pytest.mark.django_db
NOON = datetime(2024, 3, 4, 12, tzinfo=UTC)


def test_positions_are_gapless_and_each_stream_counts_its_own_versions():
    events = [note(stream=stream) for stream in "abab"]
    assert [(event.position, event.stream_version) for event in events] == [(1, 1), (2, 1), (3, 2), (4, 2)]
    assert [event.previous_hash for event in events] == ["0" * 64, *(event.hash for event in events[:-1])]


@time_machine.travel(NOON, tick=False)
def test_the_hash_is_of_the_documented_text():
    with writing(Actor("7", "Opérateur"), "why") as writer:
        writer.append(
            "s", Noted(text="x", amount=Decimal("0.10")), effective_date=date(2024, 3, 1), attachments={"f": b""}
        )
    empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
    payload = hashlib.sha256(b'{"amount":"0.10","text":"x"}').hexdigest()
    text = (
        r'{"actor_id":"7","actor_name":"Op\u00e9rateur","attachments":"{\"f\":\"' + empty + r'\"}","caused_by":null,'
        r'"effective_date":"2024-03-01","idempotency_key":null,"payload":"' + payload + '",'
        r'"position":1,"previous_hash":"' + "0" * 64 + r'","reason":"why",'
        r'"recorded_at":"2024-03-04T12:00:00.000000+00:00","schema_version":1,"stream":"s","stream_version":1,'
        r'"type":"test.noted"}'
    )
    assert Event.objects.get().hash == hashlib.sha256(text.encode()).hexdigest()


def test_every_column_is_hashed():
    assert {field.name for field in Event._meta.fields} == {*HASHED_FIELDS, "hash"}


def test_decimals_and_odd_text_come_back_whole():
    payload = Noted(text="'; -- \0 \U0001f4c8", amount=Decimal("1234567890.123456789012345678901234"))
    with writing(OPERATOR, "nul \0 and half a pair \udc80") as writer:
        writer.append("s", payload)
    assert (Event.objects.get().body, list(chain.faults())) == (payload, [])


def test_a_float_is_not_let_into_a_payload():
    class Loose(Payload):
        anything: dict

    with pytest.raises(TypeError, match="float"):
        Loose(anything={"price": 0.1}).encode()


def test_an_old_payload_is_upgraded_on_read_and_a_newer_one_is_refused():
    class Renamed(Payload):
        upgrades = (lambda old: {"words": old["text"]}, lambda old: {"words": old["words"].split()})
        words: list[str]

    types = {"renamed": Renamed}
    stored = [{"text": "a b"}, {"words": "a b"}, {"words": ["a", "b"]}]
    assert [decode("renamed", n, json.dumps(each), types).words for n, each in enumerate(stored, 1)] == [["a", "b"]] * 3
    for event_type, version in (("renamed", 4), ("unheard_of", 1)):
        with pytest.raises(UnreadableEvent, match="later release"):
            decode(event_type, version, "{}", types)


def test_an_expected_version_catches_a_stream_that_has_moved():
    note(expected_version=0)
    note(stream="other")
    with pytest.raises(StreamMoved):
        note(expected_version=0)
    assert note(expected_version=1).position == 3


def test_a_retry_with_the_same_key_appends_nothing():
    first = note(idempotency_key="k", expected_version=0)
    assert note(idempotency_key="k", expected_version=0) == first
    with pytest.raises(KeyReused):
        note("something else", idempotency_key="k")
    assert queries.head() == (1, first.hash)


def test_a_cause_must_exist():
    assert note(caused_by=note().position).caused_by == 1
    with pytest.raises(ValueError, match="no event 9"):
        note(caused_by=9)


def test_a_failed_turn_stores_nothing_and_leaves_no_gap():
    def fail_half_way():
        with writing(OPERATOR) as writer:
            writer.append("s", Noted(text="lost"), attachments={"f": b"lost"})
            raise OSError

    with pytest.raises(OSError):  # noqa: PT011
        fail_half_way()
    assert (note().position, Blob.objects.count()) == (1, 0)


def test_a_writer_cannot_be_kept_past_its_turn():
    with writing(OPERATOR) as writer:
        pass
    with pytest.raises(RuntimeError):
        writer.append("s", Noted(text="late"))


def test_as_known_at_never_falls_inside_a_turn_and_survives_a_clock_that_goes_back():
    with time_machine.travel(NOON, tick=True), writing(OPERATOR):
        first, second = note(), note()
    with time_machine.travel(NOON - timedelta(hours=1)):
        third = note()
    assert first.recorded_at == second.recorded_at < third.recorded_at
    moments = (first.recorded_at - timedelta(microseconds=1), first.recorded_at, third.recorded_at, None)
    assert [queries.position_at(moment) for moment in moments] == [0, 2, 3, 3]


def copy_of_the_first_event(verb="INSERT", **changes):
    names = [field.column for field in Event._meta.fields]
    fresh = {
        "position": "2",
        "stream": "'new'",
        "previous_hash": "hash",
        "hash": "'new'",
        "idempotency_key": "NULL",
    } | changes
    columns = [*names, *(name for name in changes if name not in names)]
    values = (fresh.get(column, column) for column in columns)
    return f"{verb} INTO ledger_event ({', '.join(columns)}) SELECT {', '.join(values)} FROM ledger_event"


REPLACE = "INSERT OR REPLACE"
FORBIDDEN = {
    "any": [
        "UPDATE ledger_event SET reason = 'edited'",
        "DELETE FROM ledger_event",
        "UPDATE ledger_blob SET content = content",
        "DELETE FROM ledger_blob",
        copy_of_the_first_event(position="3"),
        copy_of_the_first_event(previous_hash="'other'"),
        copy_of_the_first_event(recorded_at="'2000-01-01 00:00:00'"),
    ],
    "sqlite": [
        f"{REPLACE} INTO ledger_event SELECT * FROM ledger_event",
        copy_of_the_first_event(REPLACE, hash="hash"),
        copy_of_the_first_event(REPLACE, stream="stream"),
        copy_of_the_first_event(REPLACE, idempotency_key="idempotency_key"),
        copy_of_the_first_event(REPLACE, rowid="rowid"),
        f"{REPLACE} INTO ledger_blob SELECT sha256, x'00' FROM ledger_blob",
        f"{REPLACE} INTO ledger_blob (rowid, sha256, content) SELECT rowid, 'new', x'00' FROM ledger_blob",
    ],
    "postgresql": [
        "TRUNCATE ledger_event",
        "TRUNCATE ledger_blob",
        "INSERT INTO ledger_blob SELECT * FROM ledger_blob ON CONFLICT (sha256) DO UPDATE SET content = ''",
    ],
}


@pytest.mark.parametrize("statement", [*FORBIDDEN["any"], *FORBIDDEN[connection.vendor]])
def test_the_database_itself_refuses_to_change_the_log(statement):
    event = note(attachments={"f": b"data"}, idempotency_key="k")
    with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
        execute(statement)
    assert (list(chain.faults()), queries.head().hash) == ([], event.hash)


def test_a_row_that_does_extend_the_chain_passes_the_triggers():
    note()
    execute(copy_of_the_first_event())
    assert queries.head().position == 2


@pytest.mark.parametrize(
    ("statements", "fault"),
    [
        (
            ["UPDATE ledger_event SET payload = replace(payload, 'note', 'lie') WHERE position = 2"],
            "event 2 has been altered",
        ),
        (["UPDATE ledger_event SET actor_name = 'Another' WHERE position = 3"], "event 3 has been altered"),
        (["UPDATE ledger_event SET effective_date = '2001-01-01' WHERE position = 1"], "event 1 has been altered"),
        (["DELETE FROM ledger_event WHERE position = 1"], "event 1 is missing"),
        (["DELETE FROM ledger_event WHERE position = 2"], "event 2 is missing"),
        (
            [
                f"UPDATE ledger_event SET position = {new} WHERE position = {old}"
                for old, new in ((2, 9), (3, 2), (9, 3))
            ],
            "moved",
        ),
        (["UPDATE ledger_blob SET content = 'other'"], "blob of event 2 has been altered"),
        (["DELETE FROM ledger_blob"], "blob of event 2 has been removed"),
    ],
)
def test_tampering_is_found(statements, fault):
    note(), note(attachments={"f": b"data"}), note()
    with unguarded():
        for statement in statements:
            execute(statement)
    assert any(fault in found for found in chain.faults())


@pytest.mark.parametrize("rewritten", [False, True])
def test_only_an_earlier_head_shows_a_truncated_or_rewritten_log(rewritten):
    first, head = note(), note("awkward")
    with unguarded():
        execute("DELETE FROM ledger_event WHERE position = 2")
    if rewritten:
        note("convenient"), note()
    assert list(chain.faults()) == list(chain.faults(first.hash)) == []
    assert "truncated or rewritten" in next(chain.faults(head.hash))


def test_a_lifted_trigger_is_noticed():
    with unguarded():
        assert "ledger_event_insert" in chain.missing_triggers()
    assert chain.missing_triggers() == []


@pytest.mark.django_db(transaction=True)
def test_eight_writers_at_once_make_one_chain():
    in_threads(lambda number: [note(stream=f"writer/{number % 3}") for _ in range(10)], 8)
    assert (queries.head().position, list(chain.faults())) == (80, [])


@pytest.mark.django_db(transaction=True)
def test_of_people_who_act_at_once_on_the_same_version_one_wins():
    def act(number):
        try:
            return bool(note(expected_version=0))
        except StreamMoved:
            return False

    assert sorted(in_threads(act, 4)) == [False, False, False, True]


@pytest.mark.django_db(transaction=True)
def test_a_snapshot_sees_one_moment_and_holds_up_no_writer():
    note()
    with database.snapshot():
        before = queries.head()
        in_threads(lambda number: note(), 1)
        assert queries.head() == before
    assert queries.head().position == 2
