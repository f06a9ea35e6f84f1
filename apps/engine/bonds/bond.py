"""One bond's coupon periods and accrued interest, for 100 of face."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from apps.engine.arithmetic import ZERO
from apps.engine.bonds.daycounts import NOTHING, Accrual, accrual
from apps.engine.bonds.legs import Leg, change_dates, legs_known
from apps.engine.bonds.terms import TERM_FIELDS, Terms
from apps.engine.errors import MissingData
from apps.engine.market import Market


class Period(NamedTuple):
    """The days up to a coupon date. Those before the issue, and a zero's, are a period that earns nothing."""

    end: date
    number: int | None  # of its end among the coupon dates, if it ends in a payment
    rate: Decimal  # percent a year
    accrual: Accrual

    @property
    def coupon(self) -> Decimal:
        """What is paid at its end."""
        return ZERO if self.number is None else self.rate * self.accrual.coupon / self.accrual.year

    def accrued(self, day: date) -> Decimal:
        return self.rate * self.accrual.units(day) / self.accrual.year


class Bond:
    """A bond as it was known on a day, which holds from `since` to the day before `until`.

    `terms` are that day's. The running period may keep earlier ones: `legs` says which.
    """

    __slots__ = (
        "_coupon",
        "_known_date",
        "_market",
        "flat",
        "flat_date",
        "legs",
        "security",
        "since",
        "terms",
        "until",
    )

    def __init__(self, market: Market, security: str, day: date) -> None:
        self._market, self.security, self._known_date = market, security, day
        changes = sorted({each for name in TERM_FIELDS for each in change_dates(market, security, name)})
        rates = market.reference.get((security, "coupon"))
        self.since, self.until = date.min, date.max
        for dates in (changes, rates.dates if rates else []):
            position = bisect_right(dates, day)
            self.since = max([self.since, *dates[:position][-1:]])
            self.until = min([self.until, *dates[position : position + 1]])
        self.legs = legs_known(market, security, [each for each in changes if each <= day], day)
        self.terms, self._coupon = self.legs[-1].terms, market.number(security, "coupon", day)
        actions = market.actions.of(security, date.min, date.max)
        self.flat = next((action for action in actions if action.type == "flat_trading"), None)
        self.flat_date = self.flat.ex_date if self.flat else date.max

    def accrued(self, day: date) -> Decimal:
        if day >= min(self.flat_date, self.terms.maturity_date or date.max):
            return ZERO
        return self.period(day).accrued(day)

    def legs_from(self, day: date) -> Sequence[Leg]:
        """The leg that a day is in, and those that follow."""
        begun = sum(1 for leg in self.legs[1:] if leg.start and leg.start <= day)
        return self.legs[begun:]

    def period(self, day: date, rate: Decimal | None = None) -> Period:
        """The one that a day before maturity is in; on a coupon date, the new one. `rate` overrides the market's."""
        leg, *later = self.legs_from(day)
        if not later:
            return self._period_of(leg, day, rate)
        if leg.terms.is_zero:
            return _earning_nothing(later[0].start or date.max)
        return self._within_maturity(leg, day, self._period_of(leg, day, rate))

    def after(self, period: Period, rate: Decimal | None = None) -> Period:
        if period.number is None or len(self.legs) > 1:
            return self.period(period.end, rate)
        return self._ordinary(self.terms, period.number + 1, period.end, period.end, rate)

    def _period_of(self, leg: Leg, day: date, rate: Decimal | None) -> Period:
        """A leg's first period is short or long just as a new bond's is."""
        opening, terms = leg
        dates, first = terms.dates, terms.first_coupon_date
        if terms.is_zero:
            return _earning_nothing(terms.maturity_date or date.max)
        if opening and day < opening:
            return _earning_nothing(opening)
        number = dates.number(day)
        start, end = dates.at(number), dates.at(number + 1)
        if not first or day >= first:
            return self._ordinary(terms, number + 1, start, max(start, opening or start), rate)
        if opening is None:
            name = self._market.called(self.security, day)
            raise MissingData(f"issue_date of {name} is missing, and its first coupon accrues from it")
        # Up to the first coupon there is one rate, and what the coupon dates on the way would have paid stays owed.
        parts = [
            accrual(terms.day_count, terms.frequency, dates.at(n), max(dates.at(n), opening), dates.at(n + 1))
            for n in range(dates.number(opening), number + 1)
        ]
        owed = sum((Fraction(part.coupon, part.year) for part in parts[:-1]), Fraction())
        rate = self._rate(opening) if rate is None else rate
        return Period(end, number + 1 if end == first else None, rate, parts[-1].plus(owed))

    def _within_maturity(self, leg: Leg, day: date, period: Period) -> Period:
        """A maturity that is brought forward into a period ends it, and the last coupon is what has accrued by then."""
        maturity, dates = self.terms.maturity_date or date.max, leg.terms.dates
        is_paid_in_time = period.end < maturity or (period.end == maturity and period.number is not None)
        if is_paid_in_time:
            return period
        number, first = dates.number(day), leg.terms.first_coupon_date
        start = leg.start or date.min
        if not first or day >= first:
            start = max(start, dates.at(number))
        if maturity <= start:
            return _earning_nothing(maturity)  # it was made known late, after the interest up to it had been paid
        # A long first period comes in parts, and the maturity may end this one or lie in an earlier one.
        last_part = self._period_of(leg, maturity - timedelta(1), period.rate)
        earning = last_part.accrual
        if maturity < last_part.end:
            earning = earning._replace(coupon=earning.units(maturity))
        return Period(maturity, number + 1, period.rate, earning)

    def _ordinary(self, terms: Terms, number: int, regular_start: date, start: date, rate: Decimal | None) -> Period:
        end = terms.dates.at(number)
        earning = accrual(terms.day_count, terms.frequency, regular_start, start, end)
        return Period(end, number, self._rate(start) if rate is None else rate, earning)

    def _rate(self, day: date) -> Decimal:
        rate = self._coupon if self.since <= day < self.until else self._market.number(self.security, "coupon", day)
        if rate is None:
            raise MissingData(
                f"coupon of {self._market.called(self.security, self._known_date)} is missing for the period that began on {day}"
            )
        return rate


def _earning_nothing(end: date) -> Period:
    return Period(end, None, ZERO, NOTHING)
