from argparse import ArgumentParser

import pytest

from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from tests.marketdata.reading import data_file, lines, refusal

SOURCE = "Report\nWhen,Tkr,Px Last,Close,Bid\n03/04/2024,RY,10,9,8"
COLUMNS = "when=date; Px  Last=close;Tkr=security;Bid="


def parsed(*arguments):
    Options.add_arguments(parser := ArgumentParser())
    return Options.from_arguments(vars(parser.parse_args(arguments)))


def test_columns_overrules_the_usual_names_and_can_leave_a_column_out():
    assert lines(SOURCE, "download.csv", columns=COLUMNS, date_order="dmy") == ["2024-04-03 RY 10"]
    assert data_file(SOURCE, columns=COLUMNS, date_order="dmy").warnings == ("prices.csv: columns not read: Close",)


def test_columns_renames_the_securities_of_a_wide_table():
    content = "Date,Royal Bank,CAD=X,TD\n2024-03-13,1,2,3"
    assert lines(content, columns="Royal Bank=RY;CAD=X=") == ["2024-03-13 RY 1", "2024-03-13 TD 3"]


@pytest.mark.parametrize(
    ("columns", "fault"),
    [
        (COLUMNS + ";Qty=volume", "--columns names 'qty', but the file has When, Tkr"),
        (COLUMNS + "bidd", "'bidd' is not one of date, security"),
        (COLUMNS + "close", "2 columns could be close (Px Last, Bid)"),
    ],
)
def test_columns_that_do_not_fit_the_file_are_refused(columns, fault):
    assert fault in refusal(SOURCE, columns=columns)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kind", "price"),
        ("date_order", "ymd"),
        ("decimal_mark", "."),
        ("layout", "tall"),
        ("pair", "USD"),
        ("pair", "USDusd"),
        ("encoding", "klingon"),
        ("encoding", "rot13"),
        ("encoding", "unicode_escape"),
        ("columns", "close"),
        ("columns", "A=close;a=bid"),
        ("security", "a\0"),
        ("security", "\udc80"),
        ("series", "x" * 201),
        ("sheet", 1),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_option_is_refused_by_name(name, value):
    with pytest.raises(BadFile, match=f"^--{name.replace('_', '-')}: "):
        Options(**{name: value})


def test_a_blank_field_of_a_form_is_no_option():
    assert Options(kind="", security=" ", series="X").given() == {"series": "X"}


def test_a_saved_mapping_is_read_back_and_the_command_line_overrules_it(tmp_path):
    path = tmp_path / "source.toml"
    options = parsed("--kind", "prices", "--columns", 'Clôture "net"\\=close', "--date-order", "dmy")
    options.save(path)
    assert path.read_text("utf-8") == 'kind = "prices"\ncolumns = "Clôture \\"net\\"\\\\=close"\ndate_order = "dmy"\n'
    assert parsed("--mapping", str(path)) == options == Options(**options.given())
    assert parsed("--mapping", str(path), "--date-order", "mdy").given() == options.given() | {"date_order": "mdy"}


@pytest.mark.parametrize(
    ("text", "fault"),
    [("knid = 'fx'", "no option 'knid'"), ("kind = 1", "must be text"), ("date,close", "not a TOML file")],
)
def test_a_file_that_is_not_a_mapping_is_neither_used_nor_replaced(tmp_path, text, fault):
    (path := tmp_path / "source.toml").write_text(text)
    with pytest.raises(BadFile, match=f"source.toml: .*{fault}"):
        Options.load(path)
    with pytest.raises(BadFile, match="not replaced"):
        Options().save(path)
    assert path.read_text() == text
