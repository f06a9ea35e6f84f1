"""What is wrong with a document of rules, by the keys that its writer used."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_PATTERN_HINTS = {
    "code": "should be up to 40 letters, digits, dots, hyphens or underscores",
    "isin": "should be two capital letters, nine capital letters or digits, and a check digit",
    "wkn": "should be six capital letters or digits",
    "ric": "should be up to 40 ASCII characters with no spaces, such as .BANKS",
    "bloomberg_ticker": "should be ASCII words with one space between them, such as BANKS Index",
    "currency": "should be three capital letters, such as CAD",
    "hedged_currency": "should be three capital letters, such as USD",
    "underlying_currency": "should be three capital letters, such as USD",
    "[key]": "should be two capital letters, such as CA",
}


def faults(error: ValidationError, document: Mapping[str, Any]) -> Iterator[str]:
    details = error.errors(include_url=False)
    for detail in details:
        if detail["type"] == "too_short" and detail["input"]:
            continue  # a list that is short only because its items were refused, each with its own line
        key = _key(detail["loc"], document)
        yield f"{key}: {_cause(detail)}" if key else _cause(detail)


def _key(location: tuple[int | str, ...], document: Any) -> str:
    """The dotted key as the user wrote it; pydantic puts the name of the chosen rule into the path."""
    parts = []
    for part in location:
        if isinstance(document, Mapping) and part not in document and part == document.get("rule"):
            continue
        if part == "[key]" or (isinstance(part, int) and not isinstance(document, list | tuple)):
            continue
        parts.append(str(part))
        document = document.get(part) if isinstance(document, Mapping) else document and document[part]
    return ".".join(parts)


def _cause(detail: ErrorDetails) -> str:
    value, context = detail["input"], detail.get("ctx", {})
    match detail["type"]:
        case "extra_forbidden":
            return "unknown key"
        case "missing":
            return "is missing"
        case "too_short":
            return "cannot be empty"
        case "union_tag_not_found":
            return "needs a rule"
        case "union_tag_invalid":
            return f"rule {context['tag']!r} is not one of {context['expected_tags']}"
        case "string_pattern_mismatch":
            message = _PATTERN_HINTS.get(str(detail["loc"][-1]), "should have no control characters")
        case _:
            message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(value, Mapping):
        return message
    return f"{message}, not {value!r}" if isinstance(value, str) else f"{message}, not {value}"
