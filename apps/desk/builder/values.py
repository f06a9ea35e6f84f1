"""A document's values as the text of a form's boxes, and back."""

import csv
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from apps.desk.builder.shapes import Value

_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,100})?")
_GROUPED_NUMBER = re.compile(r"-?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_EITHER_MARK = re.compile(r"-?[1-9][0-9]{0,2},(?!000)[0-9]{3}")  # 1,500 is one and a half in much of the world
_BARE_NUMBER = re.compile(r"\+?[0-9]{1,30}(\.[0-9]{0,100})?")
_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,18}")
_GROUPED_FROM = 1_000_000


def shown(shape: Value, value: Any) -> list[str]:
    """A text for each item."""
    items = value if isinstance(value, list) else [value]
    return [_shown(shape.kind, item) for item in items if item not in (None, "")]


def joined(shape: Value, texts: Sequence[str]) -> str:
    """In one box. An item with a semicolon of its own is quoted."""
    return "; ".join(_quoted(text) if shape.is_list else text for text in texts)


def read(shape: Value, texts: Sequence[str]) -> Any:
    """Text that does not fit is left as it is, for validation to name."""
    if not shape.is_list:
        return _read(shape.kind, re.sub(r"\r\n?", "\n", texts[-1]).strip() if texts else "")
    return [_read(shape.kind, item) for text in texts for item in _items(text)]


def edited(shape: Value, old: Any, texts: Sequence[str]) -> Any:
    """A box that was not touched keeps its value to the letter: 0.2 does not come back from 20% as 0.20."""
    new, untouched = read(shape, texts), read(shape, [joined(shape, shown(shape, old))])
    return old if new == untouched and _types(new) == _types(old) else new


def doubt(shape: Value, text: str) -> str:
    """Why what was typed may not mean what it would be read as; empty if it is plain."""
    for item in _items(text):
        if shape.kind == "number" and _EITHER_MARK.fullmatch(item):
            return f"{item} can be read in two ways; write {item.replace(',', '')} or {item.replace(',', '.')}"
        if shape.kind == "fraction" and _BARE_NUMBER.fullmatch(item) and Decimal(item) >= 1:
            return f"a percentage needs its sign; write {item}% or {_point_moved(item, 2)}%"
    return ""


def _types(value: Any) -> object:
    return {type(item) for item in value} if isinstance(value, list) else type(value)


def _shown(kind: str, item: Any) -> str:
    text = str(item)
    if not _PLAIN_NUMBER.fullmatch(text):
        return text
    if kind == "fraction":
        return f"{_point_moved(text, 2)}%"
    if kind == "number" and abs(Decimal(text)) >= _GROUPED_FROM:
        return f"{Decimal(text):,f}"
    return text


def _read(kind: str, text: str) -> Any:
    if kind == "flag":
        return text.lower() not in ("", "false")
    if kind == "whole" and _WHOLE_NUMBER.fullmatch(text):
        return int(text)
    if kind == "number" and _GROUPED_NUMBER.fullmatch(text):
        return text.replace(",", "")
    if kind == "fraction" and text.endswith("%") and _PLAIN_NUMBER.fullmatch(percentage := text[:-1].strip()):
        return _point_moved(percentage, -2)
    return text


def _point_moved(number: str, places: int) -> str:
    """With no arithmetic, which would round a long number."""
    return f"{Decimal(f'{number}E{places}'):f}"


def _quoted(text: str) -> str:
    needs_quotes = ";" in text or text.startswith('"')
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def _items(text: str) -> list[str]:
    try:
        lines = list(csv.reader(text.splitlines(), delimiter=";", skipinitialspace=True))
    except csv.Error:  # longer than any rule allows
        return [text]
    return [item.strip() for line in lines for item in line if item.strip()]
