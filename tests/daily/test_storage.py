"""Backups and audit packs of attachments that are stored in pieces or as differences, and of tables that are bombs."""

import json
import zipfile

import pyarrow as pa
import pytest
from django.core.management import CommandError

from apps.governance import pack_tables
from apps.ledger import blobs
from apps.ledger.models import Event, PackedBlob, Piece
from apps.marketdata.events import DataImported
from apps.marketdata.operations import import_files
from tests.daily.test_backups import empty, everything, rewritten
from tests.governance.test_packs_bad_input import one_text_in_every_row, parquet
from tests.histories import Vendor
from tests.ledger.notes import cut_after, forge, note
from tests.stored import WEEK_LEVELS, calculated, stored_levels
from tests.tampering import execute, unguarded
from tests.tiny import OPERATOR


def forget_the_log():
    cut_after(0)
    with unguarded():
        for table in ("ledger_blob", "ledger_packedblob", "ledger_piece"):
            execute(f"DELETE FROM {table}")


def test_they_verify_and_come_back_from_a_backup_and_a_pack(transactional_db, command, tmp_path, monkeypatch):
    monkeypatch.setattr(blobs, "PIECE", 5000)
    vendor = Vendor(306, shares=("X", "Y", "Z", "W"))
    files = [vendor.file(days, "newest first", gzipped=days > 303) for days in range(301, 307)]
    import_files(files, OPERATOR), calculated(), command("verify")
    assert set(PackedBlob.objects.values_list("form", flat=True)) == {"as it is", "compressed"}
    before = everything()
    command(f"backup {tmp_path}/saved.zip"), empty(), command(f"restore {tmp_path}/saved.zip")
    assert (everything(), stored_levels()) == (before, WEEK_LEVELS)
    command(f"audit_pack TINY --output {tmp_path}/pack.zip"), command(f"verify_pack {tmp_path}/pack.zip")
    with zipfile.ZipFile(tmp_path / "pack.zip") as pack:
        originals = [pack.read(name) for name in pack.namelist() if "-original-history" in name]
    assert originals == [file.content for file in files]


def test_damage_to_them_in_a_backup_is_refused(command, tmp_path):
    first = note(attachments={"f": b"a line\n" * 2000})
    note(attachments={"f": b"a line\n" * 2001}, like=first.blob_hashes)
    command(f"backup {tmp_path}/saved.zip"), forget_the_log()

    def stating(**fields):
        return lambda text: json.dumps(json.loads(text) | fields)

    for name, change, refusal in [
        ("pieces", lambda piece: piece[:-1], "has been altered"),
        ("packed", lambda text: b"", "has been removed"),
        ("packed", stating(size=2**31), "expands to 2,048 MiB; the limit is 128 MiB plus 100 times"),
        ("packed", stating(size=10), "has been altered"),
        ("packed", stating(pieces=2**40), "altered|is damaged"),
        ("packed", stating(form=[]), "is damaged"),
        ("packed", stating(colour="red"), "is damaged"),
    ]:
        rewritten(tmp_path / "saved.zip", name, change)
        with pytest.raises(CommandError, match=refusal):
            command(f"restore {tmp_path}/damaged.zip")
        assert (Event.objects.count(), Piece.objects.count()) == (0, 0)


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        (lambda: parquet({"close": pa.nulls(3_000_000, pa.string())}), "event 3 has too many rows or too much text"),
        (one_text_in_every_row, "the limit for the tables in a zip file is 128 MiB of memory plus 100 times"),
        (lambda: b"PAR1", "is damaged"),
    ],
    ids=["rows", "text", "none"],
)
def test_a_parquet_bomb_in_a_correctly_chained_backup(command, tmp_path, rows, why):
    note()
    imported = DataImported(kind="prices", name="prices.csv", rows=1, options={}, feed=None)
    forge(imported, "market/prices", attachments=note(attachments={"original": b"", "rows": rows()}).attachments)
    command(f"backup {tmp_path}/saved.zip"), forget_the_log()
    with pytest.raises(CommandError, match=why):
        command(f"restore {tmp_path}/saved.zip")
    assert not Event.objects.exists()


def test_repeated_rows_count_once_and_a_trusted_backup_has_no_limit(command, tmp_path, monkeypatch):
    vendor = Vendor(1008, shares=("X",))
    import_files([vendor.file(days) for days in range(1001, 1009)], OPERATOR)
    command(f"backup {tmp_path}/saved.zip"), forget_the_log()
    monkeypatch.setattr(pack_tables, "UNPACKED_RATIO", 0)
    monkeypatch.setattr(pack_tables, "UNPACKED_ALLOWANCE", 100_000)  # one file's rows take some 230,000
    with pytest.raises(CommandError, match="give --trusted"):
        command(f"restore {tmp_path}/saved.zip")
    assert "Restored 8 events" in command(f"restore {tmp_path}/saved.zip --trusted").err
    forget_the_log()
    monkeypatch.setattr(pack_tables, "UNPACKED_ALLOWANCE", 600_000)
    assert "Restored 8 events" in command(f"restore {tmp_path}/saved.zip").err
