"""Calendars as exchange_calendars gives them today. A stored index reads the ledger's copy instead."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from importlib.metadata import version

from apps.engine.calendars import Calendar
from apps.engine.errors import MissingData
from apps.engine.market import Market
from apps.engine.methodology import Methodology

_YEARS_BEFORE = 3  # the first selection is up to a year before the start, and looks back up to two more
_YEARS_AFTER = 1  # a selection names its rebalance day, and a hedge its end

# Calendars that are an exchange's, less some holidays: the month, the day and the first year of each.
_DERIVED = {"CA-BOND": ("XTSE", ((11, 11, 1900), (9, 30, 2021)))}


def source() -> str:
    return f"exchange_calendars {version('exchange_calendars')}"


def years_needed(methodology: Methodology, through: date) -> range:
    start = methodology.start_date
    return range(start.year - _YEARS_BEFORE, max(start, through).year + _YEARS_AFTER + 1)


def exchanges(market: Market) -> set[str]:
    """Every exchange on which a security is or was listed."""
    listed = [terms.get("exchange") for terms in market.securities.values()]
    moved = [value for (_, name), history in market.reference.items() if name == "exchange" for value in history.values]
    return {exchange for exchange in (*listed, *moved) if exchange}


def is_known(name: str) -> bool:
    import exchange_calendars  # slow to import, and not needed once a calendar is recorded

    return name in _DERIVED or name in exchange_calendars.get_calendar_names()


def time_zone(name: str) -> str:
    import exchange_calendars

    exchange = exchange_calendars.resolve_alias(_DERIVED[name][0] if name in _DERIVED else name)
    return str(exchange_calendars.get_calendar(exchange).tz)


def check_known(names: Iterable[str]) -> None:
    for name in sorted(names):
        if not is_known(name):
            others = f"an exchange's MIC, such as XTSE or XNYS, or {' or '.join(_DERIVED)}"
            raise MissingData(f"calendar: there is none named {name!r}; use {others}")


@cache
def from_library(name: str, years: range) -> Calendar | None:
    """Those years, or as much of them as the library covers."""
    if name in _DERIVED:
        return _derived(name, years)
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
    """The calendars that a back-test needs."""
    names = methodology.calendars()
    check_known(names)
    if methodology.reads_exchange_sessions():
        names |= set(filter(is_known, exchanges(market)))
    found = (from_library(name, years_needed(methodology, through)) for name in names)
    return {calendar.name: calendar for calendar in found if calendar}


def covers(calendar: Calendar | None, years: range) -> bool:
    return (
        calendar is not None
        and calendar.first_date <= date(years[0], 1, 1)
        and calendar.last_date >= date(years[-1], 12, 31)
    )
