from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from django.core.management import CommandError

from apps.calculation import verification
from apps.ledger import folding
from apps.ledger import queries as ledger
from apps.marketdata.arrays import from_parquet, to_parquet
from apps.marketdata.models import Segment
from tests.stored import WEEK, calculate, create, projections, record
from tests.tampering import execute, unguarded


@pytest.fixture(autouse=True)
def history(db):
    """An index calculated in steps, with a revision between them."""
    record(WEEK), create(), calculate(through="2024-03-06")
    record(prices="date,security,close\n2024-03-05,B,101")
    calculate(through="2024-03-07"), calculate()


def test_verify_passes_prints_the_head_and_changes_nothing(command):
    before, head = projections(), ledger.head()
    assert command(f"verify --head {head.hash}").lines == ["position,head_hash", f"{head.position},{head.hash}"]
    assert (projections(), ledger.head()) == (before, head)


def test_rebuild_gives_identical_content(command):
    before = projections()
    for model in folding.projections():
        model.objects.all().delete()
    command("rebuild")
    assert projections() == before


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        (
            "UPDATE calculation_level SET level = '1070.20' WHERE date = '2024-03-07'",
            "level is 1070.20, but replay gives 1070.",
        ),
        (
            "UPDATE calculation_level SET level = '1' WHERE superseded_position IS NOT NULL",
            "level is 1, but replay gives 1050.00",
        ),
        ("DELETE FROM calculation_level WHERE date = '2024-03-08'", "date 2024-03-08"),
        (
            "INSERT INTO calculation_problem (code, date, number, kind, message) VALUES ('X', '2024-03-04', 1, '', '')",
            "no such row",
        ),
        ("UPDATE calculation_checkpoint SET state = replace(state, '200', '201')", "calculation_checkpoint"),
        ("UPDATE calculation_journalentry SET rule = 'other'", "rule is other, but replay gives start"),
        ("UPDATE calculation_constituent SET shares = '1'", "calculation_constituent"),
        ("UPDATE indices_index SET document = '{}'", "indices_index"),
        ("DELETE FROM indices_selection", "is missing"),
        ("UPDATE marketdata_segment SET content = 'rubbish'", "marketdata_segment"),
        ("UPDATE marketdata_dataimport SET earliest_date = NULL", "marketdata_dataimport"),
    ],
)
def test_a_projection_that_disagrees_with_replay_is_found_and_rebuild_mends_it(command, statement, fault):
    execute(statement)
    assert any(fault in found for found in verification.verify().faults)
    command("rebuild")
    assert verification.verify().faults == []


def test_compacted_data_is_compared_by_its_rows_not_its_bytes():
    prices = Segment.objects.filter(kind="prices")
    table, sink = from_parquet(prices.get().content), pa.BufferOutputStream()
    pq.write_table(table, sink, compression="none")
    prices.update(content=bytes(sink.getvalue()))
    assert verification.verify().faults == []
    prices.update(content=to_parquet(table.slice(1)))
    assert "content differs" in verification.verify().faults[0]


def test_recorded_levels_that_the_engine_no_longer_gives_are_found_superseded_ones_too(monkeypatch):
    monkeypatch.setattr("apps.engine.formulas.equity.EquityFormula.kept", lambda self, action, payout: Decimal(0))
    faults = [fault for fault in verification.verify().faults if fault.startswith("TINY on 2024-03-06: the level")]
    assert len(faults) == 2
    assert "1050.00 recorded, 1040.00 replayed" in faults[0]


def test_a_damaged_log_fails_verify_and_is_not_rebuilt_from(command):
    with unguarded():
        execute("UPDATE ledger_event SET payload = replace(payload, '1050.00', '1050.01')")
    before = projections()
    for name in ("verify", "rebuild"):
        with pytest.raises(CommandError, match="has been altered"):
            command(name)
    assert projections() == before
