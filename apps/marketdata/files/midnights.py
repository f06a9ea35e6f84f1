"""Times that stand for another zone's midnight, and so would be stored a day early."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta

from apps.marketdata.files import dates
from apps.marketdata.files.faults import BadFile, quoted
from apps.marketdata.files.options import Options

_REMEDY = "name the market's zone, such as Europe/Paris, with --time-zone"
_MIDNIGHTS = "so they seem to be the next day's midnight in another zone"
_FEWEST_MONTHS = 3
_SATURDAY = 5


def doubts(texts: Sequence[str], options: Options, name: str) -> Iterator[str]:
    """Raises BadFile where there is little doubt. Some markets do trade from Sunday to Thursday."""
    if options.time_zone == "UTC":
        return
    if not options.time_zone and (late := dates.late_in_utc(texts)):
        times = f"{name}: its times, such as {quoted(late)}, fall"
        if dates.are_eves(texts):
            raise BadFile(f"{times} on Sundays and never on Fridays, {_MIDNIGHTS}; {_REMEDY}")
        if _are_eves_of_months(texts):
            raise BadFile(f"{times} on the eve of each month, even at a weekend, {_MIDNIGHTS}; {_REMEDY}")
        yield f"{name}: {quoted(late)} is read as its day in UTC, which may not be its market's; {_REMEDY}"
        return
    order = options.date_order or dates.order_shown(texts)
    if sunday := dates.sunday_evening(texts, order, options.zone()):
        times = f"{name}: its times, such as {quoted(sunday)}, fall late on Sundays and never on Fridays"
        if dates.parse_date(sunday, order).weekday() == 0:
            raise BadFile(f"{times} in {options.time_zone}; to read each day as it is written, leave out --time-zone")
        remedy = _REMEDY if dates.has_offset(sunday) else f"end each with its offset, such as Z for UTC, and {_REMEDY}"
        yield f"{times}. If they are the next day's midnight in another zone, each was read a day early; {remedy}"


def _are_eves_of_months(texts: Sequence[str]) -> bool:
    """Monthly bars are dated on the first. A month's last close is never at a weekend, and its end is at 23:59."""
    days: set[date] = set()
    for text in texts:
        with suppress(ValueError):
            if dates.late_in_utc([text]) and "23:59" not in text:
                days.add(dates.parse_date(text, None))
    eves = [day for day in days if (day + timedelta(1)).day == 1]
    is_monthly = len(eves) >= max(_FEWEST_MONTHS, len(days) - 1)  # a download often ends with a row for its own day
    return is_monthly and any(day.weekday() >= _SATURDAY for day in eves)
