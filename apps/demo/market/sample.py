"""The rows of the sample market, and the means of inventing them."""

import csv
import io
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from apps.engine.calendars import Calendar, add_months
from apps.marketdata import holidays
from apps.marketdata.kinds import KINDS

SEED = 20070316
FIRST_DATE = date(2020, 7, 2)
NOTICE = timedelta(days=30)  # how long before its ex-date an action is known


def _calendar(exchange: str, through: date) -> Calendar:
    calendar = holidays.from_library(exchange, range(FIRST_DATE.year, through.year + 2))
    assert calendar
    return calendar


def last_session(day: date) -> date:
    """Toronto's, on or before a day."""
    return _calendar("XTSE", day).on_or_before(day)


class Sample:
    """Each quantity has a random stream of its own, so a later `through`, or a new part, changes no existing row."""

    def __init__(self, through: date) -> None:
        self.through = last_session(through)
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)

    def add(self, kind: str, **row: Any) -> None:
        self.rows[kind].append(row)

    def random(self, name: str) -> np.random.Generator:
        return np.random.default_rng([SEED, zlib.crc32(name.encode())])

    def sessions(self, exchange: str) -> Sequence[date]:
        return _calendar(exchange, self.through).between(FIRST_DATE - timedelta(1), self.through)

    def shocks(self, name: str, days: Sequence[date]) -> NDArray[np.float64]:
        """A standard normal number for each day; the same for the same name and day, whatever the calendar."""
        offsets = [(day - FIRST_DATE).days for day in days]
        return self.random(name).standard_normal(max(offsets, default=0) + 1)[offsets]

    def quarterly(self, first: date, last: date = date.max) -> Iterator[date]:
        """Every third month's same day, moved off a weekend, as far ahead as actions are known."""
        for quarter in range(4000):
            day = add_months(first, 3 * quarter)
            day += timedelta(7 - day.weekday() if day.weekday() > 4 else 0)
            if day > min(self.through + NOTICE, last):
                return
            yield day

    def share(
        self,
        security: str,
        days: Sequence[date],
        price: float,
        returns: NDArray[np.float64],
        value_traded: float,
        dividends: Mapping[date, float],
        splits: Mapping[date, int] | None = None,
    ) -> None:
        """Closes that follow the returns and drop on each ex-date, with the actions. Dividends are per first share."""
        splits, ratio = splits or {}, 1
        ex_dates = sorted({*dividends, *splits})
        adjustments = []
        for ex_date in ex_dates:
            amount = round(dividends.get(ex_date, 0) / ratio, 4)
            if amount:
                self.add("actions", ex_date=ex_date, security=security, type="cash_dividend", amount=amount)
            if ex_date in splits and ex_date <= self.through + NOTICE:
                self.add("actions", ex_date=ex_date, security=security, type="split", ratio=splits[ex_date])
            ratio *= splits.get(ex_date, 1)
            adjustments.append((ex_date, amount, splits.get(ex_date, 1)))
        turnover = (value_traded * np.exp(0.4 * self.shocks(f"{security} volume", days))).tolist()
        for day, change, traded in zip(days, returns.tolist(), turnover, strict=True):
            while adjustments and adjustments[0][0] <= day:
                _, amount, split = adjustments.pop(0)
                price = (price - amount) / split
            price *= 1 + change
            self.add("prices", date=day, security=security, close=f"{price:.2f}", volume=int(traded / price))

    def files(self, after: date | None = None, through: date | None = None) -> dict[str, bytes]:
        """As CSV, by kind: everything, or only what has become known between two days."""
        files = {}
        for kind, rows in self.rows.items():
            column = KINDS[kind].date_column
            if column:
                lead = NOTICE if kind == "actions" else timedelta(0)
                first, last = (after + lead if after else date.min), (through or self.through) + lead
                rows = [row for row in rows if first < row[column] <= last]
            if rows and (column or after is None):
                text = io.StringIO()
                used = {name for row in rows for name in row}
                writer = csv.DictWriter(
                    text, [name for name in KINDS[kind].columns if name in used], lineterminator="\n"
                )
                writer.writeheader()
                writer.writerows(rows)
                files[kind] = text.getvalue().encode()
        return files
