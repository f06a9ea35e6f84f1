import random
from datetime import date, timedelta

import pyarrow as pa
import pytest

from apps.marketdata.arrays import to_parquet
from tests.marketdata.reading import data_file, lines, read, refusal, workbook

WIDE = "Date,NA,0263494\n2024-03-13,10,\n2024-03-14,11,21.5"
CLOSES = ["2024-03-13 NA 10", "2024-03-14 NA 11", "2024-03-14 0263494 21.5"]
DAYS = [date(2024, 3, 13), date(2024, 3, 14)]


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        WIDE.removeprefix("Date"),
        "My Index\nDate:,2024-03-15\n\n" + WIDE,
        "RY\n" + WIDE,
        to_parquet(pa.table({"NA": [10, 11], "0263494": [None, "21.5"], "__index_level_0__": DAYS})),
    ],
    ids=range(5),
)
def test_a_column_for_each_security_or_series(content):
    assert lines(content) == lines(content, "series.csv") == CLOSES
    assert "read as a wide table, with the close of NA, 0263494" in data_file(content).warnings[0]


def test_field_says_what_the_cells_hold():
    assert data_file(WIDE, field="bid").rows.column_names == ["date", "security", "bid"]
    assert lines(WIDE, "reference.csv", field="beta")[2] == "2024-03-14 0263494 beta 21.5"
    assert "with --field" in refusal(WIDE, "reference.csv")
    assert "--field does not apply" in refusal("Date,Close\n2024-03-13,1", security="A", field="bid")
    assert "'open' is not one of close" in refusal(WIDE, field="open")


def test_reference_with_a_column_for_each_field_ends_nothing_by_an_empty_cell():
    content = "Date,Ticker,Shares Outstanding,Next Call Date\n2024-03-13,A,1e6,#N/A\n2024-03-13,B,,31/01/2026"
    assert lines(content, "reference.csv") == [
        "2024-03-13 A shares_outstanding 1000000",
        "2024-03-13 B next_call_date 2026-01-31",
    ]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("date,USD/CAD,EURCAD\n2024-03-13,1.25,1.5", {}),
        ("date,USD,EUR\n2024-03-13,1.25,1.5", {"pair": "XXXCAD"}),
        ("date,pair,rate\n2024-03-13,USDCAD,1.25\n2024-03-13,eur/cad,1.5", {}),
    ],
)
def test_pairs(content, options):
    assert lines(content, "fx.csv", **options) == ["2024-03-13 USD CAD 1.25", "2024-03-13 EUR CAD 1.5"]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Date,OPEN,HIGH,LOW\n2024-03-13,1,2,3", {}),
        ("Date,Prix,Quantité\n2024-03-13,1,2", {}),
        ("Date,RY,BID,TD\n2024-03-13,1,2,3", {}),
        ("Date,RY,BID,TD\n2024-03-13,1,2,3", {"security": "RY"}),
    ],
)
def test_headings_that_may_not_be_securities_are_refused_with_the_option_that_settles_it(content, options):
    assert "--layout" in refusal(content, **options)
    assert read(content, layout="wide", **options)[0][1:] == (content.split(",")[1], "1")


def test_each_column_of_dates_must_come_before_its_values():
    assert lines("Date,A,Date,B\n2024-03-13,1,2024-03-14,2") == ["2024-03-13 A 1", "2024-03-14 B 2"]
    assert "put each just before its values" in refusal("A,Date,B,Date\n1,2024-03-13,2,2024-03-14")
    assert "line 2, column 3 (Date): 'soon'" in refusal("Date,A,Date,B\n2024-03-13,1,soon,2")


def test_a_fault_is_placed_by_its_line_and_its_own_heading():
    faults = refusal("Date,A,B\n2024-03-13,1,-2\n2024-03-14,x,2\n2024-03-14,,3").splitlines()
    assert faults == [
        "prices.csv, line 2, column B: the close of B is -2, and must be above zero; leave it empty if there was none",
        "prices.csv, line 3, column A: 'x' is not a number",
        "prices.csv, line 4: 2024-03-14, B has other values on line 3",
    ]


def test_a_bad_date_is_one_fault_however_many_columns_share_it():
    assert (
        refusal("Date,A,B\n2024-03-13,1,2\nsoon,1,2")
        == "prices.csv, line 3, column date: 'soon' is not a date such as 2024-03-15"
    )


@pytest.mark.parametrize("seed", range(5))
def test_every_cell_of_a_table_with_gaps_reaches_its_own_day_and_security(seed):
    chance = random.Random(seed)
    days, securities = [date(2024, 1, 1) + timedelta(n) for n in range(30)], [f"S{n}" for n in range(8)]
    closes = {(day, s): chance.randrange(1, 10**6) for day in days for s in securities if chance.random() < 0.7}
    rows = [["Date", *securities], *([day, *(closes.get((day, s)) for s in securities)] for day in days)]
    text = "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    parquet = to_parquet(pa.table({column[0]: column[1:] for column in zip(*rows, strict=True)}))
    for content in (text, workbook(Sheet=rows), parquet):
        assert sorted(read(content)) == sorted((*key, str(close)) for key, close in closes.items())
