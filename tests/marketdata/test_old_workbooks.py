import io
import random
import struct
from datetime import date, datetime

import pytest
import xlwt

from apps.marketdata.files import limits, survey
from apps.marketdata.files.faults import BadFile
from tests.marketdata.reading import book_of, lines, refusal, saved

DAY, PERCENT = xlwt.easyxf(num_format_str="yyyy-mm-dd"), xlwt.easyxf(num_format_str="0.00%")
ROWS = [
    ["date", "security", "close"],
    [date(2024, 3, 13), "NA", 10.1],
    [datetime.fromisoformat("2024-03-14 16:00"), "NA", 11],
]


def xls(*sheets, finish=lambda sheet: None, in_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = in_1904
    for number, rows in enumerate(sheets):
        sheet = book.add_sheet(f"S{number}")
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                sheet.write(row, column, value, *[DAY] * isinstance(value, date))
        finish(sheet)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("in_1904", [False, True])
def test_an_xls_workbook_is_read_like_any_other(in_1904):
    assert lines(xls([["Notes"]], ROWS, in_1904=in_1904)) == ["2024-03-13 NA 10.1", "2024-03-14 NA 11"]
    assert "choose one with --sheet" in refusal(xls(ROWS, ROWS))


def test_its_errors_and_percentages_are_seen():
    broken = xls([*ROWS, ["2024-03-15", "NA"]], finish=lambda sheet: sheet.row(4).set_cell_error(3, "#REF!"))
    assert "row 5, column close: '#REF!'" in refusal(broken)
    bond = xls([["security", "coupon"], ["B"]], finish=lambda sheet: sheet.write(2, 2, 0.0425, PERCENT))
    assert lines(bond, "securities.xls") == ["B 4.25"]


def test_a_value_in_the_last_cell_costs_no_rectangle():
    assert "row 65536, column 255: has a value but no heading" in refusal(
        xls(ROWS, finish=lambda sheet: sheet.write(65535, 255, 1))
    )


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ({"LARGEST_OLD_WORKBOOK": 100}, "for an xls workbook"),
        ({"MOST_OLD_SHEETS": 1}, "limit of 1 sheets"),
        ({"MOST_CELLS_PER_BYTE": 0, "CELLS_OF_ANY_FILE": 60}, "limit of 60 cells"),
        ({"MOST_BYTES_PER_BYTE": 2, "CONTENT_OF_ANY_FILE": 100}, "2 times its size"),
    ],
)
def test_it_is_held_to_limits(monkeypatch, values, fault):
    content = xls(ROWS, [["x" * 5000]] * 20)  # the text is stored once
    assert len(lines(content)) == 2
    for name, value in values.items():
        monkeypatch.setattr(limits, name, value)
    assert fault in refusal(content)


def test_a_size_that_the_file_cannot_have_is_refused_before_it_is_followed():
    content = bytearray(xls(ROWS))
    struct.pack_into("<I", content, content.index("Workbook".encode("utf-16-le")) + 120, 2**31)
    assert "shorter than it says" in refusal(bytes(content))


def test_a_damaged_one_is_read_or_refused():
    chance, outcomes, whole = random.Random(1), set(), xls(ROWS)
    places = [at for at, byte in enumerate(whole) if byte not in (0, 255)]
    for _ in range(150):
        content = bytearray(whole)
        for at in chance.sample(places, 2):
            content[at] = chance.randrange(256)
        try:
            outcomes.add(bool(lines(bytes(content))))
        except BadFile:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_a_web_page_named_xls_is_refused_with_what_to_do():
    assert "save it there as xlsx or CSV" in refusal('<?xml version="1.0"?>\n<Workbook/>', "prices.xls")


def test_a_date_that_makes_the_xlsx_library_panic_is_refused(monkeypatch):
    book = book_of(Sheet=[*ROWS[:2], [-1e15, "NA", 1]])
    book["Sheet"]["A3"].number_format = "d mmm yyyy"
    assert "row 3, column 1: -1000000000000000 is shown as a date" in refusal(saved(book))
    monkeypatch.setattr(survey, "_EARLIEST_DAY_NUMBER", -1e99)  # as for a panic that is not foreseen
    assert "not a workbook that can be read" in refusal(saved(book))
