"""Returns and drawdown of a series of levels."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ZERO, exact
from apps.engine.calendars import add_months
from apps.engine.market import History


class Performance(NamedTuple):
    returns: dict[str, Decimal | None]  # None where the series is too short
    largest_drawdown: Decimal
    peak_date: date | None
    trough_date: date | None
    drawdown: Decimal  # now


def of(levels: Sequence[tuple[date, Decimal]]) -> Performance:
    """A period runs from the last level on or before its first day."""
    history, (day, last) = History(levels), levels[-1]
    starts = {
        "1 day": levels[-2][0] if len(levels) > 1 else date.min,
        "1 month": add_months(day, -1),
        "Year to date": date(day.year - 1, 12, 31),
        "1 year": add_months(day, -12),
        "3 years": add_months(day, -36),
        "Since the start": levels[0][0],
    }
    with exact():
        returns = {
            name: last / first[1] - 1 if (first := history.latest(start)) and first[1] else None
            for name, start in starts.items()
        }
        peak, worst = levels[0], Performance(returns, ZERO, None, None, ZERO)
        for point in levels:
            if point[1] >= peak[1]:
                peak = point
            elif (fall := point[1] / peak[1] - 1) < worst.largest_drawdown:
                worst = Performance(returns, fall, peak[0], point[0], ZERO)
        return worst._replace(drawdown=last / peak[1] - 1 if peak[1] else ZERO)
