"""One bond's coupon periods and accrued interest, for 100 of face."""

from bisect import bisect_right
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from apps.engine.arithmetic import ZERO
from apps.engine.bonds.daycounts import NOTHING, Accrual, accrual
from apps.engine.bonds.terms import TERM_FIELDS, Terms, contradictions, omissions
from apps.engine.errors import BadData, MissingData
from apps.engine.market import Market


class Period(NamedTuple):
    """The days up to a coupon date. Those before the issue, and a zero's whole life, are a period that earns nothing."""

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
    """A bond under the terms that stood on a day. They hold from `since` to the day before `until`."""

    __slots__ = ("_coupon", "_market", "flat", "flat_date", "security", "since", "terms", "until")

    def __init__(self, market: Market, security: str, day: date) -> None:
        self._market, self.security = market, security
        self.since, self.until = date.min, date.max
        fields: dict[str, str | None] = dict(market.securities.get(security, {}))
        for name in (*TERM_FIELDS, "coupon"):
            if history := market.reference.get((security, name)):
                fields[name] = market.text(security, name, day)
                position = bisect_right(history.dates, day)
                self.since = max([self.since, *history.dates[:position][-1:]])
                self.until = min([self.until, *history.dates[position : position + 1]])
        for name, cause in contradictions(fields):
            raise BadData(f"{name} of {security} {cause}")
        for name, cause in omissions(fields):
            raise MissingData(f"{name} of {security} {cause}")
        self.terms, self._coupon = Terms.of(fields), market.number(security, "coupon", day)
        actions = market.actions.of(security, date.min, date.max)
        self.flat = next((action for action in actions if action.type == "flat_trading"), None)
        self.flat_date = self.flat.ex_date if self.flat else date.max

    def accrued(self, day: date) -> Decimal:
        if day >= min(self.flat_date, self.terms.maturity_date or date.max):
            return ZERO
        return self.period(day).accrued(day)

    def period(self, day: date, rate: Decimal | None = None) -> Period:
        """The one that a day before maturity is in; on a coupon date, the new one. `rate` overrides the market's."""
        terms, dates = self.terms, self.terms.dates
        issue, first = terms.issue_date, terms.first_coupon_date
        if terms.is_zero:
            return Period(terms.maturity_date or date.max, None, ZERO, NOTHING)
        if issue and day < issue:
            return Period(issue, None, ZERO, NOTHING)
        number = dates.number(day)
        start, end = dates.at(number), dates.at(number + 1)
        if not first or day >= first:
            return self._ordinary(number + 1, start, max(start, issue or start), rate)
        if issue is None:
            raise MissingData(f"issue_date of {self.security} is missing, and its first coupon accrues from it")
        # Up to the first coupon there is one rate, and what the coupon dates on the way would have paid stays owed.
        parts = [
            accrual(terms.day_count, terms.frequency, dates.at(n), max(dates.at(n), issue), dates.at(n + 1))
            for n in range(dates.number(issue), number + 1)
        ]
        owed = sum((Fraction(part.coupon, part.year) for part in parts[:-1]), Fraction())
        rate = self._rate(issue) if rate is None else rate
        return Period(end, number + 1 if end == first else None, rate, parts[-1].plus(owed))

    def after(self, period: Period, rate: Decimal | None = None) -> Period:
        if period.number is None:
            return self.period(period.end, rate)
        return self._ordinary(period.number + 1, period.end, period.end, rate)

    def _ordinary(self, number: int, regular_start: date, start: date, rate: Decimal | None) -> Period:
        terms = self.terms
        end = terms.dates.at(number)
        earning = accrual(terms.day_count, terms.frequency, regular_start, start, end)
        return Period(end, number, self._rate(start) if rate is None else rate, earning)

    def _rate(self, day: date) -> Decimal:
        rate = self._coupon if self.since <= day < self.until else self._market.number(self.security, "coupon", day)
        if rate is None:
            raise MissingData(f"coupon of {self.security} is missing for the period that began on {day}")
        return rate
