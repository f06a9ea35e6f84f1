"""Unless a test says otherwise: 100 shares each of A and B at 100, and a divisor of 20."""

import csv

import openpyxl
import pytest
from django.utils import timezone

from apps.daily import files
from apps.governance import announcements
from apps.governance.models import Announcement
from apps.ledger import queries as ledger
from tests.days import DECREMENT, MONTHLY, MONTHLY_START, basket, letters, tick

TABLES = ["about", "levels", "closing", "next_open", "pro_forma", "actions", "divisor_changes"]
ACTIONS = "ex_date,security,type,amount,ratio\n2024-03-06,B,cash_dividend,21,\n2024-03-06,A,split,,2"


@pytest.fixture
def read(tmp_path):
    def rows(table, columns, day="2024-03-05"):
        with (tmp_path / f"outbox/TINY/{day}/TINY_{day}_{table}.csv").open() as stream:
            return [" ".join(row[name] for name in columns.split()) for row in csv.DictReader(stream)]

    return rows


def test_the_day_s_files_as_csv_and_as_a_workbook(office, read, tmp_path):
    office.live(), office.live("", **DECREMENT)
    (
        office.feed("date A B\n2024-03-05 110 100", actions=f"{ACTIONS}\n2024-03-06,UNHELD,split,,2"),
        tick(office, "2024-03-05"),
    )
    assert read("levels", "date level back_tested") == ["2024-03-04 1000.00 yes", "2024-03-05 1050.00 no"]
    assert read("closing", "security shares price") == ["A 100 110", "B 100 100"]
    assert read("next_open", "security shares price") == ["A 200 55", "B 100 79"]
    assert read("actions", "security type") == ["A split", "B cash_dividend"]
    assert read("divisor_changes", "date before after") == ["2024-03-04  20", "2024-03-06 20 18"]  # × 18,900 / 21,000
    assert f"ledger_head_hash {ledger.head().hash}" in read("about", "key value")
    book = openpyxl.load_workbook(tmp_path / "outbox/TINY/2024-03-05/TINY_2024-03-05.xlsx")
    assert book.sheetnames == TABLES
    assert [row[:3] for row in book["next_open"].values][1:] == [("A", 200, 55), ("B", 100, 79)]
    assert (str(book["levels"]["A3"].value), book["levels"]["B3"].value) == ("2024-03-05 00:00:00", 1050)
    assert openpyxl.load_workbook(tmp_path / "outbox/LESS/2024-03-05/LESS_2024-03-05.xlsx").sheetnames == TABLES[:2]


def test_a_cell_that_begins_with_an_equals_sign_stays_text(office, command, read, tmp_path):
    office.live("date =A1 B\n2024-03-04 100 100", name="=1+1")
    command(f"daily_files TINY --output {tmp_path}/outbox")
    assert (read("closing", "security", "2024-03-04")[0], read("about", "value", "2024-03-04")[1]) == ("'=A1", "'=1+1")
    book = openpyxl.load_workbook(tmp_path / "outbox/TINY/2024-03-04/TINY_2024-03-04.xlsx")
    cells = book["closing"]["A2"], book["about"]["B3"]
    assert [(each.value, each.data_type) for each in cells] == [("=A1", "s"), ("=1+1", "s")]


def test_nothing_of_a_held_day_is_in_them(office, read, tmp_path):
    office.live(policy={}), office.feed("date A B\n2024-03-05 777 100"), tick(office, "2024-03-05")
    assert [each.name for each in (tmp_path / "outbox/TINY").iterdir()] == ["2024-03-04"]
    assert (read("levels", "level", "2024-03-04"), read("next_open", "price", "2024-03-04")) == (
        ["1000.00"],
        ["100"] * 2,
    )


def test_a_selection_is_in_them_only_once_it_is_announced(office, read):
    office.live(MONTHLY_START, MONTHLY), office.feed("date A B\n2024-03-05 125 100"), tick(office, "2024-03-05")
    assert read("pro_forma", "security") == []
    announcements.publish(Announcement.objects.get(kind="rebalance").position, office.operator), tick(office)
    assert read("pro_forma", "rebalance_date security weight") == [f"2024-03-07 {each} 0.500000000000" for each in "AB"]


def test_the_next_open_does_not_give_away_a_rebalance_that_is_not_yet_announced(office, read, command, tmp_path):
    (
        office.live(),
        office.close("date A B\n2024-03-05 100 100", compositions="date,index,security,shares\n2024-03-05,TINY,A,50"),
    )
    command(f"daily_files TINY --output {tmp_path}/outbox")
    assert (read("next_open", "security"), read("divisor_changes", "after")) == ([], ["20"])
    tick(office)
    assert (read("next_open", "security shares"), read("divisor_changes", "after")) == (["A 50"], ["20", "5"])


def test_they_are_written_again_for_an_action_that_comes_after_the_close_and_not_otherwise(office, read, tmp_path):
    office.live(), office.feed("date A B\n2024-03-05 110 100"), tick(office, "2024-03-05")
    office.feed(actions=ACTIONS), tick(office)
    assert read("next_open", "shares") == ["200", "100"]
    (book := tmp_path / "outbox/TINY/2024-03-05/TINY_2024-03-05.xlsx").unlink()
    tick(office)
    assert not book.exists()


def test_they_are_written_again_for_a_tax_rate_or_a_country_that_comes_after_the_close(office, read):
    rates = "date,country,rate\n2024-01-01,CA,0\n2024-01-01,US,0.25"
    office.live(data={"securities": "security,country\nA,CA\nB,CA", "withholding": rates}, return_type="NTR")
    office.feed("date A B\n2024-03-05 100 100", actions="ex_date,security,type,amount\n2024-03-06,B,cash_dividend,20")
    tick(office, "2024-03-05")
    assert read("divisor_changes", "after")[-1] == "18"  # 20 × (20,000 - 2,000) / 20,000
    office.feed(withholding="date,country,rate\n2024-03-06,CA,0.5"), tick(office)
    assert read("divisor_changes", "after")[-1] == "19"
    office.feed(securities="security,country\nB,US"), tick(office)
    assert read("divisor_changes", "after")[-1] == "18.5"


def test_files_that_cannot_be_written_alert_and_are_tried_again(office, read, tmp_path):
    (
        office.live(),
        office.feed("date A B\n2024-03-05 110 100"),
        (tmp_path / "outbox").touch(),
        tick(office, "2024-03-05"),
    )
    assert letters("files") == ["The files of TINY were not written"]
    (tmp_path / "outbox").unlink(), tick(office, "2024-03-05", "17:06")
    assert read("levels", "level") == ["1000.00", "1050.00"]


def test_an_import_of_actions_rewrites_only_the_files_that_it_changes(office, tmp_path):
    office.live("date A B C\n2024-03-04 100 100 100"), office.feed(compositions=basket("2024-03-04", "A", code="TWO"))
    office.live("", code="TWO"), office.feed("date A B C\n2024-03-05 110 100 100"), tick(office, "2024-03-05")

    def rewritten_by(action):
        for book in tmp_path.glob("outbox/*/*/*.xlsx"):
            book.unlink()
        office.feed(actions=f"ex_date,security,type,ratio,status\n{action}"), tick(office)
        assert files.outdated(timezone.now()) == {}
        return sorted(book.name.partition("_")[0] for book in tmp_path.glob("outbox/*/*/*.xlsx"))

    assert rewritten_by("2024-03-06,UNHELD,split,2,") == []
    assert rewritten_by("2024-03-06,B,split,2,") == ["TINY"]
    assert rewritten_by("2024-06-06,A,split,2,") == []  # it is more than 30 days ahead
    assert rewritten_by("2024-03-20,A,split,2,") == ["TINY", "TWO"]
    assert rewritten_by("2024-03-06,B,split,2,cancelled") == ["TINY"]
