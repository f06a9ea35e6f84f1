"""The `calendars` file, in back-tests and in the ledger; and where time zones come from."""

import os
import subprocess
import sys
from datetime import date, timedelta
from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apps.calculation.backtest import backtest
from apps.engine.calendars import Calendar, every_day
from apps.engine.errors import Refusal
from apps.indices import queries as indices
from apps.indices.operations import create_index
from apps.ledger import queries as ledger
from apps.marketdata import batch, calendar_rows, queries
from tests.calendars import library_through, rows
from tests.stored import calculate, calculated, create, record, stored_levels
from tests.tiny import OPERATOR, market_of, tiny_files, tiny_index

# From Thursday to Monday. With 100 shares of A the divisor is 10, so the level is ten times the close.
LONG_WEEKEND = "date A\n2024-03-28 100\n2024-03-29 101\n2024-03-30 102\n2024-04-01 103"
NEW_YEAR = "date A\n2026-12-31 100\n2027-01-01 101\n2027-01-04 102"


def back_tested(table, calendar, calendars):
    index = tiny_index(calendar=calendar, start_date=table.split()[2])
    result = backtest(index, market_of(tiny_files(table, calendars=calendars), ()), None, print)
    return {f"{each.date:%a}": str(each.level) for each in result.levels}


@pytest.mark.parametrize(
    ("calendar", "calendars", "days"),
    [
        ("XTSE", "", "Thu Mon"),  # Good Friday
        ("24/5", "", "Thu Fri Mon"),
        ("XTSE", rows("XTSE", opened="2024-03-29", closed="2024-04-01"), "Thu Fri"),
        ("XTSE", rows("XNYS", opened="2024-03-29"), "Thu Mon"),
        ("OURS", rows("OURS", opened="2024-03-30"), "Thu Fri Sat Mon"),
        (["XTSE", "OURS"], rows("OURS", opened="2024-03-30", closed="2024-04-01"), "Thu"),
    ],
)
def test_a_back_test_and_a_draft_follow_the_rows_alike(db, calendar, calendars, days):
    every = {"Thu": "1000.00", "Fri": "1010.00", "Sat": "1020.00", "Mon": "1030.00"}
    expected = {day: every[day] for day in days.split()}
    assert back_tested(LONG_WEEKEND, calendar, calendars) == expected
    record(LONG_WEEKEND, calendars=calendars), create(calendar=calendar, start_date="2024-03-28"), calculate()
    assert stored_levels() == list(expected.values())


def test_a_calendar_is_known_to_the_end_of_its_last_row_s_year(monkeypatch):
    with pytest.raises(Refusal, match=r"OURS is known from .* to 2026-12-31.*a calendars file can extend it"):
        back_tested(NEW_YEAR, "OURS", rows("OURS", closed="2026-01-01"))
    library_through(monkeypatch, 2026)
    with pytest.raises(Refusal, match="to 2026-12-31"):
        back_tested(NEW_YEAR, "XTSE", "")
    assert back_tested(NEW_YEAR, "XTSE", rows("XTSE", closed="2027-01-01")) == {"Thu": "1000.00", "Mon": "1020.00"}


def test_rows_that_come_first_do_not_take_the_place_of_the_library_s_holidays(db):
    record(calendars=rows("XSHG", closed="2150-01-01")), record(calendars=rows("XTSE", closed="2031-06-02"))
    for name in ("XSHG", "XTSE"):
        create(code=name, calendar=name, start_date="2024-03-28")
    assert not queries.calendar("XSHG").is_open(date(2024, 10, 1))  # National Day
    assert not queries.calendar("XTSE").is_open(date(2030, 12, 25))


def test_a_draft_is_calculated_again_and_the_calendar_is_read_as_it_was_known(db):
    calculated(LONG_WEEKEND, start_date="2024-03-28")
    before = ledger.head().position
    record(calendars=rows("XTSE", opened="2024-03-29")), calculate()
    assert (stored_levels(position=before), stored_levels()) == (
        ["1000.00", "1030.00"],
        ["1000.00", "1010.00", "1030.00"],
    )
    assert [queries.calendar("XTSE", each).is_open(date(2024, 3, 29)) for each in (before, None)] == [False, True]


def test_a_draft_selects_again_when_a_day_to_come_moves_its_selection_back(db):
    rules = """
        schedule.selection = { rule = "days_before", days = 2 }
        schedule.rebalance = { rule = "nth_weekday", nth = 1, weekday = "Friday" }
        weighting.rule = "equal"
    """
    calculated("date A\n2024-02-28 100\n2024-04-01 100\n2024-04-02 100", rules, start_date="2024-04-01")
    assert [str(each.selection_date) for each in indices.selections("TINY")] == ["2024-02-28"]
    record(calendars=rows("XTSE", closed="2024-04-04")), calculate()
    assert [str(each.selection_date) for each in indices.selections("TINY")] == ["2024-02-28", "2024-04-02"]


def test_a_name_of_one_s_own_needs_its_rows_and_has_its_hours_in_utc(db):
    with pytest.raises(Refusal, match=r"none named 'OURS'.*24/5.*calendars file"):
        create(calendar="OURS")
    record(calendars=rows("OURS", closed="2024-12-25"))
    assert create_index(tiny_index(calendar="OURS"), OPERATOR)[0].settings.time_zone == "UTC"


@pytest.mark.parametrize(
    ("calendars", "warning"),
    [
        (rows("NYSE", closed="2024-03-05"), "not to an index on XNYS"),
        (rows("xnys", closed="2024-03-05"), "not to an index on XNYS"),
        (rows("OURS", closed="2024-12-25 2027-12-24"), "no holiday in 2 years from 2025 to 2026"),
        (rows("OURS", closed="2024-12-25 2025-12-25"), None),
        (rows("XNYS", closed="2030-03-05"), None),
    ],
)
def test_rows_that_may_not_do_what_was_meant_are_warned_of(calendars, warning):
    assert [warning in each for each in batch.apply(tiny_files(calendars=calendars)).warnings] == [True] * bool(warning)


@given(
    st.sampled_from([{0, 1, 2, 3, 4}, {6, 0, 1, 2, 3}]),
    st.dictionaries(st.dates(date(2022, 1, 1), date(2026, 12, 31)), st.booleans(), min_size=1),
    st.sets(st.dates(date(2024, 1, 1), date(2024, 12, 31)), max_size=15),
)
def test_each_day_is_as_its_row_says_or_else_the_library_or_else_the_working_week(week, statuses, holidays):
    first, last = date(2024, 1, 1), date(2024, 12, 31)
    sessions = [day for day in every_day(first, last) if day.weekday() in week and day not in holidays]
    calendar = calendar_rows.amended("X", Calendar("X", first, last, sessions), statuses)
    years = [2024, *(day.year for day in statuses)]
    assert (calendar.first_date, calendar.last_date) == (date(min(years), 1, 1), date(max(years), 12, 31))
    days = (calendar.first_date + timedelta(n) for n in range((calendar.last_date - calendar.first_date).days + 1))
    assert calendar.days == [day for day in days if statuses.get(day, day.weekday() in week and day not in holidays)]


def test_time_zones_come_from_tzdata_whatever_the_host_has(tmp_path):
    (tmp_path / "America").mkdir()
    (tmp_path / "America/Toronto").write_bytes(files("tzdata").joinpath("zoneinfo/Asia/Tokyo").read_bytes())
    script = """if True:
        import datetime as d, zoneinfo
        print(d.datetime(2024, 3, 4, tzinfo=zoneinfo.ZoneInfo("America/Toronto")).strftime("%z"))
        from apps.indices.policy import Policy
        print(Policy(time_zone="America/Toronto").deadline(d.date(2024, 3, 4)))
    """
    env = os.environ | {"PYTHONTZPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["+0900", "2024-03-05 00:00:00+00:00"]  # 16:30 + 2:30, five hours behind
