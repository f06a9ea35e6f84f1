"""What every part of a methodology is built from: a strict base class and the kinds of value."""

import re
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, StrictInt, StrictStr

from apps.engine import currencies

# Limits on a document as it comes in. A stored one is not held to them, so that it always opens.
DEEPEST = 30  # tables and lists, one inside another
MOST_WHOLE_DIGITS = 18  # so that a count fits any integer column
MOST_DIGITS = 100
TOO_DEEP = f"it is nested too deeply; the limit is {DEEPEST} levels"
TOO_LONG = f"a number is too long; the limit is {MOST_DIGITS} digits, or {MOST_WHOLE_DIGITS} if it is a whole number"
_LONG_NUMERAL = re.compile(rf"\s*+[-+]?[\d._]{{{MOST_DIGITS + 2},}}+(?:[eE][-+]?\d++)?\s*+")


def check_limits(value: Any, depth: int = DEEPEST) -> None:
    """Raises ValueError for a document that could not safely be validated, stored, or quoted in a message."""
    if not depth:
        raise ValueError(TOO_DEEP)
    if _is_too_long_a_number(value):
        raise ValueError(TOO_LONG)
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            check_limits(inner, depth - 1)


def _is_too_long_a_number(value: Any) -> bool:
    if isinstance(value, int):
        return bool(abs(value) >= 10**MOST_WHOLE_DIGITS)
    if isinstance(value, Decimal):
        return len(value.as_tuple().digits) > MOST_DIGITS
    return isinstance(value, str) and bool(_LONG_NUMERAL.fullmatch(value))  # a decimal may be given as text


class Rule(BaseModel):
    """A table of a methodology document. It is immutable, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def later_key(default: Any) -> Any:
    """A key that the first release lacked. Its default is not written, so a document without it keeps its text."""
    return Field(default=default, exclude_if=lambda value: value == default)


def _number(value: Any) -> Decimal:
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        raise ValueError("should be a number") from None
    if number.adjusted() < -100:  # 1e-999999999 would take a gigabyte to write out
        raise ValueError("has too many decimal places")
    return number


def _day(value: Any) -> date:
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    try:
        return date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError("should be a date, such as 2024-03-15") from None


def _currency(value: Any) -> Any:
    """A minor unit is usually written with a small letter."""
    is_minor = isinstance(value, str) and currencies.code(value) in currencies.MINOR_UNITS
    return currencies.code(value) if is_minor else value


def listed(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Number = Annotated[
    Decimal,
    Field(allow_inf_nan=False, gt=-(10**18), lt=10**18),
    BeforeValidator(_number),
    PlainSerializer(lambda number: format(number, "f"), when_used="json"),
]
Positive = Annotated[Number, Field(gt=0)]
Fraction = Annotated[Number, Field(gt=0, le=1)]
Count = Annotated[StrictInt, Field(ge=1)]
Places = Annotated[StrictInt, Field(ge=0, le=12)]
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2199, 12, 31)), BeforeValidator(_day)]
Text = Annotated[StrictStr, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Texts = Annotated[tuple[Text, ...], Field(min_length=1), BeforeValidator(listed)]
Currency = Annotated[StrictStr, Field(pattern=r"^[A-Z]{3}$"), BeforeValidator(_currency)]
