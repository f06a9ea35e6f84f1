import gzip
import random
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apps.marketdata.arrays import millionths, to_parquet
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.paths import read_paths
from apps.marketdata.files.reader import read_file
from tests.marketdata.reading import book_of, data_file, lines, read, refusal, saved, workbook, zipped

CLEAN = "date,security,close\n2024-03-13,NA,1111.5\n2024-03-14,0263494,98.25\n"
ROWS = [(date(2024, 3, 13), "NA", "1111.5"), (date(2024, 3, 14), "0263494", "98.25")]


SHEET = [
    ["Closes"],
    [],
    ["Date", "Security", "Close"],
    [date(2024, 3, 13), "NA", 1111.5],
    ["2024-03-14", "0263494", "98,25"],
]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").upper(),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Clôture\n\nDate;Ticker;Close\n13/03/2024;NA;1 111,50\n\n14/03/2024;0263494;98,25\n;;\n".encode("cp1252"),
        'close,date,symbol\n"$1,111.50","Mar 13, 2024",NA\n9.825E1,14-MAR-24,"=""0263494"""',
        "date;security;close\n13.03.2024;NA;1.111,5\n20240314;0263494;98,250",
        "date,security,close\n3/13/2024 4:00 PM,NA,1111.500\n2024-03-14 00:00:00-04:00,0263494,+98.25\n3/15/2024,NA,#N/A",
        CLEAN + "2024-03-14,0263494,98.250\n",
        gzip.compress(CLEAN.encode()),
        workbook(Notes=[["Nothing here"]], Closes=SHEET),
        to_parquet(
            pa.table({"date": [row[0] for row in ROWS], "security": ["NA", "0263494"], "close": [1111.5, 98.25]})
        ),
        CLEAN.replace("NA", "\uff2e\uff21").replace("98", "\uff19\uff18"),
        zipped({"closes.csv": CLEAN}),
        '"date","security","close"\n"2024-03-13","NA" ,"1,111.5"\n\n"2024-03-14","0263494","98.25"',
        "Date:,2024-03-15\nCurrency,CAD\n\n" + CLEAN.replace("date,security,close", "Trade Date,Symbol,Last Price"),
        "```csv\n" + CLEAN + "```\n",
        workbook(Closes=[["Date", "Security", "Close"], [45364, "NA", 1111.5], [45365.5, "0263494", 98.25]]),
    ],
    ids=range(22),
)
def test_however_a_file_is_saved_it_gives_the_same_rows(content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    ("row", "options", "expected"),
    [
        ("03/04/2024,A,1", {"date_order": "dmy"}, (date(2024, 4, 3), "A", "1")),
        ("03/04/2024,A,1", {"date_order": "mdy"}, (date(2024, 3, 4), "A", "1")),
        ('2024-03-04,A,"1,234"', {"decimal_mark": "comma"}, (date(2024, 3, 4), "A", "1.234")),
        ('2024-03-04,A,"1,234"', {"decimal_mark": "point"}, (date(2024, 3, 4), "A", "1234")),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(row, options, expected):
    content = f"date,security,close\n{row}"
    assert "--" + next(iter(options)).replace("_", "-") in refusal(content)
    assert read(content, **options) == [expected]


ACTIONS = "ex_date,security,type,amount,ratio\n2024-03-13,"


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("prices", CLEAN + "2024-03-15,RY,-11", "line 4, column close: the close of RY is -11"),
        ("prices", CLEAN + "\n\n2024-03-15,RY,0", "line 6, column close"),
        ("prices", CLEAN + "2024-03-15,RY,ten", "line 4, column close: 'ten' is not a number"),
        ("prices", CLEAN + "2024-03-15,RY,inf", "not a number"),
        ("prices", CLEAN + "2024-03-15,RY,1e300", "too large"),
        ("prices", CLEAN + '2024-03-15,RY,"1,5"', "not a number with a decimal point"),
        ("prices", CLEAN + "2024-03-15,RY,1,234.50", "line 4: has more cells"),
        ("prices", "date,security,close,\n2024-03-15,RY,1,234.50", "line 2, column 4: has a value but no heading"),
        ("prices", CLEAN + "2024-02-30,RY,1", "line 4, column date: '2024-02-30' is no day"),
        ("prices", CLEAN + "45364,RY,1", "format the column as dates"),
        ("prices", CLEAN + "2024-03-15,,1", "line 4, column security: is empty"),
        ("prices", CLEAN + '2024-03-15,"RY,1\n2024-03-16,RY,2', "line 4: a quotation mark"),
        ("prices", CLEAN + '2024-03-15,RY,"12"3', "line 4: a quotation mark"),
        ("prices", CLEAN + "13-Mar-2024,NA,1111.6", "line 4: 2024-03-13, NA has other values on line 2"),
        ("prices", CLEAN + "2024-03-15,RY,1.5K", "'1.5K' is not a number"),
        ("prices", CLEAN + "2024-03-15,RY,#N/A Requesting Data...", "had yet to work out"),
        ("prices", "Date,Ticker,Last\n2024-03-15,RY,x", "line 2, column Last: 'x'"),
        ("prices", "2024-03-12,RY,1\n" + CLEAN, "line 1: has values, but the header is below it, on line 2"),
        ("prices", CLEAN + "date,security,close,volume\n2024-03-15,RY,1,2", "line 4: has more cells"),
        ("securities", "security,name\nA,One\nsecurity,name,type\nB,Two,unit", "line 3: has more cells"),
        ("securities", "security,currency\nRY,CAD\nTotal,", "line 3, column security: is a total"),
        ("prices", CLEAN + "2024-03-13,NA,1111.6", "line 4: 2024-03-13, NA has other values on line 2"),
        ("prices", "date,security,close\n13/03/2024,A,1\n03/14/2024,A,1", "line 3, column date"),
        ("prices", "date,security,bid,ask\n2024-03-13,B,101,100", "the bid of B, 101, is above its ask"),
        ("prices", "Date,Ticker,Adj Close\n2024-03-13,RY,10", "adjusted close"),
        ("prices", "date,close\n2024-03-13,10", "needs the column security (or --security)"),
        ("prices", "date,security,close,Close\n", "2 columns could be close"),
        ("prices", "", "is empty"),
        ("prices", CLEAN.replace("NA", "Сбербанк").encode("cp1251"), "line 2: the file is neither UTF-8 nor"),
        ("prices", CLEAN.replace("NA", "é").encode() + b"2024-03-15,\xe9,1", "give its --encoding"),
        ("prices", b"\x89PNG\0\0\1", "not CSV"),
        ("prices", gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
        ("prices", b"PAR1 and nothing else", "not a Parquet file"),
        ("prices", b"PK\x03\x04 and nothing else", "not a workbook"),
        ("prices", workbook(One=SHEET, Two=SHEET), "choose one with --sheet"),
        ("unknown", "a,b\n1,2", "give --kind"),
        ("actions", ACTIONS + "RY,splat,,2", "line 2, column type: 'splat' is not a type of action"),
        ("actions", ACTIONS + "RY,split,2,", "line 2, column ratio: a split needs its ratio"),
        ("actions", ACTIONS + "RY,split,,0", "above zero"),
        ("actions", ACTIONS + "RY,cash_dividend,-1,", "below zero"),
        ("securities", "security,isin\nRY,CA7800871022", "not a valid ISIN"),
        ("securities", "security,type\nRY,stock", "'stock' is not one of common"),
        ("fx", "date,base,quote,spot,forward_1m\n2024-03-13,USD,CAD,1.35,12.5", "outright"),
        ("withholding", "date,country,rate\n2024-03-13,CA,25", "write 25% as 0.25"),
        ("reference", "date,security,field,value\n2024-03-13,RY,free_float_shares,many", "column value: 'many'"),
        ("compositions", "date,index,security,weight\n2024-03-13,X,A,0.5\n2024-03-13,X,B,0.49", "sum to 0.99"),
        ("compositions", "date,index,security,shares,weight\n2024-03-13,X,A,1,\n2024-03-13,X,B,,1", "mixes"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_the_place_and_cause(name, content, fault):
    message = refusal(content, f"{name}.csv")
    assert message.startswith(f"{name}.csv")
    assert fault in message


def test_all_faults_come_at_once_in_order_and_a_flood_is_counted():
    faults = refusal(CLEAN + "2024-03-15,A,-1\nsoon,A,1\n" + "2024-03-16,A,x\n" * 70).splitlines()
    assert [line.split(":")[0] for line in faults[:2]] == [
        "prices.csv, line 4, column close",
        "prices.csv, line 5, column date",
    ]
    assert faults[-1] == "prices.csv: and 22 more"


def test_a_line_break_inside_quotes_does_not_put_line_numbers_out():
    assert "line 4, column type" in refusal('security,name,type\nA,"Two\nlines",common\nB,,stock', "securities.csv")


def test_a_reference_value_is_read_as_what_its_field_holds():
    rows = [
        "Free Float Shares;1.500.000",
        "next_reset_date;31/01/2026",
        "rating_sp;P-2",
        "beta;0,85",
        "sedol;0263494",
        "sector;",
    ]
    content = "\n".join(["date;security;field;value", *(f"2024-03-13;A;{row}" for row in rows)])
    assert [row[3] for row in read(content, "reference.csv")] == [
        "1500000",
        "2026-01-31",
        "P-2",
        "0.85",
        "0263494",
        None,
    ]


def test_options_supply_what_a_file_leaves_out_and_its_columns_show_its_kind():
    assert read("date,close\n2024-03-13,1111.5", "download.csv", security="NA") == ROWS[:1]
    assert read("date,spot\n2024-03-13,1.35", "download.csv", pair="usd/cad") == [
        (date(2024, 3, 13), "USD", "CAD", "1.35")
    ]


def test_a_column_or_a_file_that_is_not_read_is_warned_of(tmp_path):
    (tmp_path / "prices.csv").write_text("date,security,close,volumn\n2024-03-13,A,1,2")
    (tmp_path / "dividends.csv").write_text("")
    (file,), warnings = read_paths([tmp_path], Options())
    assert "columns not read: volumn" in file.warnings[0]
    assert "dividends.csv: not read" in warnings[0]


def test_identifiers_that_may_be_one_mistyped_are_kept_apart_and_warned_of():
    file = data_file("date,security,close\n2024-03-13,RY,1\n2024-03-14,ry,1\n2024-03-15,RY.,1\n2024-03-15,TD,1")
    assert file.rows["security"].to_pylist() == ["RY", "ry", "RY.", "TD"]
    assert file.warnings == (
        "prices.csv: column security has 'RY', 'ry', 'RY.', which are read as different identifiers",
    )


def test_any_float_in_parquet_is_the_shortest_decimal_that_gives_it():
    chance = random.Random(1)
    for low, high in ((-3, 9), (-12, 17)):  # Arrow writes the first with no exponent
        floats = [
            float(f"{chance.uniform(1, 9):.{chance.randrange(17)}f}e{chance.randrange(low, high)}") for _ in range(300)
        ]
        table = pa.table({"date": [date(2024, 3, 13)] * 300, "series": list(map(str, range(300))), "value": floats})
        expected = [format(Decimal(repr(each)).normalize(), "f") for each in floats]
        assert [row[2] for row in read(to_parquet(table), "series.parquet")] == expected


def test_a_time_in_utc_that_may_be_another_day_on_the_exchange_is_warned_of():
    assert "its day in UTC" in data_file("date,security,close\n2024-07-08 23:00:00+00:00,A,1").warnings[0]
    assert not data_file("date,security,close\n2024-07-09 00:00:00+01:00,A,1").warnings


def test_an_unclosed_quote_does_not_hide_the_faults_before_it():
    faults = refusal(CLEAN + '2024-03-15,A,x\n2024-03-16,"A,1').splitlines()
    assert [fault.split(":")[0] for fault in faults] == ["prices.csv, line 4, column close", "prices.csv, line 5"]


def test_a_workbook_s_errors_and_uncalculated_formulas_are_not_taken_for_empty_cells():
    closes = [
        [None, "2024-03-13", security, close]
        for security, close in zip("ABCD", ["#REF!", "=1+1", "#N/A", 5], strict=True)
    ]
    faults = refusal(workbook(Closes=[[], [None, "date", "security", "close"], *closes])).splitlines()
    assert [fault.split(" is a ")[0] for fault in faults] == [
        "prices.csv, row 3, column close: '#REF!'",
        "prices.csv, row 4, column close: '=(a formula that was never calculated)'",
    ]


@pytest.mark.parametrize("shown_as", ["0.00%", "0.000%"])
def test_a_cell_shown_as_a_percentage_is_read_as_one(shown_as):
    def percent(*rows):
        book = book_of(Sheet=rows)
        book["Sheet"]["C2"].number_format = shown_as
        return saved(book)

    assert lines(percent(["security", "name", "coupon"], ["B", "Bond", 0.0425]), "securities") == ["B Bond 4.25"]
    assert lines(percent(["date", "country", "rate"], ["2024-03-13", "CA", 0.07]), "withholding") == [
        "2024-03-13 CA 0.07"
    ]
    assert "'98.5%' is a percentage" in refusal(percent(["date", "security", "close"], ["2024-03-13", "B", 0.985]))


def test_dates_that_a_spreadsheet_converted_only_where_it_could_are_refused():
    rows = [["date", "security", "close"], [date(2024, 12, 3), "A", 1], ["13/03/2024", "A", 2]]
    assert "row 3, column date: '13/03/2024' is text among dates" in refusal(workbook(Closes=rows))


def test_parquet_s_nulls_categories_and_narrow_floats_are_read_as_written():
    table = {
        "date": [date(2024, 3, 13)] * 3,
        "security": pa.array(["NA", "RY", "TD"]).dictionary_encode(),
        "close": pa.array([0.1, float("nan"), None], pa.float32()),
        "volume": [10**12, 0, None],
    }
    file = data_file(to_parquet(pa.table(table)))
    assert file.rows.schema.types == [pa.date32(), pa.string(), pa.string(), pa.string()]
    assert lines(file.content) == ["2024-03-13 NA 0.1 1000000000000", "2024-03-13 RY _ 0"]


@pytest.mark.parametrize("count", [50, 2000])  # few texts are read one by one, and many as arrays
@pytest.mark.parametrize(("group", "mark"), [("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")])
def test_any_number_is_read_back_exactly(count, group, mark):
    chance = random.Random(count)
    rows, expected = ["date;series;value"], []
    for number in range(count):
        sign, whole = chance.choice(["", "", "-"]), chance.randrange(10 ** chance.randrange(1, 13))
        part = str(chance.randrange(10**9)).zfill(9)[: chance.randrange(10)] + "0" * chance.randrange(3)
        rows.append(f"2024-03-13;S{number};{sign}" + f"{whole:,}".replace(",", group) + (part and mark + part))
        digits = f"{whole}.{part}".rstrip("0").rstrip(".")
        expected.append(digits if digits == "0" else sign + digits)
    assert [row[2] for row in read("\n".join(rows), "series.csv")] == expected


def test_a_long_column_of_numbers_that_all_differ_is_read_exactly_and_its_faults_placed():
    count = 200_000
    rows = [f"{1950 + n // 1000}-01-03,S{n % 1000},{n + 1}.50" for n in range(count)]
    closes = data_file("\n".join(["date,security,close", *rows])).rows["close"]
    assert closes.to_pylist() == [f"{n + 1}.5" for n in range(count)]
    assert millionths(closes).tolist() == list(range(1_500_000, (count + 1) * 10**6, 10**6))
    rows[-2] += "x"
    assert refusal("\n".join(["date,security,close", *rows])).startswith("prices.csv, line 200000, column close")


@given(st.lists(st.decimals(0, 9 * 10**12, places=7) | st.decimals(0, 100, places=9), min_size=1))
def test_millionths_round_half_up_whatever_the_size(numbers):
    numbers += [number.quantize(Decimal("1e-6")) + Decimal("5e-7") for number in numbers]
    expected = [int(number.scaleb(6).quantize(1, ROUND_HALF_UP)) for number in numbers]
    assert millionths(pa.array([format(number, "f") for number in numbers])).tolist() == expected


def test_a_basket_with_an_unreadable_weight_is_not_also_said_to_have_the_wrong_sum():
    with pytest.raises(BadFile) as refusal:
        read_file("compositions.csv", b"date,index,security,weight\n2024-03-13,X,A,0.5\n2024-03-13,X,B,half")
    assert str(refusal.value) == "compositions.csv, line 3, column weight: 'half' is not a number"
