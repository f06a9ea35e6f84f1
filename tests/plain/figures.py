"""Rounding, dates and the refusal."""

from calendar import isleap
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal

WORKING = Context(prec=70)
SETTLED = Context(prec=34)
ZERO, ONE = Decimal(0), Decimal(1)


class Refused(Exception):
    """A day cannot be calculated. `calculate` fills in the day, and what it had calculated by then."""

    day = None
    so_far = None


def rounded(figure, places):
    """Half up, from 34 digits, so that a tie which a division has blurred is still a tie."""
    return SETTLED.plus(figure).quantize(ONE.scaleb(-places), ROUND_HALF_UP, WORKING)


def carried(level, methodology):
    """The level that an index goes on from."""
    rounding = methodology.get("rounding", {})
    return rounded(level, rounding.get("level", 2)) if rounding.get("carry") == "published" else level


def number(cell):
    return None if cell in (None, "") else Decimal(str(cell))


def as_date(cell):
    return None if cell in (None, "") else date.fromisoformat(str(cell))


def days_in(year, month):
    return (31, 29 if isleap(year) else 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)[month - 1]


def month_end(day):
    return date(day.year, day.month, days_in(day.year, day.month))


def add_months(day, months):
    """Clipped to the month's end."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, days_in(year, month + 1)))


def latest(by_date, day):
    """The last of the dates that is on or before the day, if there is one."""
    return max((each for each in by_date if each <= day), default=None)
