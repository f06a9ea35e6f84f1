import json
from decimal import Decimal, InvalidOperation
from typing import Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig
from rest_framework.exceptions import ParseError
from rest_framework.parsers import BaseParser

from apps.engine import rules


class ExactJsonParser(BaseParser):
    """A bare number keeps every digit. What would be misread, or could not be stored, is refused."""

    media_type = "application/json"

    def parse(self, stream: Any, media_type: str | None = None, parser_context: Any = None) -> Any:
        content = stream.read(settings.DATA_UPLOAD_MAX_MEMORY_SIZE + 1)
        if len(content) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE:
            raise RequestDataTooBig(f"The body is larger than {settings.DATA_UPLOAD_MAX_MEMORY_SIZE >> 20} MiB.")
        try:
            parsed = json.loads(content, parse_float=_decimal, parse_int=_whole, object_pairs_hook=_without_repeats)
            rules.check_limits(parsed)
            _check(parsed)
        except RecursionError:
            raise ParseError(f"The body cannot be read as JSON: {rules.TOO_DEEP}") from None
        except ValueError as error:
            raise ParseError(f"The body cannot be read as JSON: {error}") from None
        return parsed


def _whole(numeral: str) -> int:
    if len(numeral) > rules.MOST_DIGITS:
        raise ValueError(rules.TOO_LONG)
    return int(numeral)


def _decimal(numeral: str) -> Decimal:
    try:
        return Decimal(numeral)
    except InvalidOperation:  # its exponent
        raise ValueError(rules.TOO_LONG) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!a} is given twice")
        found[key] = value
    return found


def _check(value: Any) -> None:
    if isinstance(value, float):  # any other number is an int or a Decimal
        raise ValueError(f"{value} is not a number")
    if isinstance(value, str) and b"\0" in value.encode():  # a lone surrogate cannot be encoded, which is a ValueError
        raise ValueError("text cannot hold NUL")
    for inner in (*value, *value.values()) if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check(inner)
