"""Weekly and monthly bars. Many vendors date one by its first day, though its close is that of its last."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from statistics import median_low

import pyarrow as pa

from apps.marketdata.files import dates, names
from apps.marketdata.files.columns import STORED_NUMBER
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import ACTIONS, FX, PRICES, SERIES, Kind

_SAMPLE = 60  # dates
_FEWEST_BARS = 3
_FEWEST_CLOSES = 6  # with no high and low beside them, fewer may be on such days by chance
_CLOSES_BEYOND_DOUBT = 12
_MOST = 0.75  # of the dates; holidays move some, and a download often ends with a row for its own day
_FIRST_DAYS = 4  # of a month, among which is its first trading day
_FRIDAY, _SATURDAY = 4, 5
_PERIODS = {"week": range(6, 9), "month": range(26, 35), "quarter": range(87, 96), "year": range(361, 370)}


def check(grid: Grid, headings: Headings, kind: Kind, options: Options, name: str) -> None:
    spelled = "_".join(map(names.spelling, dict.fromkeys(headings.fields))).split("_")
    are_bars = {"high", "low"} <= set(spelled)
    can_be_bars = kind in (PRICES, SERIES, FX) or (kind is ACTIONS and are_bars)
    if options.dated or not headings.dates or not can_be_bars:
        return
    days = _days(grid.columns[headings.dates[0]].distinct().texts, options)
    period = _period(days) if len(days) >= (_FEWEST_BARS if are_bars else _FEWEST_CLOSES) else None
    if period is None:
        return
    remedy = "Download daily data or, if each value is that of the very day on its row, give --dated exactly"
    if kind is ACTIONS:
        raise BadFile(f"{name}: has one row a {period}, so its dates are not ex-dates. {remedy}")
    if _begin_periods(days, period, are_bars):
        doubt = (
            f"{name}: has one row a {period}, dated at its start ({days[0]}, {days[1]}, …), "
            f"but a {period}ly bar has the close of its last day. {remedy}"
        )
        is_usual_download = period in ("week", "month") and len(days) >= _CLOSES_BEYOND_DOUBT
        is_own_layout = set(headings.fields) <= set(kind.columns) and set(kind.key) <= set(headings.fields)
        if are_bars or (kind is PRICES and is_usual_download and not is_own_layout):
            raise BadFile(doubt)
        grid.warnings.append(doubt)
        return
    if are_bars and period == "week" and len({day.weekday() for day in days[:-1]}) == 1:
        grid.warnings.append(
            f"{name}: has one row a week, each read as the week that ends on its date. Some vendors, such as Yahoo, "
            "date a week at its start, and then each close is a week early; if so, download daily data"
        )
    if are_bars and kind is PRICES:
        grid.warnings.append(f"{name}: has one row a {period}, so any volumes may be those of a whole {period}")


def _days(texts: pa.Array, options: Options) -> list[date]:
    order, found = options.date_order or dates.order_shown(map(str, texts)), set()
    for text in texts[:_SAMPLE].to_pylist():
        with suppress(ValueError):
            found.add(dates.parse_date(text.lstrip(STORED_NUMBER), order, options.zone()))
    return sorted(found)


def _period(days: Sequence[date]) -> str | None:
    gaps = [(later - earlier).days for earlier, later in pairwise(days)]
    usual = median_low(gaps) if len(gaps) > 2 else max(gaps)
    for period, lengths in _PERIODS.items():
        if usual in lengths and sum(gap in lengths for gap in gaps) >= int(_MOST * len(gaps)):
            return period
    return None


def _begin_periods(days: Sequence[date], period: str, are_bars: bool) -> bool:
    """A vendor's weeks begin on whichever weekday the download does."""
    if period != "week":
        starts = [day.day <= _FIRST_DAYS for day in days]
    elif are_bars and (days[0].month, days[0].day) == (1, 1):  # no market's week ends on New Year's Day
        return True
    elif are_bars:
        starts = [day.weekday() not in (_FRIDAY, _SATURDAY) for day in days]
    else:
        starts = [day.isoweekday() in (1, 7) for day in days]
    return sum(starts) >= int(_MOST * len(days))
