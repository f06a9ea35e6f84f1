import gzip
import io
import random
import zipfile

import pyarrow as pa
import pytest

from apps.marketdata.arrays import to_parquet
from apps.marketdata.files import formats, limits, reader
from apps.marketdata.files.faults import BadFile
from tests.marketdata.reading import book_of, read, refusal, saved, workbook, zipped

ROWS = [["date", "security", "close"], *(["2024-03-13", f"S{number:0100}", "1"] for number in range(100))]
TEXT = "\n".join(map(",".join, ROWS))
PARQUET = to_parquet(pa.table({column[0]: column[1:] for column in zip(*ROWS, strict=True)}))
FORMATS = {
    "csv": TEXT.encode(),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "zip": zipped({"prices.csv": TEXT}),
    "parquet": PARQUET,
    "xlsx": workbook(Sheet=ROWS),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("limit", "value", "fault"),
    [
        ("LARGEST_FILE", 100, "is larger than the limit"),
        ("LARGEST_CONTENT", 9000, "unpacks to more than the limit"),
        ("MOST_ROWS", 99, "limit of 99 rows"),
    ],
)
def test_each_format_is_held_to_the_limits(monkeypatch, name, limit, value, fault):
    assert len(read(FORMATS[name])) == 100
    monkeypatch.setattr(limits, limit, value)
    assert fault in refusal(FORMATS[name])


def test_what_is_too_large_to_take_on_trust_is_measured_and_then_read_whole(monkeypatch):
    monkeypatch.setattr(formats, "_TAKEN_ON_TRUST", 1000)
    assert len(read(FORMATS["gzip"])) == len(read(FORMATS["zip"])) == 100


def test_each_value_of_a_wide_table_counts_as_a_row(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 5)
    assert len(read("date,A,B,C\n2024-03-13,1,2,3\n2024-03-14,1,2,")) == 5
    assert "limit of 5 rows" in refusal("date,A,B,C\n2024-03-13,1,2,3\n2024-03-14,1,2,3")


def test_columns_cells_and_lines_are_limited():
    assert "limit of 50,000 columns" in refusal("date" + ",A" * 50_000)
    assert "limit of 200,000,000 cells" in refusal("date" + ",A" * 40_000 + "\n2024-03-13,1" * 5001)
    assert "line 2: is longer than the limit of 4 MiB" in refusal("date,A\n" + "," * 5_000_000)


@pytest.mark.parametrize(("cell", "fault"), [("XFD1048576", "limit of 50,000,000 cells"), ("Z1000000", "nearly empty")])
def test_one_far_away_value_is_refused_but_far_away_formatting_is_not(cell, fault):
    book = book_of(Sheet=ROWS[:2])
    book["Sheet"][cell].number_format = "0.00"
    assert len(read(saved(book))) == 1
    book["Sheet"][cell] = 1
    assert fault in refusal(saved(book))


def test_cells_that_give_no_place_are_counted_too():
    archive = zipfile.ZipFile(io.BytesIO(FORMATS["xlsx"]))
    rows = "<row>" + "<c/>" * 999 + '<c><v>1</v></c></row><row r="1000000"><c><v>1</v></c></row>'
    sheet = {"xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>"}
    content = zipped({name: archive.read(name) for name in archive.namelist()} | sheet)
    assert "reaches row 1,000,000 and column 1,000" in refusal(content)


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(name):
    chance, refused = random.Random(name), 0
    for _ in range(40):
        content = bytearray(FORMATS[name])
        for _ in range(3):
            content[chance.randrange(len(content))] = chance.randrange(256)
        try:
            read(bytes(content))
        except BadFile:
            refused += 1
    assert refused


@pytest.mark.parametrize("name", ["gzip", "zip", "parquet", "xlsx"])
def test_a_small_file_may_not_unpack_to_a_large_one(monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_BYTES_PER_BYTE", 2)
    assert len(read(FORMATS[name])) == 100
    monkeypatch.setattr(limits, "CONTENT_OF_ANY_FILE", 100)
    assert "limit of 2 times its size" in refusal(FORMATS[name])
    assert len(read(FORMATS["csv"])) == 100


@pytest.mark.parametrize("name", FORMATS)
def test_a_small_file_may_not_hold_the_cells_of_a_large_one(monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_CELLS_PER_BYTE", 0)
    monkeypatch.setattr(limits, "CELLS_OF_ANY_FILE", 200)
    assert "limit of 200 cells for a file of its size" in refusal(FORMATS[name])


def test_short_rows_under_a_wide_header_count_as_whole_ones():
    assert "10,000,000 cells for a file of its size" in refusal("date" + ",A" * 5000 + "\n2024-03-13,1" * 5000)


def test_running_out_of_memory_is_a_refusal(monkeypatch):
    monkeypatch.setattr(reader, "read_grid", lambda *arguments: bytes(2**62))
    assert "needs more memory than this process may have" in refusal(TEXT)
