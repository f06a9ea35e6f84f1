"""What a pack's tables may cost, and the writer's regard for the reader's limits."""

import json
import random
import re
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from django.core.management import CommandError

from apps.governance import intake, pack_limits, pack_tables
from apps.governance.pack_tables import BeyondLimits, TableBudget
from apps.governance.pack_verification import verify_pack
from apps.ledger import archives
from apps.ledger.operations import writing
from apps.marketdata.arrays import to_parquet
from apps.marketdata.kinds import KINDS
from tests.governance.packed import Packed, zipped
from tests.governance.test_packs_bad_input import RELEASED, one_text_in_every_row, parquet, refusal
from tests.histories import Vendor
from tests.ledger.notes import Noted
from tests.stored import calculated
from tests.tiny import OPERATOR, tiny_files

pytestmark = pytest.mark.django_db


def table(rows, securities, days, **same):
    numbers = np.arange(rows, dtype=np.int32)
    names = pa.DictionaryArray.from_arrays(numbers % securities, list(map(str, range(securities))))
    dates = pa.array(numbers // (rows // days)).cast(pa.date32())
    return parquet({"date": dates, "security": names} | {name: pa.repeat(text, rows) for name, text in same.items()})


def test_a_pack_of_2_mb_with_2_7_million_rows_is_refused(tmp_path):
    pack = Packed(RELEASED)
    imported = pack.shown("market.data_imported", '"prices"')[0]
    pack.attach(imported, "original", random.Random(14).randbytes(2_000_000))
    pack.attach(imported, "rows", table(2_700_000, 500, 5400, close="1")), pack.rechain()
    assert "the limit for the tables in a zip file is 128 MiB of memory plus 100" in refusal(
        pack.save(tmp_path / "a.zip")
    )


@pytest.mark.parametrize(
    ("kind", "shape", "same"),
    [
        ("prices", (20_000, 20_000, 20_000), {"close": "1"}),  # few rows, on a grid of 3 GB
        ("reference", (400_000, 500, 800), {"field": "x", "value": "1"}),  # as prices, they would pass
        ("reference", (150_000, 150_000, 1), {"field": "x", "value": "1"}),  # about few securities, they would pass
    ],
)
def test_rows_count_for_what_they_take_in_memory(kind, shape, same):
    with pytest.raises(BeyondLimits, match="too many rows"):
        TableBudget(0).admit(table(*shape, **same), KINDS[kind])


def test_real_prices_pay_for_their_own_rows_several_times_over(monkeypatch):
    """So an honest pack of any size is within the limit, even with no allowance and none of its originals."""
    monkeypatch.setattr(pack_tables, "UNPACKED_ALLOWANCE", 0)
    content, budget = to_parquet(Vendor(2000).file(2000).rows), TableBudget(None)
    budget.admit(content, KINDS["prices"])
    assert 0 < budget.least_zip_size < len(content) / 2


def test_the_rows_that_a_proposal_carries_are_measured_too(office, command, tmp_path):
    office.live()
    entered = intake.by_hand(
        tiny_files(prices="date,security,close\n2024-03-05,A,1"), office.operator, "It was missing"
    )
    office.settle(), office.approve(entered.proposal), command(f"audit_pack TINY --output {tmp_path}/a.zip")
    pack = Packed((tmp_path / "a.zip").read_bytes())
    pack.attach(pack.shown("governance.proposal_submitted", "described")[0], "rows-1", one_text_in_every_row())
    pack.rechain()
    assert "too much text" in refusal(pack.save(tmp_path / "a.zip"))


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (pack_tables, "UNPACKED_ALLOWANCE", -5_000_000),
        (pack_limits, "VALUES_ALLOWANCE", -5000),
        (archives, "TEXT_ALLOWANCE", 0),
    ],
)
def test_a_pack_that_would_be_too_small_for_what_it_holds_is_made_larger(
    command, tmp_path, monkeypatch, module, name, value
):
    monkeypatch.setattr(module, name, value)
    with writing(OPERATOR, "A long reason. " * 40_000) as writer:
        writer.append("notes", Noted(text=""))
    calculated(), command(f"audit_pack TINY --output {tmp_path}/a.zip")
    assert verify_pack(tmp_path / "a.zip").faults == []
    with zipfile.ZipFile(tmp_path / "a.zip") as pack:
        members = {each: pack.read(each) for each in pack.namelist()}
    zipped(tmp_path / "less.zip", members | {"manifest.json": json.dumps(json.loads(members["manifest.json"]))})
    assert re.search("more than|too many", refusal(tmp_path / "less.zip"))
    if module is pack_tables:
        assert "The pack is whole" in command(f"verify_pack {tmp_path}/less.zip --trusted").err


@pytest.mark.parametrize(
    ("module", "name", "why"),
    [
        (archives, "LARGEST_MEMBER", "has a file of more than"),
        (archives, "DEEPEST_JSON", "is nested more than 2 deep"),
        (pack_limits, "MOST_DIGITS", "has a number of more than 2 digits"),
    ],
)
def test_one_that_no_size_would_help_is_not_written(command, tmp_path, monkeypatch, module, name, why):
    calculated(), monkeypatch.setattr(module, name, 2)
    with pytest.raises(CommandError, match=rf"verify_pack would refuse it: event \d+ {why}"):
        command(f"audit_pack TINY --output {tmp_path}/a.zip")
    assert not (tmp_path / "a.zip").exists()
