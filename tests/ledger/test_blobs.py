"""Attachments in pieces and as differences. The same tests run on PostgreSQL with TEST_DATABASE_URL."""

import gzip
import random

import pytest
from django.db import IntegrityError, connection, transaction

from apps.ledger import blobs, chain
from apps.ledger.errors import LedgerDamaged
from apps.ledger.models import Blob, PackedBlob, Piece
from tests.ledger.notes import note
from tests.tampering import execute, unguarded

pytestmark = pytest.mark.django_db
FIRST = random.Random(1).randbytes(20_000)


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(blobs, "PIECE", 9000)


def series(*contents):
    """Each is said to be like the one before."""
    events = []
    for content in contents:
        events.append(note(attachments={"f": content}, like=events[-1].blob_hashes if events else None))
    return events


@pytest.mark.parametrize(("size", "pieces"), [(9000, []), (9001, [9000, 1]), (18_000, [9000, 9000])])
def test_a_large_attachment_is_stored_once_in_pieces(size, pieces):
    note(attachments={"f": FIRST[:size]})
    assert note(attachments={"f": FIRST[:size]}).attachment("f") == FIRST[:size]
    assert [len(each.content) for each in Piece.objects.order_by("number")] == pieces
    assert (Blob.objects.count(), list(chain.faults())) == (int(not pieces), [])


def test_any_series_of_edits_comes_back_and_no_difference_rests_on_another():
    chance, contents = random.Random(15), [FIRST]
    for _ in range(40):
        last, place = contents[-1], chance.randrange(len(contents[-1]))
        contents.append(last[:place] + chance.randbytes(chance.choice((1, 300, 3000))) + last[place + 200 :])
    contents[20:25] = [gzip.compress(each.hex().encode()) for each in contents[20:25]]
    assert [event.attachment("f") for event in series(*contents)] == contents
    bases = set(PackedBlob.objects.exclude(base="").values_list("base", flat=True))
    assert len(bases) > 2  # as they aged, they gave way to new ones
    assert set(PackedBlob.objects.filter(sha256__in=bases).values_list("base", flat=True)) == {""}


def test_the_hundredth_is_read_with_no_more_queries_than_the_third(django_assert_num_queries):
    events = series(*(FIRST + bytes([day]) for day in range(100)))
    for event in (events[2], events[-1]):
        with django_assert_num_queries(7):  # for a blob, its row and its base's, its one piece, and its base's three
            event.attachment("f")


@pytest.mark.parametrize(("table", "column"), [("ledger_packedblob", "base"), ("ledger_piece", "content")])
def test_the_database_itself_refuses_to_change_them(table, column):
    series(FIRST)
    statements = [f"UPDATE {table} SET {column} = {column}", f"DELETE FROM {table}"]
    if connection.vendor == "sqlite":
        others = "0, x'00'" if column == "content" else "form, base, size, stored_size, pieces"
        names = "number, content" if column == "content" else others
        statements += [
            f"INSERT OR REPLACE INTO {table} SELECT * FROM {table}",
            f"INSERT OR REPLACE INTO {table} (rowid, sha256, {names}) SELECT rowid, 'new', {others} FROM {table}",
        ]
    else:
        statements.append(f"TRUNCATE {table}")
    for statement in statements:
        with pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
            execute(statement)


def test_no_row_that_can_be_added_changes_what_is_read():
    (event,) = series(FIRST)
    Piece.objects.create(sha256=event.blob_hashes["f"], number=3, content=b"more")
    Blob.objects.create(sha256=event.blob_hashes["f"], content=b"other")
    assert event.attachment("f") == FIRST


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE ledger_piece SET content = 'other' WHERE number = 1",
        "DELETE FROM ledger_piece WHERE number = 2",
        "DELETE FROM ledger_packedblob WHERE base = ''",
        "UPDATE ledger_packedblob SET base = sha256",
        "UPDATE ledger_packedblob SET size = -2",
        "UPDATE ledger_packedblob SET form = 'as it is'",
    ],
)
def test_damage_is_found_and_never_read_and_does_not_spread_to_the_next_day(statement):
    *_, third = series(FIRST, FIRST + b"2", FIRST + b"23")
    with unguarded():
        execute(statement)
    assert any("blob of event 3 has been altered" in fault for fault in chain.faults())
    with pytest.raises(LedgerDamaged, match="event 3: its attachment 'f' has been altered"):
        third.attachment("f")
    assert note(attachments={"f": FIRST + b"234"}, like=third.blob_hashes).attachment("f") == FIRST + b"234"


def test_what_restore_would_take_for_a_bomb_is_not_compressed(monkeypatch):
    monkeypatch.setattr(blobs, "UNPACKED_ALLOWANCE", 1000)
    assert series(FIRST, bytes(50_000))[1].attachment("f") == bytes(50_000)
    assert set(PackedBlob.objects.values_list("form", flat=True)) == {"as it is"}
