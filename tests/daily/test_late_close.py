"""Bank Income's hours on a tiny index: it closes at 22:30 in Berlin, and waits until 01:00. The clock is Toronto's."""

from datetime import datetime

import pytest

from apps.calculation import verification
from apps.daily import closes
from apps.governance.changes.lifecycle import Launch
from apps.indices import documents
from apps.indices import queries as indices
from apps.indices.operations import create_index
from tests.days import last_job, letters, tick
from tests.office import FIRST_DAY, LENIENT
from tests.stored import calculate, record, stored_levels
from tests.tiny import OPERATOR, tiny_index


@pytest.fixture(autouse=True)
def _live(office):
    """Launched at 18:00 on 4 March in Toronto, when 5 March has just begun in Berlin."""
    record(FIRST_DAY)
    create_index(tiny_index(), OPERATOR, policy=documents.read("SOCABNKI").policy.model_copy(update=LENIENT))
    calculate()
    office.decide(Launch(code="TINY", live_date="2024-03-05", draft_position=indices.index("TINY").decided_position))


@pytest.mark.parametrize(
    ("moment", "expected"),
    [
        ("03-05T16:29-05:00", []),
        ("03-05T16:30-05:00", [("03-05", False)]),
        ("03-05T18:59-05:00", [("03-05", False)]),  # 00:59 on 6 March
        ("03-05T19:00-05:00", [("03-05", True)]),
        ("03-08T19:00-05:00", [("03-08", True)]),  # Saturday
        ("03-11T17:29-04:00", [("03-08", True)]),  # Toronto's clocks have gone forward, and Berlin's have not
        ("03-11T17:30-04:00", [("03-11", True)]),
        ("04-02T16:30-04:00", [("04-02", True)]),
    ],
)
def test_when_a_close_is_due_and_late(moment, expected):
    due = closes.due(datetime.fromisoformat(f"2024-{moment}"))
    assert [(f"{each.day:%m-%d}", each.is_late) for each in due] == expected


def test_data_that_comes_after_midnight_is_in_time(office):
    tick(office, "2024-03-05", "18:10")
    assert (last_job()[0], stored_levels()) == ("waiting", ["1000.00"])
    office.feed("date A B\n2024-03-05 110 100")
    tick(office, "2024-03-05", "18:30")
    assert (stored_levels(), letters("late")) == (["1000.00", "1050.00"], [])
    assert verification.verify().faults == []


def test_at_the_deadline_only_the_day_that_has_ended_is_calculated(office):
    office.feed("date A\n2024-03-05 110")
    tick(office, "2024-03-05", "18:59")
    assert stored_levels() == ["1000.00"]
    tick(office, "2024-03-05", "19:00")
    assert stored_levels() == ["1000.00", "1050.00"]
    assert letters("late") == ["The close of TINY for 2024-03-05 is late"]
