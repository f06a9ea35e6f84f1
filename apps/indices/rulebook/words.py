"""Values as a sentence has them. No number is rounded, so two that differ never read alike."""

from collections.abc import Iterable
from datetime import date, time
from decimal import Decimal

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_ORDINALS = ("first", "second", "third", "fourth")
_FIELDS = {
    "market_cap": "market capitalisation",
    "free_float_market_cap": "free-float market capitalisation",
    "free_float_shares": "free-float shares",
    "broad_weight": "weight in the broad index",
    "reset_years": "reset period in years",
}
_CALENDARS = {
    "CA-BOND": "the Canadian bond market",
    "XAMS": "Euronext Amsterdam",
    "XASX": "the Australian Securities Exchange",
    "XETR": "Xetra",
    "XFRA": "the Frankfurt Stock Exchange",
    "XHKG": "the Hong Kong Stock Exchange",
    "XLON": "the London Stock Exchange",
    "XNAS": "Nasdaq",
    "XNYS": "the New York Stock Exchange",
    "XPAR": "Euronext Paris",
    "XSWX": "the SIX Swiss Exchange",
    "XTKS": "the Tokyo Stock Exchange",
    "XTSE": "the Toronto Stock Exchange",
}


def number(value: Decimal | int) -> str:
    whole, _, places = f"{Decimal(value):,f}".partition(".")
    return f"{whole}.{places}".rstrip("0").rstrip(".").replace("-", "−")


def hundredfold(fraction: Decimal) -> str:
    sign, digits, exponent = fraction.as_tuple()
    return number(Decimal((sign, digits, int(exponent) + 2)))  # multiplying would round a long one


def percent(fraction: Decimal) -> str:
    return f"{hundredfold(fraction)}%"


def counted(count: Decimal | int, noun: str) -> str:
    return f"{number(count)} {noun}" if count == 1 else f"{number(count)} {noun}s"


def raised(power: int) -> str:
    return str(power).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def ordinal(place: int) -> str:
    return _ORDINALS[place - 1]


def day(value: date) -> str:
    return f"{value.day} {MONTHS[value.month - 1]} {value.year}"


def clock(value: time) -> str:
    return value.isoformat() if value.second or value.microsecond else f"{value:%H:%M}"


def joined(items: Iterable[str], last: str = "and") -> str:
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def quoted(values: Iterable[str], last: str = "or") -> str:
    """Values that are matched letter for letter against the data."""
    return joined((f"“{value}”" for value in values), last)


def field(name: str) -> str:
    return _FIELDS.get(name, name.replace("_", " "))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def calendar(name: str) -> str:
    return f"{_CALENDARS[name]} ({name})" if name in _CALENDARS else f"the calendar {name}"


def are_open(names: tuple[str, ...]) -> str:
    verb = {1: "is", 2: "are both"}.get(len(names), "are all")
    return f"{joined(map(calendar, names))} {verb} open"


def sentences(*parts: str | None) -> str:
    """Those that there are."""
    return " ".join(part for part in parts if part)
