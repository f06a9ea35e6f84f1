"""A bond's periods, coupons and accrued interest, all for 100 of face."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

from .figures import ZERO, Refused, add_months, as_date, month_end, number

TERMS = ("coupon_type", "coupon", "frequency", "day_count", "maturity_date", "first_coupon_date")


@dataclass
class Terms:
    rate: Decimal  # C
    frequency: int  # k
    day_count: str
    maturity: date | None
    first_coupon: date | None

    def coupon_date(self, periods):
        """That many periods on from the anchor."""
        anchor = self.maturity or self.first_coupon
        day = add_months(anchor, periods * 12 // self.frequency)
        return month_end(day) if anchor == month_end(anchor) and not self.keeps_its_day() else day

    def keeps_its_day(self):
        first = self.first_coupon
        return first and self.maturity and first.day == self.maturity.day and first != month_end(first)

    def regular_period(self, day):
        """The coupon date on or before the day, and the next."""
        anchor = self.maturity or self.first_coupon
        months = (day.year - anchor.year) * 12 + day.month - anchor.month
        periods = months * self.frequency // 12
        nearby = self.coupon_date(periods)
        return (nearby, self.coupon_date(periods + 1)) if nearby <= day else (self.coupon_date(periods - 1), nearby)

    def accrued(self, start, day):
        """From a start to a day of the same regular period."""
        opens, closes = self.regular_period(start)
        days = (day - start).days  # t
        if self.day_count == "ACT/ACT":
            return self.rate / self.frequency * days / (closes - opens).days
        if self.day_count == "30/360":
            return self.rate * days_30_360(start, day) / 360
        if self.day_count == "ACT/360":
            return self.rate * days / 360
        if self.day_count == "ACT/365F" or days * self.frequency < 365:
            return self.rate * days / 365
        return self.rate / self.frequency - self.rate * (closes - day).days / 365

    def coupon(self, start):
        """From a start to the next coupon date."""
        opens, closes = self.regular_period(start)
        if start == opens and self.day_count not in ("ACT/360", "ACT/365F"):
            return self.rate / self.frequency
        if self.day_count == "ACT/365-CA" and (closes - start).days * self.frequency >= 365:
            return self.rate / self.frequency - self.rate * (start - opens).days / 365
        return self.accrued(start, closes)


@dataclass
class Period:
    terms: Terms
    dates: list  # its start, any coupon dates that a long first period passes over, and its end

    @property
    def end(self):
        return self.dates[-1]

    def earned(self, day):
        """By that day. At the period's end, this is its coupon."""
        total = ZERO
        for start, end in pairwise(self.dates):
            if day >= end:
                total += self.terms.coupon(start)
            elif day > start:
                total += self.terms.accrued(start, day)
        return total


def days_30_360(start, end):
    start_day = min(start.day, 30)
    end_day = 30 if end.day == 31 and start_day == 30 else end.day
    return (end.year - start.year) * 360 + (end.month - start.month) * 30 + end_day - start_day


def is_zero(market, bond, day):
    coupon_type = market.needed(bond, "coupon_type", day)
    if coupon_type == "inflation_linked":
        raise Refused(f"{bond} is inflation_linked")
    return coupon_type == "zero"


def terms_on(market, bond, day):
    terms = Terms(
        number(market.needed(bond, "coupon", day)),
        int(market.needed(bond, "frequency", day)),
        market.field(bond, "day_count", day) or "ACT/365-CA",
        as_date(market.field(bond, "maturity_date", day)),
        as_date(market.field(bond, "first_coupon_date", day)),
    )
    if not (terms.maturity or terms.first_coupon):
        raise Refused(f"{bond} has no date to count coupons from")
    first_is_to_come = terms.first_coupon and terms.first_coupon > day
    if first_is_to_come and terms.regular_period(terms.first_coupon)[0] != terms.first_coupon:
        raise Refused(f"the first_coupon_date of {bond} is not a coupon date")
    return terms


def periods(market, bond, since, through):
    """One after another, each on the terms of its first day. They cover at least the days asked for."""
    issue = as_date(market.field(bond, "issue_date", through))
    start = issue or regular_start(market, bond, since)
    while start <= through:
        if is_zero(market, bond, start):
            changes = [dated for dated in market.reference[bond, "coupon_type"] if dated > start]
            start = min(changes, default=date.max)
            continue

        terms = terms_on(market, bond, start)
        if terms.maturity and start >= terms.maturity:
            return
        dates = [start, terms.regular_period(start)[1]]
        while issue and terms.first_coupon and dates[-1] < terms.first_coupon:
            dates.append(terms.regular_period(dates[-1])[1])
        yield Period(terms, dates)
        start = dates[-1]


def regular_start(market, bond, day):
    """For a bond with no issue date: a coupon date before the day, and before any change of terms."""
    changes = [dated for name in TERMS for dated in market.reference[bond, name]]
    earlier = min([day, *changes]) - timedelta(1)
    return earlier if is_zero(market, bond, earlier) else terms_on(market, bond, earlier).regular_period(earlier)[0]


def accrued(market, bond, day):
    return sum((period.earned(day) for period in periods(market, bond, day, day) if day < period.end), ZERO)


def coupons_due(market, bond, after, through):
    """By their dates."""
    found = periods(market, bond, after, through)
    return {period.end: period.earned(period.end) for period in found if after < period.end <= through}
