"""Several files applied at once give what they would give one after another."""

import random

import pyarrow as pa
import pytest

from apps.marketdata import batch, versions
from tests.marketdata.reading import data_file

LAYOUTS = {
    "prices": ("date,security,close", "2024-03-0{day},{security},{value}"),
    "compositions": ("date,index,security,shares", "2024-03-0{day},X,{security},{value}"),
    "actions": ("ex_date,security,type,amount", "2024-03-0{day},{security},cash_dividend,{value}"),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", LAYOUTS)
def test_files_that_are_merged_at_once_change_what_each_would_in_its_turn(name, seed):
    chance, (header, row) = random.Random(seed), LAYOUTS[name]
    keys = [(day, security) for day in range(1, 9) for security in "ABC"]

    def file(count):
        rows = [row.format(day=day, security=s, value=chance.randint(1, 2)) for day, s in chance.sample(keys, count)]
        return data_file("\n".join([header, *rows, ""]), f"{name}.csv")

    first, files = file(12), [file(chance.randint(0, 3)) for _ in range(10)]
    kind = first.kind
    stored = current = versions.change(kind, versions.no_versions(kind), first.rows, 1).rows
    applied = batch.apply(files, lambda each: stored if each is kind else versions.no_versions(each))
    for number, (each, change) in enumerate(zip(files, applied.changes, strict=True)):
        expected = versions.change(kind, current, each.rows, -1 - number)
        assert change == expected
        current = versions.latest(kind, pa.concat_tables([current, expected.rows]))
    assert applied.tables[name] == current


def test_one_file_for_each_ticker_is_not_matched_against_all_those_before_it(monkeypatch):
    files = [data_file(f"date,security,close\n2024-03-04,T{number},1\n") for number in range(20)]
    sizes, change = [], versions.change

    def counting(kind, current, *rest):
        sizes.append(current.num_rows)
        return change(kind, current, *rest)

    monkeypatch.setattr(versions, "change", counting)
    assert batch.apply(files).tables["prices"].num_rows == 20
    assert sizes == [0] * 20
