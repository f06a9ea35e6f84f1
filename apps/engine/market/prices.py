"""Closes, quotes and volumes, as matrices of whole millionths."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from operator import mul

import numpy as np
from numpy.typing import NDArray

from apps.engine.arithmetic import INPUT_PLACES, ZERO, unit

MISSING = -1
SCALE = 10**INPUT_PLACES
MILLIONTH = unit(INPUT_PLACES)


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
        self._first_dates: dict[str, date] | None = None

    def grid(self, field: str, securities: Sequence[str], days: Sequence[date]) -> NDArray[np.int64]:
        """A field in millionths, by day and security; MISSING where that day has none."""
        rows = np.array([self._rows.get(day, -1) for day in days], dtype=np.intp)
        columns = np.array([self._columns.get(security, -1) for security in securities], dtype=np.intp)
        return self._fields.get(field, self._nothing)[np.ix_(rows, columns)]

    def close(self, security: str, day: date) -> Decimal | None:
        """The close of that very day."""
        millionths = self._closes.item(self._rows.get(day, -1), self._columns.get(security, -1))
        return None if millionths == MISSING else MILLIONTH * millionths

    def last_close(self, security: str, day: date) -> tuple[date, Decimal] | None:
        """The last close on or before a day, with its date."""
        column = self._columns.get(security, -1)
        if security not in self._close_rows:
            self._close_rows[security] = np.flatnonzero(self._closes[:, column] != MISSING)
        rows = self._close_rows[security]
        count = rows.searchsorted(bisect_right(self.dates, day))
        if not count:
            return None
        row = rows.item(count - 1)
        return self.dates[row], MILLIONTH * self._closes.item(row, column)

    def first_dates(self) -> Mapping[str, date]:
        """The date of each security's first close, in the order of their identifiers."""
        if self._first_dates is None:
            present = self._closes != MISSING
            first, priced = present.argmax(axis=0).tolist(), present.any(axis=0).tolist()
            self._first_dates = {
                security: self.dates[first[column]]
                for security, column in sorted(self._columns.items())
                if priced[column]
            }
        return self._first_dates

    def mean_value_traded(self, security: str, sessions: Sequence[date]) -> Decimal:
        """The mean of close × volume over the sessions from the first close on. A session with no row counts as zero."""
        sessions = sessions[bisect_left(sessions, self.first_dates().get(security, date.max)) :]
        if not sessions:
            return ZERO
        closes, volumes = (
            self.grid(name, [security], sessions).clip(0).ravel().tolist() for name in ("close", "volume")
        )
        return Decimal(sum(map(mul, closes, volumes))) / Decimal(len(sessions) * SCALE * SCALE)
