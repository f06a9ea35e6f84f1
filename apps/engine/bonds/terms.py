"""A bond's terms, its coupon dates, and what can be wrong with them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from apps.engine.bonds.daycounts import CANADIAN, DAY_COUNTS, day_count_named
from apps.engine.calendars import month_end

BOND_TYPES = frozenset({"bond", "nvcc_bond", "lrcn", "institutional_preferred", "cdo"})
FREQUENCIES = (1, 2, 3, 4, 6, 12)
ZERO_FREQUENCY = 2  # a zero's yield compounds twice a year
DATE_FIELDS = ("issue_date", "first_coupon_date", "maturity_date")
TERM_FIELDS = ("currency", "coupon_type", "frequency", "day_count", *DATE_FIELDS)  # `coupon` goes by period
_VALUED_COUPON_TYPES = ("fixed", "fixed_reset", "step_up", "floating", "zero")

Fields = Mapping[str, str | None]  # a security's fields, as text
Fault = tuple[str, str]  # a field and the cause


class CouponDates(NamedTuple):
    """Every so many months from an anchor, which is number 0: never moved off a holiday."""

    month: int  # the anchor's, counted from the year 0
    day: int  # 31 for month ends
    months_apart: int

    @classmethod
    def around(cls, anchor: date, frequency: int, first_coupon: date | None = None) -> "CouponDates":
        """On month ends if the anchor is one, unless the first coupon has the anchor's day in a longer month."""
        keeps_day = first_coupon and first_coupon.day == anchor.day and first_coupon != month_end(first_coupon)
        on_month_ends = anchor == month_end(anchor) and not keeps_day
        return cls(anchor.year * 12 + anchor.month - 1, 31 if on_month_ends else anchor.day, 12 // frequency)

    def at(self, number: int) -> date:
        year, month = divmod(self.month + number * self.months_apart, 12)
        if self.day <= 28:
            return date(year, month + 1, self.day)
        last = month_end(date(year, month + 1, 1))
        return last.replace(day=min(self.day, last.day))

    def number(self, day: date) -> int:
        """That of the last one on or before a day."""
        number = (day.year * 12 + day.month - 1 - self.month) // self.months_apart
        return number if self.at(number) <= day else number - 1


@dataclass(frozen=True, slots=True)
class Terms:
    currency: str
    is_zero: bool
    frequency: int
    day_count: str
    issue_date: date | None  # without one, every period is regular
    first_coupon_date: date | None
    maturity_date: date | None  # a perpetual has none
    dates: CouponDates

    @classmethod
    def of(cls, fields: Fields) -> "Terms":
        """From fields that have no `contradictions` and no `omissions`."""
        issue, first, maturity = (_date(fields.get(name)) for name in DATE_FIELDS)
        is_zero, anchor = fields.get("coupon_type") == "zero", maturity or first
        frequency = ZERO_FREQUENCY if is_zero else int(_number(fields.get("frequency")) or 0)
        day_count = day_count_named(fields.get("day_count") or CANADIAN)
        assert anchor
        assert day_count
        dates = CouponDates.around(anchor, frequency, None if is_zero else first)
        return cls(fields.get("currency") or "", is_zero, frequency, day_count, issue, first, maturity, dates)


def contradictions(fields: Fields) -> Iterator[Fault]:
    """What is wrong with the terms that are given, whatever the others may be."""
    for name in DATE_FIELDS:
        if (text := fields.get(name)) and _date(text) is None:
            yield name, f"is {text!r}, which is not a date"
    issue, first, maturity = (_date(fields.get(name)) for name in DATE_FIELDS)
    is_zero, frequency = fields.get("coupon_type") == "zero", _number(fields.get("frequency"))
    if (text := fields.get("day_count")) and day_count_named(text) is None:
        yield "day_count", f"is {text!r}, and should be one of {', '.join(DAY_COUNTS)}"
    if (text := fields.get("frequency")) and frequency not in (0, *FREQUENCIES):
        yield "frequency", f"is {text}, and should be one of {', '.join(map(str, FREQUENCIES))}"
    if is_zero and _number(fields.get("coupon")):
        yield "coupon", f"is {fields['coupon']}, but its coupon_type is zero"
    if issue and maturity and maturity <= issue:
        yield "maturity_date", f"is {maturity}, which is not after its issue_date, {issue}"
    if first and issue and first <= issue:
        yield "first_coupon_date", f"is {first}, which is not after its issue_date, {issue}"
    elif first and maturity and first > maturity:
        yield "first_coupon_date", f"is {first}, which is after its maturity_date, {maturity}"
    elif first and maturity and frequency and frequency in FREQUENCIES and not is_zero:
        dates = CouponDates.around(maturity, int(frequency), first)
        if (before := dates.at(dates.number(first))) != first:
            cause = f"is {first}, but counted back from its maturity_date, {maturity}, a coupon falls on {before}"
            yield "first_coupon_date", cause


def coupon_without_frequency(fields: Fields) -> Iterator[Fault]:
    if fields.get("coupon_type") != "zero" and _number(fields.get("coupon")) and not _number(fields.get("frequency")):
        yield "frequency", f"is missing, though it has a coupon of {fields['coupon']}"


def omissions(fields: Fields) -> Iterator[Fault]:
    """What a bond cannot be valued without."""
    coupon_type = fields.get("coupon_type")
    for name in ("currency", "coupon_type"):
        if not fields.get(name):
            yield name, "is missing"
    if coupon_type and coupon_type not in _VALUED_COUPON_TYPES:
        yield "coupon_type", f"is {coupon_type}; only these can be valued: {', '.join(_VALUED_COUPON_TYPES)}"
    if coupon_type == "zero":
        if not fields.get("maturity_date"):
            yield "maturity_date", "is missing, and a zero cannot be perpetual"
        return
    if not _number(fields.get("frequency")):
        yield "frequency", "is missing, and only a zero needs none"
    if not fields.get("maturity_date") and not fields.get("first_coupon_date"):
        yield "maturity_date", "is missing; for a perpetual, give its first_coupon_date"


def date_in(fields: Fields, name: str) -> date | None:
    """None if the field is empty, or is not a date."""
    return _date(fields.get(name))


def _date(text: str | None) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        return None


def _number(text: str | None) -> Decimal | None:
    try:
        return Decimal(text) if text else None
    except InvalidOperation:
        return None
