"""Calendars as exchange_calendars gives them today. A stored index reads the ledger's copy instead."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from importlib.metadata import version
from typing import Any

from apps.engine.calendars import Calendar
from apps.engine.errors import MissingData
from apps.engine.market import Market
from apps.engine.methodology import Methodology
from apps.marketdata import calendar_rows

_YEARS_BEFORE = 3  # the first selection is up to a year before the start, and looks back up to two more
_YEARS_AFTER = 1  # a selection names its rebalance day, and a hedge its end

# Calendars that are an exchange's, less some holidays: the month, the day and the first year of each.
_DERIVED = {"CA-BOND": ("XTSE", ((11, 11, 1900), (9, 30, 2021)))}


def source() -> str:
    return f"exchange_calendars {version('exchange_calendars')}"


def years_needed(methodology: Methodology, through: date) -> range:
    start = methodology.start_date
    return range(start.year - _YEARS_BEFORE, max(methodology.own_start_date, through).year + _YEARS_AFTER + 1)


def exchanges(market: Market) -> set[str]:
    """Every exchange on which a security is or was listed."""
    listed = [terms.get("exchange") for terms in market.securities.values()]
    moved = [value for (_, name), history in market.reference.items() if name == "exchange" for value in history.values]
    return {exchange for exchange in (*listed, *moved) if exchange}


def is_known(name: str) -> bool:
    import exchange_calendars  # slow to import, and not needed once a calendar is recorded

    return name in _DERIVED or name in exchange_calendars.get_calendar_names()


def names() -> list[str]:
    """Of every calendar that needs no file, without the library's other names for them."""
    import exchange_calendars

    return [*_DERIVED, *exchange_calendars.get_calendar_names(include_aliases=False)]


def usual_name(name: str) -> str | None:
    """The library's own name for what is probably meant: XNYS for NYSE or xnys."""
    import exchange_calendars

    known = next(filter(is_known, (name, name.upper())), None)
    return known if known is None or known in _DERIVED else str(exchange_calendars.resolve_alias(known))


def time_zone(name: str) -> str:
    """UTC for a calendar of one's own."""
    return str(_exchange(name).tz) if is_known(name) else "UTC"


def bounds(name: str) -> tuple[date, date] | None:
    """The first and last days that the library can know of a calendar. One that follows rules has the furthest dates."""
    if not is_known(name):
        return None
    first, last = _exchange(name).bound_min(), _exchange(name).bound_max()
    return first.date() if first else date.min, last.date() if last else date.max


def years_under(name: str, days: Collection[date]) -> range:
    """The years to ask the library for, so that rows on those days extend only what it does not know."""
    first, last = min(days), max(days)
    if from_library(name, range(first.year, last.year + 1)) is None and (known := bounds(name)):
        first, last = min(first, known[1]), max(last, known[0])  # they lie wholly before its years, or after them
    return range(first.year, last.year + 1)


def _exchange(name: str) -> Any:
    import exchange_calendars

    return exchange_calendars.get_calendar(_DERIVED[name][0] if name in _DERIVED else name)


def check_known(names: Iterable[str]) -> None:
    for name in sorted(names):
        if not is_known(name):
            others = f"an exchange's MIC, such as XTSE or XNYS, {', '.join(_DERIVED)}, 24/5 for every weekday"
            raise MissingData(f"calendar: there is none named {name!r}; use {others}, or a name from a calendars file")


@cache
def from_library(name: str, years: range) -> Calendar | None:
    """Those years, or as much of them as the library covers."""
    if name in _DERIVED:
        return _derived(name, years)
    if not is_known(name):
        return None
    import exchange_calendars

    first, last = date(max(years[0], 1900), 1, 1), date(min(years[-1], 2200), 12, 31)
    try:
        sessions = exchange_calendars.get_calendar(name, start=first, end=last).sessions
    except ValueError:  # some calendars follow the moon or a decree, and are known only between certain dates
        bounded = exchange_calendars.get_calendar(name)
        first = max(first, bounded.bound_min().date()) if bounded.bound_min() else first
        last = min(last, bounded.bound_max().date()) if bounded.bound_max() else last
        if first >= last:
            return None
        sessions = exchange_calendars.get_calendar(name, start=first, end=last).sessions
    return Calendar(name, first, last, list(sessions.date))


def _derived(name: str, years: range) -> Calendar | None:
    """A holiday that falls on a weekend is kept on the Monday."""
    exchange, holidays = _DERIVED[name]
    calendar = from_library(exchange, years)
    days = (date(year, month, day) for month, day, since in holidays for year in years if year >= since)
    closed = {day + timedelta(7 - day.weekday() if day.weekday() > 4 else 0) for day in days}
    return calendar and replace(calendar, name=name, days=[day for day in calendar.days if day not in closed])


def library_calendars(methodology: Methodology, market: Market, through: date) -> dict[str, Calendar]:
    """The calendars that a back-test needs, with what its files say of them."""
    names, statuses = methodology.calendars(), market.calendar_statuses
    check_known(names - statuses.keys())
    if methodology.reads_exchange_sessions():
        names |= exchanges(market)
    needed = years_needed(methodology, through)
    found = (_with_rows(name, needed, statuses.get(name, {})) for name in names)
    return {calendar.name: calendar for calendar in found if calendar}


def _with_rows(name: str, needed: range, given: calendar_rows.Statuses) -> Calendar | None:
    years = years_under(name, [date(needed[0], 1, 1), date(needed[-1], 12, 31), *given]) if given else needed
    return calendar_rows.amended(name, from_library(name, years), given)


def covers(calendar: Calendar | None, years: range) -> bool:
    return (
        calendar is not None
        and calendar.first_date <= date(years[0], 1, 1)
        and calendar.last_date >= date(years[-1], 12, 31)
    )
