"""Closes, quotes and volumes, as matrices of whole millionths."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from copy import copy
from datetime import date
from decimal import Decimal
from functools import cached_property
from operator import mul

import numpy as np
from numpy.typing import NDArray

from apps.engine.arithmetic import INPUT_PLACES, ZERO, plain, unit
from apps.engine.errors import BadData

MISSING = -1
SCALE = 10**INPUT_PLACES
MILLIONTH = unit(INPUT_PLACES)
HALF_MILLIONTH = Decimal("5e-7")  # the unit of a bond's price, which can be the middle of two quotes
_CROSSED, _OUTSIZE = -2, -3
_LARGEST_CLEAN = 10**9


class Prices:
    """A row for each date with data, and a column for each security.

    Each matrix has a further row and column of MISSING, so that an unknown date or security can be read at -1.
    """

    def __init__(
        self,
        dates: Sequence[date] = (),
        securities: Sequence[str] = (),
        cells: tuple[NDArray[np.integer], NDArray[np.integer]] | None = None,
        fields: Mapping[str, NDArray[np.int64]] | None = None,
    ) -> None:
        """`dates` ascend. `cells` gives the row and column of each value in `fields` (close, volume, bid, ask)."""
        self.dates = dates
        self.securities = securities
        self._rows = {day: row for row, day in enumerate(dates)}
        self._columns = {security: column for column, security in enumerate(securities)}
        shape = (len(dates) + 1, len(securities) + 1)
        self._nothing: NDArray[np.int64] = np.broadcast_to(np.int64(MISSING), shape)
        self._fields: dict[str, NDArray[np.int64]] = {}
        for name, values in (fields or {}).items():
            self._fields[name] = np.full(shape, MISSING, dtype=np.int64)
            self._fields[name][cells] = values
        self._closes = self._fields.get("close", self._nothing)
        self._close_rows: dict[str, NDArray[np.intp]] = {}
        self._clean_rows: dict[str, NDArray[np.intp]] = {}
        self._first_dates: dict[str, date] | None = None

    def grid(self, field: str, securities: Sequence[str], days: Sequence[date]) -> NDArray[np.int64]:
        """A field in millionths, by day and security; MISSING where that day has none."""
        return self.block(field, self.columns(securities), days)

    def block(self, field: str, columns: NDArray[np.intp], days: Sequence[date]) -> NDArray[np.int64]:
        """`grid`, for securities whose `columns` have been looked up."""
        rows, values = [self._rows.get(day, -1) for day in days], self._fields.get(field, self._nothing)
        if rows and rows[0] >= 0 and rows == list(range(rows[0], rows[0] + len(rows))):
            stretch = values[rows[0] : rows[-1] + 1]
            return stretch.take(columns, axis=1) if stretch.flags.c_contiguous else stretch[:, columns]
        return values[np.ix_(np.array(rows, dtype=np.intp), columns)]

    def before(self, day: date) -> "Prices":
        """The same, but blind to that day and those after it."""
        count = bisect_left(self.dates, day)
        if count == len(self.dates):
            return self
        self.first_dates()
        earlier = copy(self)
        earlier.dates, earlier._rows = self.dates[:count], dict(zip(self.dates, range(count), strict=False))
        return earlier

    def last_date(self, security: str, day: date) -> date | None:
        """Of its last close or quote on or before a day."""
        lasts = self.last_close(security, day), self._last(self._cleans, self._clean_rows, security, day)
        return max((last[0] for last in lasts if last), default=None)

    def columns(self, securities: Sequence[str]) -> NDArray[np.intp]:
        return np.array([self._columns.get(security, -1) for security in securities], dtype=np.intp)

    def close(self, security: str, day: date) -> Decimal | None:
        """The close of that very day."""
        millionths = self._closes.item(self._rows.get(day, -1), self._columns.get(security, -1))
        return None if millionths == MISSING else MILLIONTH * millionths

    def last_close(self, security: str, day: date) -> tuple[date, Decimal] | None:
        """The last close on or before a day, with its date."""
        last = self._last(self._closes, self._close_rows, security, day)
        return last and (last[0], MILLIONTH * last[1])

    def close_dates(self, security: str, after: date) -> list[date]:
        """The days after one on which it has a close, or a bid with an ask."""
        first = bisect_right(self.dates, after)
        closes = self._cleans[first : len(self.dates), self._columns.get(security, -1)]
        return [self.dates[first + row] for row in np.flatnonzero(closes != MISSING).tolist()]

    def clean_row(self, columns: NDArray[np.intp], day: date) -> NDArray[np.int64]:
        """Bonds' prices of that very day, in half millionths. Where one is below zero, ask `last_clean`."""
        return np.asarray(self._cleans[self._rows.get(day, -1)].take(columns))

    def has_clean(self, security: str, day: date) -> bool:
        return bool(self._cleans.item(self._rows.get(day, -1), self._columns.get(security, -1)) != MISSING)

    def last_clean(self, security: str, day: date, called: str | None = None) -> tuple[date, int] | None:
        """A bond's last price on or before a day, in half millionths, with its date. A refusal names it as `called`."""
        last, called = self._last(self._cleans, self._clean_rows, security, day), called or security
        if last and last[1] == _CROSSED:
            bid, ask = (plain(MILLIONTH * self.grid(name, [security], last[:1]).item()) for name in ("bid", "ask"))
            raise BadData(f"the bid of {called} on {last[0]}, {bid}, is above its ask, {ask}")
        if last and last[1] == _OUTSIZE:
            raise BadData(f"the price of {called} on {last[0]} is above {_LARGEST_CLEAN:,} for 100 of face")
        return last

    def first_dates(self) -> Mapping[str, date]:
        """The date of each security's first close, in the order of their identifiers."""
        if self._first_dates is None:
            self._first_dates = self._firsts(self._closes)
        return self._first_dates

    @cached_property
    def first_clean_dates(self) -> Mapping[str, date]:
        """The same, where a bid with an ask will do for a close."""
        return self._firsts(self._cleans)

    def mean_value_traded(self, security: str, sessions: Sequence[date]) -> Decimal:
        """The mean of close × volume over the sessions from the first close on. A session with no row counts as zero."""
        sessions = sessions[bisect_left(sessions, self.first_dates().get(security, date.max)) :]
        if not sessions:
            return ZERO
        closes, volumes = (
            self.grid(name, [security], sessions).clip(0).ravel().tolist() for name in ("close", "volume")
        )
        return Decimal(sum(map(mul, closes, volumes))) / Decimal(len(sessions) * SCALE * SCALE)

    @cached_property
    def _cleans(self) -> NDArray[np.int64]:
        """The middle of the bid and the ask where there are both, else the close."""
        bids, asks = (self._fields.get(name, self._nothing) for name in ("bid", "ask"))
        quoted = (bids != MISSING) & (asks != MISSING)
        cleans = np.maximum(self._closes * 2, MISSING)
        cleans[self._closes > _LARGEST_CLEAN * SCALE] = _OUTSIZE
        np.add(bids, asks, out=cleans, where=quoted)
        cleans[quoted & (asks > _LARGEST_CLEAN * SCALE)] = _OUTSIZE
        cleans[quoted & (bids > asks)] = _CROSSED
        return cleans

    def _last(
        self, values: NDArray[np.int64], filled: dict[str, NDArray[np.intp]], security: str, day: date
    ) -> tuple[date, int] | None:
        """`filled` remembers the rows in which each security has a value."""
        column = self._columns.get(security, -1)
        if (value := values.item(self._rows.get(day, -1), column)) != MISSING:
            return day, value
        if security not in filled:
            filled[security] = np.flatnonzero(values[:, column] != MISSING)
        rows = filled[security]
        count = rows.searchsorted(bisect_right(self.dates, day))
        if not count:
            return None
        row = rows.item(count - 1)
        return self.dates[row], values.item(row, column)

    def _firsts(self, values: NDArray[np.int64]) -> dict[str, date]:
        first, later = np.zeros(values.shape[1], dtype=np.intp), np.flatnonzero(values[0] == MISSING)
        present = values[:, later] != MISSING
        first[later] = np.where(present.any(axis=0), present.argmax(axis=0), MISSING)
        rows = first.tolist()
        return {security: self.dates[rows[n]] for security, n in sorted(self._columns.items()) if rows[n] != MISSING}
