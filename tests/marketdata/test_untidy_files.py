"""Finding a table among titles, summaries and notices, in layouts that are really used, with invented numbers."""

import random
import re
import shlex
from argparse import ArgumentParser
from datetime import date, timedelta

import pytest

from apps.marketdata.files import advice
from apps.marketdata.files.options import Options
from apps.marketdata.files.paths import read_paths
from tests.marketdata.reading import data_file, lines, refusal, workbook

LEVELS = "Date,Close,Open\n2024-03-13,10.5,1\n2024-03-14,11,1\n"
READ = ["2024-03-13 X 10.5", "2024-03-14 X 11"]


def said(content, name="prices.csv", **options):
    return "\n".join(data_file(content, name, **options).warnings)


def as_advised(content, name="prices.csv", **options):
    """What is read once the first option in the refusal is given, just as it is written there."""
    words = re.search(r"(?:give|with) (--[a-z-]+ ('[^']*'|[^\s,;]+))", refusal(content, name, **options))[1]
    Options.add_arguments(parser := ArgumentParser())
    return lines(content, name, **options | Options.from_arguments(vars(parser.parse_args(shlex.split(words)))).given())


@pytest.mark.parametrize(
    "notice",
    [
        '"These figures belong to their publisher."',
        "Copyright 2024 A. Professor\n",
        "本資料は著作物であり、無断で複写することはできません。",
        "Ces données, fournies sans garantie, sont indicatives, et peuvent changer, à tout moment.",
        ' \n"One paragraph, with 1,000 commas.\nAnother, as of 2024-03-14.\n\nREF-0323"\n',
        '"The fund is not sold by the Association ("ASSOC"), which makes no promise about it."\n',
        ",,\nDisclaimer,,\nPast results say little.,,\nAB123,,\n,,\n",
        "Source:,A vendor\n",
    ],
    ids=range(8),
)
def test_a_notice_under_the_table_is_left_out_and_reported(notice):
    assert lines(LEVELS + notice, series="X", kind="series") == READ
    assert "a notice under the table was not read" in said(LEVELS + notice, series="X", kind="series")


@pytest.mark.parametrize(
    ("rest", "fault"),
    [
        ("The market was closed.\n2024-03-15,12,1\n", "line 4"),
        ("The last day,12,1\n", "line 4, column date"),
        ("Total,21.5,2\nAll rights are reserved.\n", "line 4, column date"),
    ],
)
def test_a_row_with_a_value_is_never_taken_for_a_notice(rest, fault):
    assert fault in refusal(LEVELS + rest, series="X", kind="series")


def test_a_notice_in_an_unknown_encoding_is_no_reason_to_refuse_the_table_but_a_row_is():
    for notice in ("Not to be copied without the owner’s leave.", "無断転載を禁じます。"):
        assert lines((LEVELS + notice).encode("cp932"), series="X", kind="series") == READ
    rows = "date,security,close\n2024-03-13,A,1\n2024-03-13,日経平均,2\nAll rights are reserved.\n"
    assert "line 3: the file is neither UTF-8" in refusal(rows.encode("cp932"))


def test_the_last_of_a_list_of_securities_is_not_taken_for_a_notice():
    assert lines("name,security\nA Bank,A\nThe Long Name of a Bank Ltd.,B\n", "securities.csv")[1].startswith("B The")
    assert lines("security,name\nA,One\nB CN Equity,\n", "securities.csv") == ["A One", "B CN Equity _"]
    assert lines("security,name\nA,One\n\nDisclaimer\nNone of this is advice.\n", "securities.csv") == ["A One"]


def test_a_last_line_that_stops_short_is_refused_unless_it_is_ended_or_others_are_short_too():
    whole = "date,security,close,volume\n2024-03-13,A,1,5\n"
    assert "line 3: has fewer cells" in refusal(whole + "2024-03-13,B,6")
    assert lines(whole + "2024-03-13,B,6\n")[1] == "2024-03-13 B 6 _"
    assert len(lines(whole + "2024-03-13,B,6\n2024-03-13,C,7")) == 3


SUMMARY = """\
Some Rates
V1 = A rate

Summary,Date,V1,Date,V2
Low,2024-03-13,4,2024-03-13,5
High,2024-03-14,4.1,2024-03-14,5

Date,V1,V2
2024-03-14, 4.1, Bank holiday
2024-03-13, 4.0, 5
"""


def test_a_summary_above_the_table_is_passed_over():
    assert lines(SUMMARY, "series.csv") == ["2024-03-14 V1 4.1", "2024-03-13 V1 4", "2024-03-13 V2 5"]


def test_of_two_tables_the_user_chooses_one():
    days = [date(2020, 1, 1) + timedelta(n) for n in range(1200)]
    first, second = ("".join(f"{day:%Y%m%d}, {value}, 0.5\n" for day in days) for value in (1, 2))
    content = (
        f"Made from a database.\n\n  By value\n,Lo,Hi\n{first}\n\n  Equally\n,Lo,Hi\n{second}\nCopyright 2024 Someone\n"
    )
    assert "--header-line 4 for the first, or 1208 for this one" in refusal(content, "series.csv")
    assert as_advised(content, "series.csv")[:1200] == [f"{day} Lo 1" for day in days]
    assert lines(content, "series.csv", header_line="1208")[:1200] == [f"{day} Lo 2" for day in days]
    assert "nothing on that line" in refusal(content, "series.csv", header_line="2")


def test_stacked_headings_are_read_by_their_codes_but_a_row_of_units_is_not():
    stacked = (
        "Indices\nDate ;Large;Large\n ; Europe ;\n ; AAP ;AAE\n13.03.2024;700.00 ; 900.50\n14.03.2024;701.00;902.00;\n"
    )
    assert lines(stacked, "series.csv", series="AAE") == ["2024-03-13 AAE 900.5", "2024-03-14 AAE 902"]
    assert "line 2" in refusal("Date,Alder,Birch\n,CAD,USD\n2024-03-13,1,2", "series.csv")


@pytest.mark.parametrize(
    "content",
    [
        "Mkt-RF,SMB\n20240313, 0.10, -0.20\n20240314, 0.40, -0.30\n",
        "Factors,,\nMkt-RF,SMB,\n20240313, 0.10, -0.20\n20240314, 0.40, -0.30\n",
        "Made from data.\n\n     Mkt-RF   SMB\n20240313  0.10  -0.20\n20240314  0.40  -0.30\n",
    ],
)
def test_a_header_with_no_cell_for_its_dates(content):
    assert lines(content, "series.csv", series="SMB") == ["2024-03-13 SMB -0.2", "2024-03-14 SMB -0.3"]


def test_months_are_refused_as_months():
    assert "line 3: '202402' is not a date but a month" in refusal(
        "Made\n,SMB,HML\n202402,1,2\n202403,1,2", "series.csv"
    )


def test_a_vendor_s_own_word_for_a_dividend_can_be_overruled():
    history = "Ex/EFF DATE,TYPE,CASH AMOUNT\n03/13/2024,CASH,$0.24"
    assert "give --columns 'type=' and give --fill type=cash_dividend" in refusal(history, "actions.csv", security="A")
    options = {"security": "A", "columns": "type=", "fill": "type=cash_dividend"}
    assert lines(history, "actions.csv", **options) == ["2024-03-13 A cash_dividend 0.24"]


def test_a_row_that_lacks_its_date_is_not_taken_for_the_header():
    assert "line 1" in refusal("Mkt-RF,SMB\n, 0.10, -0.20\n20240314, 0.40, -0.30\n", "series.csv")


def test_a_file_with_no_header_is_read_by_the_numbers_of_its_columns():
    options = {"header_line": "0", "columns": "#1=date;#3=close;#2=security"}
    assert lines("2024-03-13,X,10.5\n2024-03-14,X,11\n", **options) == READ
    assert "adjusted" in refusal("date,security,Adj Close\n2024-03-13,X,1", columns="#3=close")


def test_a_first_date_that_an_add_in_took_with_it_costs_only_its_own_values():
    rows = [["A CN Equity", None, "B CN Equity"], ["Date", "PX_LAST"] * 2, ["#NAME?", 1, date(2024, 3, 12), 2]]
    content = workbook(Sheet=[*rows, [date(2024, 3, 13), 3, date(2024, 3, 13), 4]])
    assert lines(content) == ["2024-03-13 A CN Equity 3", "2024-03-12 B CN Equity 2", "2024-03-13 B CN Equity 4"]
    assert "row 3, column 1 (Date): has #NAME?" in said(content)
    assert lines(",A CN Equity\n,PX_LAST\n#NAME?,1\n2024-03-13,3") == ["2024-03-13 A CN Equity 3"]
    assert "line 3" in refusal("Date,A\n2024-03-13,3\n#NAME?,1\n2024-03-15,3")


RESEARCH = "PERMNO,date,TICKER,PRC,VOL\n1,20240313,A,-25.125,0\n1,20240314,A,25.5,900\n"


def test_a_negative_prc_is_an_average_of_bid_and_ask():
    assert lines(RESEARCH) == ["2024-03-13 A 25.125 0", "2024-03-14 A 25.5 900"]
    assert "PRC is negative on 1 row" in said(RESEARCH)


EXCHANGE = """\
SYMBOL, SERIES, DATE1, LAST_PRICE, CLOSE_PRICE
A, EQ, 13-Mar-2024, 1, 2
A, N1, 13-Mar-2024, 8, 9
B, EQ, 13-Mar-2024, 3, 4
"""


@pytest.mark.parametrize(
    ("name", "content", "last"),
    [
        ("prices", EXCHANGE, "2024-03-13 B 4"),
        ("prices", RESEARCH + "2,20240314,A,7,1\n", "2024-03-14 2 7 1"),
        ("prices", RESEARCH + "2,20240314,,7,1\n", "2024-03-14 2 7 1"),
        ("prices", RESEARCH + "2,20240314,B,7,-99\n", "2024-03-14 B 7 _"),
        ("prices", "date,security,Schlusswert,volume\n2024-03-13,A,2.5,10", "2024-03-13 A 2.5 10"),
        ("prices", "date,security,close,volume\n2024-03-13,A,0.00,0", "2024-03-13 A _ 0"),
        ("prices", "date,A\n2024-03-11,halt\n2024-03-12,halt\n2024-03-13,halt\n2024-03-14,2", "2024-03-14 A 2"),
        ("prices", "date,security,close,BID,ASK\n2024-03-13,A,2,3,1", "2024-03-13 A 2"),
        ("actions", "Date,security,type,amount\n2024-03-13,A,cash_dividend,2", "2024-03-13 A cash_dividend 2"),
        ("securities", "Ticker,Name,Exchange\nA,Alder,Toronto Stock Exchange", "A Alder"),
        ("compositions", "date,index,security,shares,weight\n2024-03-13,X,A,5,1", "2024-03-13 X A 5"),
    ],
    ids=range(11),
)
def test_the_advice_in_a_refusal_gets_the_file_in(name, content, last):
    assert as_advised(content, f"{name}.csv")[-1] == last


def test_where_keeps_any_of_a_heading_s_values_and_refuses_to_keep_nothing():
    assert lines(EXCHANGE, where=["SERIES=EQ", "series=N1", "SYMBOL=B"]) == ["2024-03-13 B 4"]
    assert "it has EQ, N1" in refusal(EXCHANGE, where="SERIES=BE")
    assert "needs one column 'board'" in refusal(EXCHANGE, where="Board=EQ")


def test_a_file_of_volumes_alone_is_read_unless_other_numbers_are_left():
    assert lines("date,security,volume,note\n2024-03-13,A,10,late") == ["2024-03-13 A 10"]
    assert lines("date,security,volume,trades\n2024-03-13,A,10,2", field="volume") == ["2024-03-13 A 10"]
    assert "no column is known as the close" in said("date,security,bid,Cours\n2024-03-13,A,10,11")


def bars(days, header="Date,Open,High,Low,Close"):
    return "\n".join([header, *(f"{day}" + ",5" * header.count(",") for day in days)])


def weeks(first, count=8):
    return [first + timedelta(weeks=n) for n in range(count)]


FIRSTS = [date(2023, month, 1) for month in range(1, 13)]


@pytest.mark.parametrize(
    "days", [weeks(date(2024, 3, 4)), weeks(date(2024, 3, 3)), [*weeks(date(2024, 3, 7)), date(2024, 4, 26)], FIRSTS]
)
def test_bars_that_are_dated_at_their_start_are_refused_unless_the_user_vouches_for_the_dates(days):
    for options in ({"security": "A"}, {"kind": "series", "series": "A"}):
        assert "dated at its start" in refusal(bars(days), **options)
        assert len(as_advised(bars(reversed(days)), **options)) == len(days)


def test_values_at_the_end_of_each_period_are_read_and_monthly_statistics_only_warned_of():
    ends = [day - timedelta(1) for day in FIRSTS]
    assert "one row a" not in said(bars(ends), "series.csv", series="A")
    assert "volumes may be those of a whole week" in said(bars(weeks(date(2024, 3, 8))), security="A")
    assert "dated at its start" in said(bars(FIRSTS, "Date,CPI"), "series.csv")
    assert "dated at its start" in refusal(bars(FIRSTS, "Date,A,B"))
    assert "not ex-dates" in refusal(bars(ends, "timestamp,high,low,dividend amount"), "actions.csv", security="A")


@pytest.mark.parametrize("seed", range(5))
def test_daily_bars_with_gaps_are_never_taken_for_weekly_ones(seed):
    chance = random.Random(seed)
    days = [day for n in range(90) if (day := date(2024, 1, 1) + timedelta(n)).weekday() < 5 and chance.random() < 0.5]
    assert "one row a" not in said(bars(days), security="A")


def test_names_under_security_are_not_identifiers_but_codes_are():
    assert lines("Symbol,Security\nA,Alder Bank\nM,3M\nB,BIRCH CORP", "securities.csv")[0] == "A Alder Bank"
    assert lines("Date,Symbol,Security,Close\n2024-03-13,A,Alder,2") == ["2024-03-13 A 2"]
    for code in ("A CN Equity", "CA0001", "ALD 4.5 2030", "ald-common"):
        assert lines(f"ticker,security\nA,{code}", "securities.csv") == [code]


@pytest.mark.parametrize(
    "header",
    ["timestamp,dividend_amount,split_coefficient", "Date,Ex-Dividend,Split Ratio", "date,divCash,splitFactor"],
)
def test_columns_of_dividends_and_split_factors(header):
    content = f"{header}\n2024-03-13,$0.0000,1.0\n2024-03-14,0.25,1.0\n2024-03-15,0.0,0.5"
    assert lines(content, "A.csv", security="A", fill="currency=USD") == [
        "2024-03-14 A cash_dividend 0.25 USD _",
        "2024-03-15 A split _ _ 0.5",
    ]


def test_fill_gives_a_column_but_never_overrules_one():
    history = "exDate,amount\n2024-03-13,0.5"
    assert "--fill type=cash_dividend" in refusal(history, "actions.csv", security="A")
    assert lines(history, "actions.csv", fill=["security=A", "type=cash_dividend"]) == [
        "2024-03-13 A cash_dividend 0.5"
    ]
    assert "its own column amount" in refusal(history, "actions.csv", fill="security=A;type=cash_dividend;amount=1")
    assert "'colour' is not one of" in refusal(history, "actions.csv", fill="colour=red")
    assert "cannot give the volume" in refusal("Date,A\n2024-03-13,1", fill="volume=1")


def test_each_file_of_a_folder_keeps_its_own_name_among_its_options(tmp_path):
    for name in ("A.TO.csv", "B.csv"):
        (tmp_path / name).write_text(LEVELS)
    (tmp_path / "notes.txt").write_text("Not data")
    files, _ = read_paths([tmp_path], Options(fill="security={file}"))
    assert [file.options.given() for file in files] == [{"fill": "security=A.TO"}, {"fill": "security=B"}]
    assert Options(fill="security={file}").for_file("x/A.TO.csv.gz").fill == "security=A.TO"


@pytest.mark.parametrize(
    ("stamp", "zone", "day"),
    [
        ("2024-03-03 23:00:00+00:00", "Europe/Paris", "2024-03-04"),
        ("2024-07-01T22:00:00.000Z", "Europe/Paris", "2024-07-02"),
        ("2024-01-01T22:00:00Z", "Europe/Paris", "2024-01-01"),
        ("2024-03-04 18:30:00+0000", "Asia/Kolkata", "2024-03-05"),
        ("3/14/2024 8:00 PM -05:00", "UTC", "2024-03-15"),
        ("2024-03-04 23:00:00", "Asia/Tokyo", "2024-03-04"),
    ],
)
def test_a_time_zone_dates_the_times_that_have_an_offset(stamp, zone, day):
    assert lines(f"Date,A\n{stamp},1", time_zone=zone) == [f"{day} A 1"]


def test_midnights_of_another_zone_and_zeros_among_levels_are_not_passed_in_silence():
    assert "--time-zone" in refusal("Date,A\n2024-03-03 23:00:00+00:00,1\n2024-03-04 23:00:00+00:00,1")
    levels = "Date,A\n2024-03-13,900\n2024-03-14,0.00"
    assert "--no-value 0" in said(levels, "series.csv")
    assert lines(levels, "series.csv", no_value="0") == ["2024-03-13 A 900"]
    assert "--no-value" not in said("Date,A\n2024-03-13,0.1\n2024-03-14,0", "series.csv")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("fill", "type"),
        ("fill", "a=1;A=2"),
        ("where", "EQ"),
        ("time_zone", "Mars/Base"),
        ("time_zone", "localtime"),
        ("header_line", "-1"),
        ("no_value", [[1]]),
        ("dated", "weekly"),
    ],
)
def test_a_bad_value_of_an_option_is_refused_by_its_name(name, value):
    assert refusal(LEVELS, **{name: value}).startswith(f"--{name.replace('_', '-')}: ")


def test_a_mapping_may_have_lists_and_numbers_and_is_kept_as_texts(tmp_path):
    (path := tmp_path / "source.toml").write_text('fill = ["a=1", "b=2"]\nno_value = [0, "x"]\nheader_line = 3')
    assert Options.load(path).given() == {"fill": "a=1;b=2", "no_value": "0;x", "header_line": "3"}


def test_advice_is_put_in_the_words_of_each_place():
    message = "'--kind' is odd; give --where 'SERIES=EQ', or give --date-order dmy or mdy (or --security)"
    assert advice.on_a_page(message) == (
        "'--kind' is odd; set “Where” to SERIES=EQ, or set “Date order” to dmy or mdy (or “Security”)"
    )
    assert "set the field date_order to dmy" in advice.in_the_api(message)
    assert "set “Where” in the feed's saved mapping to SERIES=EQ" in advice.in_a_mapping(message)
    assert "import_data FILE --dry-run" in advice.in_a_backtest(message)
    assert advice.in_a_backtest("give --no-value 0") == "give --no-value 0"
