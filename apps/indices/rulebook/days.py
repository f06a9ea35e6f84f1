"""Calculation days, selection days and rebalance days."""

from collections.abc import Iterator
from typing import assert_never

from apps.engine.methodology import Basket, Methodology
from apps.engine.schedule import DayOfMonth, DaysAfter, DaysBefore, FirstDay, LastDay, NthWeekday, Schedule
from apps.indices.rulebook import words
from apps.indices.rulebook.clauses import Clause


def clauses(methodology: Methodology) -> Iterator[Clause]:
    yield Clause("Calculation days", _calculation_days(methodology.calendar))
    if isinstance(methodology, Basket) and methodology.schedule:
        yield from _reviews(methodology.schedule)


def _calculation_days(calendars: tuple[str, ...]) -> str:
    if calendars == ("24/5",):
        return "Every day from Monday to Friday is a calculation day, with no holiday."
    if calendars == ("24/7",):
        return "Every day is a calculation day."
    return f"The index is calculated on each day when {words.are_open(calendars)}. A day with an early close counts."


def _reviews(schedule: Schedule) -> Iterator[Clause]:
    months = [words.MONTHS[month - 1] for month in sorted(set(schedule.months))]
    if len(months) == len(words.MONTHS):
        yield Clause("Review months", "Every month is a review month.")
    else:
        yield Clause("Review months", f"The review month{'s are' if months[1:] else ' is'} {words.joined(months)}.")
    yield Clause(
        "Selection day",
        f"The selection day is {_day(schedule.selection)}. A selection uses only data dated on or before that day.",
    )
    yield Clause(
        "Rebalance day",
        f"The rebalance day is {_day(schedule.rebalance)}. The new composition takes effect after its close.",
    )
    yield Clause(
        "Announcement",
        "The new composition is announced by the calculation day after its selection, and no later than its rebalance day.",
    )
    yield Clause(
        "Unplanned closures",
        "If a selection or rebalance day is lost to an unplanned closure of the index’s calendar, it moves to the "
        "next calculation day.",
    )


def _day(rule: NthWeekday | FirstDay | LastDay | DaysBefore | DaysAfter) -> str:
    match rule:
        case NthWeekday():
            weekday = f"the {words.ordinal(rule.nth)} {rule.weekday} of {_month(rule)}"
            return f"{weekday}, or the next calculation day if that is not one"
        case FirstDay():
            return f"{_offset(rule.days_after, 'after')}the first calculation day of {_month(rule)}"
        case LastDay():
            return f"{_offset(rule.days_before, 'before')}the last calculation day of {_month(rule)}"
        case DaysAfter():
            return f"{_offset(rule.days, 'after')}the selection day"
        case DaysBefore():
            scheduled = "the rebalance day as scheduled, ahead of any move off a holiday"
            if rule.calendar:
                counting = f"counting the days on which {words.are_open(rule.calendar)}"
                return f"{words.counted(rule.days, 'day')} before {scheduled}, {counting}"
            return f"{_offset(rule.days, 'before')}{scheduled}"
    assert_never(rule)


def _offset(days: int, direction: str) -> str:
    return f"{words.counted(days, 'calculation day')} {direction} " if days else ""


def _month(rule: DayOfMonth) -> str:
    if not rule.months_later:
        return "the review month"
    which = "" if rule.months_later == 1 else f"{words.ordinal(rule.months_later)} "
    return f"the {which}month after the review month"
