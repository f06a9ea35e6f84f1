"""Warnings about a `calendars` file that is well formed, but may not do what was meant."""

from collections.abc import Iterator

import pyarrow as pa

from apps.marketdata import calendar_rows, holidays


def doubts(table: pa.Table, added: pa.Table) -> Iterator[str]:
    """`table` has all the rows, the added among them."""
    every = calendar_rows.statuses(table)
    for name, new in calendar_rows.statuses(added).items():
        if (usual := holidays.usual_name(name)) not in (None, name):
            yield f"calendar {name}: its rows apply to that very name, and not to an index on {usual}"
        if years := _years_with_no_holiday(name, every[name], max(new).year):
            which = f"{years[0]}" if len(years) == 1 else f"{len(years)} years from {years[0]} to {years[-1]}"
            yield f"calendar {name}: has no holiday in {which}, as neither the library nor a row gives one"


def _years_with_no_holiday(name: str, given: calendar_rows.Statuses, last_year: int) -> list[int]:
    """A row for a far year makes all the years before it known too."""
    bounds = holidays.bounds(name)
    first_year = bounds[1].year + 1 if bounds else min(given).year
    with_holidays = {day.year for day, is_open in given.items() if not is_open}
    return [year for year in range(first_year, last_year + 1) if year not in with_holidays]
