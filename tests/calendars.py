"""Rows of a calendars file, and other releases of the library."""

from dataclasses import replace
from datetime import date

from apps.marketdata import holidays

_REAL = holidays.from_library


def rows(name, closed="", opened=""):
    lines = [f"{name},{day},closed" for day in closed.split()] + [f"{name},{day},open" for day in opened.split()]
    return "\n".join(["calendar,date,status", *lines])


def library_through(monkeypatch, last_year, closed="", release="1"):
    """A release that knows no later year, and may have more holidays."""

    def from_library(name, years):
        known = range(years[0], min(years[-1], last_year) + 1)
        calendar = _REAL(name, known) if known else None
        return calendar and replace(calendar, days=[day for day in calendar.days if str(day) not in closed])

    monkeypatch.setattr(holidays, "from_library", from_library)
    monkeypatch.setattr(holidays, "bounds", lambda name: (date.min, date(last_year, 12, 31)))
    monkeypatch.setattr(holidays, "source", lambda: f"exchange_calendars {release}")
