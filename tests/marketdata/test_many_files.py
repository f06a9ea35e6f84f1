import random

import pytest

from apps.calculation import verification
from apps.marketdata import queries, unsaved
from apps.marketdata.kinds import PRICES
from apps.marketdata.operations import import_files
from tests.stored import projections
from tests.tiny import OPERATOR, csv_file


@pytest.mark.django_db
def test_many_files_save_each_year_once_and_give_what_they_would_one_by_one(monkeypatch):
    chance, files, expected, counts = random.Random(0), [], {}, []
    for _ in range(40):
        cells = {(f"{chance.choice((2023, 2024))}-03-0{chance.randint(1, 3)}", chance.choice("ABC")) for _ in range(3)}
        closes = {cell: str(chance.randint(1, 3)) for cell in sorted(cells)}
        changed = sum(expected.get(cell, close) != close for cell, close in closes.items())
        counts.append((len(closes.keys() - expected.keys()), changed))
        expected |= closes
        rows = [f"{day},{security},{close}" for (day, security), close in closes.items()]
        files.append(csv_file("prices", "\n".join(["date,security,close", *rows])))
    written, to_parquet = [], unsaved.to_parquet
    monkeypatch.setattr(unsaved, "to_parquet", lambda table: written.append(table) or to_parquet(table))

    recorded = import_files(files, OPERATOR).recorded
    assert [(each.new_rows, each.changed_rows) for each in recorded] == counts
    assert {(str(row["date"]), row["security"]): row["close"] for row in queries.table(PRICES).to_pylist()} == expected
    before = projections()
    assert (verification.rebuild().faults, projections(), len(written)) == ([], before, 2 + 2)
