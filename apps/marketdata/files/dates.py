"""Dates, however they are spelled."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Literal

from apps.marketdata.files.faults import quoted

Order = Literal["dmy", "mdy"]

_TIME = r"(?:(?:T|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AP]M)?\s*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:([-/.])(\d\d?)\2(\d\d?)|(\d\d)(\d\d)){_TIME}", re.I | re.A)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}", re.I | re.A)
_LATE_IN_UTC = re.compile(r"[T ](1[1-9]|2\d):[\d:.]+ ?(Z|UTC|\+00(:?00)?)$")
_FIRST_LATE_HOUR = 11  # from which it is midnight in some zone further east
_CLOCK = re.compile(r"(?<!\d)(?P<h>\d\d?):(?P<m>\d\d)(?::\d\d(?:[.,]\d+)?)?\s*(?P<half>[AP]M)?\s*", re.I | re.A)
_TIME_WITH_OFFSET = re.compile(
    _CLOCK.pattern + r"(?:Z|UTC|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)$",
    re.I | re.A,
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_DAY, _NAME, _YEAR, _GAP = r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)", r"[-/., ]*"
_NAMED = [
    re.compile(pattern + _TIME, re.I | re.A)
    for pattern in (
        rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
        rf"(?P<y>\d{{4}}){_GAP}{_NAME}{_GAP}{_DAY}",
    )
]
_MONTHS = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
)
_CENTURY_TURNS_AT = 69  # as in POSIX: 68 is 2068, and 69 is 1969
FIRST_YEAR, LAST_YEAR = 1900, 2199
ONLY_A_MONTH = "is not a date but a month; get daily data, or write each month as its last trading day"
LOST_DATE = "#NAME?"  # where an add-in's formula gave the first of its dates


def order_shown(texts: Iterable[str]) -> Order | None:
    """The order of day and month that a file's dates show, if they show one. With dots, the day comes first."""
    dotted = False
    for text in texts:
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            if (first > 12) != (second > 12):
                return "dmy" if first > 12 else "mdy"
            dotted |= match[2] == "."
    return "dmy" if dotted else None


def looks_like_date(text: str) -> bool:
    """Whether a cell is written as a date, be it ambiguous or not."""
    if not 6 <= len(text) <= 50 or not re.search(r"\d\d", text):
        return False
    if match := _YEAR_FIRST.fullmatch(text):
        return FIRST_YEAR <= int(match[1]) <= LAST_YEAR and 1 <= int(match[3] or match[5]) <= 12
    return bool(_YEAR_LAST.fullmatch(text) or _named(text))


def is_month(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d[-/M]?(0[1-9]|1[0-2])", text))


def stands_for_date(text: str) -> bool:
    return text == LOST_DATE or looks_like_date(text)


def late_in_utc(texts: Iterable[str]) -> str | None:
    """A time in UTC at which it is already the next day on some exchanges, if there is one."""
    return next((text for text in texts if _LATE_IN_UTC.search(text)), None)


def are_eves(texts: Sequence[str]) -> bool:
    """Whether times late in UTC fall on Sundays and never on Fridays, as the midnights of a market further east do."""
    weekdays = set()
    for text in texts:
        with suppress(ValueError):
            weekdays.add(parse_date(text, None).isoweekday() if _LATE_IN_UTC.search(text) else None)
    return 7 in weekdays and 5 not in weekdays


def sunday_evening(texts: Iterable[str], order: Order | None, zone: tzinfo | None) -> str | None:
    """One of some times that, as they are read, fall late on Sundays and never on Fridays or Saturdays."""
    late: dict[int, str] = {}
    for text in texts:
        if clock := _CLOCK.search(text):
            with suppress(ValueError):
                day = _written_day(text, order)
                moment = _in_zone(text, day, zone) or datetime.combine(day, time(_hour(clock)))
                if moment.hour >= _FIRST_LATE_HOUR:
                    late.setdefault(moment.isoweekday(), text)
    return None if late.keys() & {5, 6} else late.get(7)


def has_offset(text: str) -> bool:
    return bool(_TIME_WITH_OFFSET.search(text))


def half_converted(texts: Sequence[str]) -> str | None:
    """One of the dates that a spreadsheet left as text, if it seems to have swapped day and month in the others.

    It does that to dates in the order that is not its own: 03/04 is converted, wrongly, and 13/04 cannot be.
    """
    converted = [
        (int(match[3]), int(match[4])) for text in texts if (match := _YEAR_FIRST.fullmatch(text)) and match[3]
    ]
    left = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    if any(day > 12 for _, day in converted) or all(month == day for month, day in converted):
        return None
    return left[0][0] if left and all(max(int(match[1]), int(match[3])) > 12 for match in left) else None


def parse_date(text: str, order: Order | None, zone: tzinfo | None = None) -> date:
    """The day as written; or, for a time with an offset, its day in the zone. Raises ValueError with the cause."""
    day = _written_day(text, order)
    return moment.date() if (moment := _in_zone(text, day, zone)) else day


def _hour(clock: re.Match[str]) -> int:
    return int(clock["h"]) % 12 + 12 * (clock["half"].upper() == "PM") if clock["half"] else int(clock["h"])


def _in_zone(text: str, day: date, zone: tzinfo | None) -> datetime | None:
    if zone is None or not (stamp := _TIME_WITH_OFFSET.search(text)):
        return None
    offset = timedelta(hours=int(stamp["hours"] or 0), minutes=int(stamp["minutes"] or 0))
    try:
        written = timezone(-offset if stamp["sign"] == "-" else offset)
        return datetime.combine(day, time(_hour(stamp), int(stamp["m"])), written).astimezone(zone)
    except ValueError:
        raise ValueError(f"{quoted(text)} has no time of day that can be") from None


def _written_day(text: str, order: Order | None) -> date:
    reading = ""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match[1], int(match[3] or match[5]), int(match[4] or match[6])
    elif match := _YEAR_LAST.fullmatch(text):
        year, month, day = match[4], int(match[1]), int(match[3])
        if order is None and month != day and max(month, day) <= 12:
            raise ValueError(f"{quoted(text)} can be read day first or month first; give --date-order dmy or mdy")
        if order == "dmy":
            month, day = day, month
        reading = f", read {'day' if order == 'dmy' else 'month'} first like the file's others" if order else ""
    elif named := _named(text):
        year, month, day = named
    elif is_month(text):
        raise ValueError(f"{quoted(text)} {ONLY_A_MONTH}")
    else:
        hint = "; if it is a spreadsheet's day number, format the column as dates" if text.isdigit() else ""
        raise ValueError(f"{quoted(text)} is not a date such as 2024-03-15{hint}")
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS_AT else 1900
    if not FIRST_YEAR <= century + int(year) <= LAST_YEAR:
        raise ValueError(f"{quoted(text)} is not between the years {FIRST_YEAR} and {LAST_YEAR}")
    try:
        return date(century + int(year), month, day)
    except ValueError:
        raise ValueError(f"{quoted(text)} is no day of the calendar{reading}") from None


def _named(text: str) -> tuple[str, int, int] | None:
    unaccented = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    for pattern in _NAMED:
        if match := pattern.fullmatch(unaccented):
            start = match["m"].lower()
            months = {n for names in _MONTHS for n, name in enumerate(names.split(), 1) if name.startswith(start)}
            if len(months) == 1:
                return match["y"], months.pop(), int(match["d"])
    return None
