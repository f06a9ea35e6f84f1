"""Day counts, each as a straight line in whole numbers, so that one formula serves a single bond and an array."""

import re
from datetime import date
from fractions import Fraction
from typing import NamedTuple

CANADIAN, ICMA, BOND_BASIS, ACT_360, ACT_365 = DAY_COUNTS = ("ACT/365-CA", "ACT/ACT", "30/360", "ACT/360", "ACT/365F")
_SPELLINGS = {
    "ACT365CA": CANADIAN,
    "ACTACT": ICMA,
    "ACTACTICMA": ICMA,
    "30360": BOND_BASIS,
    "30360BONDBASIS": BOND_BASIS,
    "ACT360": ACT_360,
    "ACT365F": ACT_365,
}
_ACTUAL, _THIRTY, _THIRTY_CLIPPED = range(3)  # places in `clocks`


def day_count_named(text: str) -> str | None:
    """Case, spaces and punctuation do not matter."""
    return _SPELLINGS.get(re.sub(r"[^A-Z0-9]", "", text.upper()))


def clocks(day: date) -> tuple[int, int, int]:
    """A day's number: in actual days; in months of thirty; and in months of thirty with the 31st taken for the 30th."""
    months = 360 * day.year + 30 * day.month
    return day.toordinal(), months + day.day, months + min(day.day, 30)


class Accrual(NamedTuple):
    """How one coupon period earns a yearly rate, in units of which `year` make a year.

    The units on a day are `step` × its number on `clock`, plus `early` before the actual day `switch`, else `late`.
    """

    year: int
    clock: int
    step: int
    early: int
    late: int
    switch: int
    coupon: int  # the units that the period comes to

    def units(self, day: date) -> int:
        numbers = clocks(day)
        return self.step * numbers[self.clock] + (self.early if numbers[_ACTUAL] < self.switch else self.late)

    def plus(self, years: Fraction) -> "Accrual":
        """The same, on top of what was earned before and is still owed."""
        scale = (years * self.year).denominator
        owed = int(years * self.year * scale)
        early, late, coupon = (units * scale + owed for units in (self.early, self.late, self.coupon))
        return Accrual(self.year * scale, self.clock, self.step * scale, early, late, self.switch, coupon)


NOTHING = Accrual(1, _ACTUAL, 0, 0, 0, 0, 0)


def accrual(day_count: str, frequency: int, regular_start: date, start: date, end: date) -> Accrual:
    """`start` is later than `regular_start` in a short first period."""
    first, last = start.toordinal(), end.toordinal()
    days, regular_days = last - first, last - regular_start.toordinal()
    if day_count == CANADIAN:
        # Counted up from the start for 365/frequency days; from then on, back from the whole coupon.
        counted_up = -(-365 // frequency)
        is_brief = days < regular_days and days < counted_up
        coupon = frequency * days if is_brief else 365 - frequency * (regular_days - days)
        early, late = -frequency * first, 365 - frequency * last
        return Accrual(365 * frequency, _ACTUAL, frequency, early, late, first + counted_up, coupon)
    if day_count == BOND_BASIS:
        clock, origin = _THIRTY_CLIPPED if start.day >= 30 else _THIRTY, clocks(start)[_THIRTY_CLIPPED]
        coupon = 360 // frequency if days == regular_days else clocks(end)[clock] - origin
        return Accrual(360, clock, 1, -origin, -origin, 0, coupon)
    year = frequency * regular_days if day_count == ICMA else 360 if day_count == ACT_360 else 365
    return Accrual(year, _ACTUAL, 1, -first, -first, 0, days)
