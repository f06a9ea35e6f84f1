from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apps.engine.calendars import add_months, every_day
from apps.engine.errors import MissingData
from apps.engine.market import Market
from apps.engine.schedule import Schedule
from tests.tiny import WEEKDAYS, weekdays

SECOND_FRIDAY = {"rule": "nth_weekday", "nth": 2, "weekday": "Friday"}
FIRST_WEDNESDAY = {"rule": "nth_weekday", "nth": 1, "weekday": "Wednesday"}


@pytest.mark.parametrize(
    ("month", "selection", "rebalance", "closed", "expected"),
    [
        (3, SECOND_FRIDAY, {"rule": "days_after", "days": 5}, [], "03-08 03-15"),
        (3, SECOND_FRIDAY, {"rule": "days_after", "days": 5}, ["2024-03-08", "2024-03-13"], "03-11 03-19"),
        (3, {"rule": "last_day"}, SECOND_FRIDAY | {"months_later": 1}, ["2024-03-29"], "03-28 04-12"),
        (6, {"rule": "days_before", "days": 4}, {"rule": "last_day"}, [], "06-24 06-28"),
        (6, {"rule": "first_day"}, {"rule": "days_after", "days": 0}, [], "06-03 06-03"),
        # counted on OTHER, which is closed on 22 April, from the Wednesday itself though the rebalance moves
        (5, {"rule": "days_before", "days": 10, "calendar": "OTHER"}, FIRST_WEDNESDAY, ["2024-05-01"], "04-16 05-02"),
    ],
)
def test_review_days_in_2024(month, selection, rebalance, closed, expected):
    schedule = Schedule(months=[month], selection=selection, rebalance=rebalance)
    market = Market(calendars={"OTHER": weekdays("OTHER", ["2024-04-22"])})
    (review,) = schedule.reviews(market, weekdays(closed=closed), date(2023, 12, 31), date(2024, 12, 31))
    assert " ".join(f"{day:%m-%d}" for day in review) == expected
    assert schedule.latest(market, weekdays(closed=closed), review.selection_date) == review


@pytest.mark.parametrize(
    ("day", "months", "expected"),
    [("2024-08-31", -6, "2024-02-29"), ("2024-02-29", 72, "2030-02-28"), ("2024-01-15", -1, "2023-12-15")],
)
def test_months_are_clipped_to_their_end(day, months, expected):
    assert str(add_months(date.fromisoformat(day), months)) == expected


def test_a_calendar_does_not_guess_beyond_what_it_knows():
    with pytest.raises(MissingData, match="XTSE is known from 2019-01-01 to 2027-12-31"):
        WEEKDAYS.after(date(2027, 12, 31))


@given(st.integers(1, 60), st.integers(0, 3), st.integers(0, 28))
def test_a_selection_is_found_on_its_own_day_however_short_the_months_that_it_is_counted_across(days, later, shut):
    calendar = weekdays(closed=[f"2024-02-{day:02}" for day in range(1, shut + 1)])
    rebalance = {"rule": "first_day", "months_later": later}
    schedule = Schedule(
        months=[(2 - later) % 12 + 1], selection={"rule": "days_before", "days": days}, rebalance=rebalance
    )
    expected = [day for day in calendar.days if day < date(2024, 3, 1)][-days]
    every = every_day(date(2023, 10, 1), date(2024, 3, 1))
    found = {day: schedule.reviews(Market(), calendar, day - timedelta(1), day) for day in every}
    assert {day: each for day, each in found.items() if each} == {expected: [(expected, date(2024, 3, 1))]}


@pytest.mark.parametrize(
    ("selection", "rebalance", "last_day"),
    [
        ({"rule": "last_day"}, {"rule": "days_after", "days": 5}, 30),
        ({"rule": "days_before", "days": 5}, {"rule": "first_day"}, 24),  # the 27th to the 31st are five days
    ],
)
def test_a_schedule_goes_on_until_it_needs_a_day_after_the_calendar_s_end(selection, rebalance, last_day):
    schedule = Schedule(selection=selection, rebalance=rebalance)
    december = WEEKDAYS.between(date(2027, 11, 30), date(2027, 12, 31))
    assert max(day.day for day in december if schedule.can_tell(Market(), WEEKDAYS, day)) == last_day
