"""One security's past as the selection day knows it: by month, and by fiscal quarter."""

import math
import re
from datetime import date, timedelta
from functools import cached_property, lru_cache

from apps.engine.calendars import Calendar, add_months
from apps.engine.errors import BadData
from apps.engine.market.facts import PER_SHARE_FIELDS
from apps.engine.pricing import Pricer
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.scoring.numbers import MISSING

QUARTERS = 4  # in a year
_NEVER_NEGATIVE = frozenset({"trailing_dps", "forward_dps", "indicated_dps", "eps_estimates", "ffops_estimates"})


class _EveryDay(Calendar):
    """Months reach back further than the calendars do. There, an action is valued as of the day before its ex-date."""

    def before(self, day: date, count: int = 1) -> date:
        return day - timedelta(count)


def past_pricer(day: SelectionDay) -> Pricer:
    return Pricer(day.pricer.market, _EveryDay("every day", date.min, date.max, ()), day.pricer.currency)


@lru_cache(maxsize=1024)
def _month(selection_date: date, number: int) -> date:
    return add_months(selection_date, -number)


class Company:
    """Month 0 is the selection day, and quarter 0 the last reported by then; both count backwards.

    Prices and per-share values are in the index's currency and in the shares of the selection day.
    """

    def __init__(self, day: SelectionDay, security: str, past: Pricer) -> None:
        self.security, self.called = security, day.called(security)
        self.sector, self.industry = day.text(security, "sector"), day.text(security, "industry")
        self._today, self._market, self._pricer, self._past = day.selection_date, day.pricer.market, day.pricer, past
        self._first_close = self._market.prices.first_dates().get(security, date.max)
        self._splits = [
            (action.ex_date, float(action.share_ratio))
            for action in self._market.actions.of(security, date.min, self._today)
            if action.share_ratio != 1
        ]
        self._prices: dict[int, float] = {}

    def price(self, month: int = 0) -> float:
        if month not in self._prices:
            day, pricer = _month(self._today, month), self._past if month else self._pricer
            priced = day >= self._first_close
            self._prices[month] = self._restated(float(pricer.value(self.security, day)), day) if priced else MISSING
        return self._prices[month]

    def value(self, name: str, month: int = 0) -> float:
        return self._in_force(name, _month(self._today, month))

    def reported(self, name: str, quarter: int = 0) -> float:
        day = self._quarter_days.get(quarter)
        return MISSING if day is None else self._in_force(name, day)

    def year_end(self) -> int | None:
        """Which of quarters 0 to 3 is a fiscal Q4."""
        return None if self._latest_quarter is None else self._latest_quarter % QUARTERS

    def _in_force(self, name: str, day: date) -> float:
        """`Market.number` as a float: a selection reads some 30,000 values."""
        history = self._market.reference.get((self.security, name))
        entry = history.latest(day) if history is not None else None
        if entry is None or entry[1] is None:
            return MISSING
        since, text = entry[0], entry[1]
        try:
            value = float(text)
        except ValueError:
            value = MISSING
        if not math.isfinite(value):
            raise BadData(f"{name} of {self.called} on {since} is {text!r}, which is not a number")
        if value < 0 and name in _NEVER_NEGATIVE:
            raise BadData(f"{name} of {self.called} on {since} is {text}, which is below zero")
        return self._restated(value, since) if self._splits and name in PER_SHARE_FIELDS else value

    def _restated(self, value: float, since: date) -> float:
        for ex_date, ratio in self._splits:
            if ex_date > since:
                value /= ratio
        return value

    @cached_property
    def _latest_quarter(self) -> int | None:
        history = self._market.reference.get((self.security, "fiscal_quarter"))
        entry = history.latest(self._today) if history else None
        return self._quarter_number(entry[0], entry[1]) if entry and entry[1] else None

    @cached_property
    def _quarter_days(self) -> dict[int, date]:
        """The last day on which `fiscal_quarter` named each quarter."""
        if (latest := self._latest_quarter) is None:
            return {}
        history = self._market.reference[self.security, "fiscal_quarter"]
        starts = [day for day in history.dates if day <= self._today]
        ends = [*(day - timedelta(1) for day in starts[1:]), self._today]
        return {
            latest - self._quarter_number(start, text): end
            for start, end, text in zip(starts, ends, history.values, strict=False)
            if text
        }

    def _quarter_number(self, since: date, text: str) -> int:
        if not (match := re.fullmatch(r"(\d{4})Q([1-4])", text)):
            raise BadData(f"fiscal_quarter of {self.called} on {since} is {text!r}, not a quarter such as 2024Q3")
        return int(match[1]) * QUARTERS + int(match[2])
