"""Numbers, with either decimal mark and any usual grouping."""

import re
from decimal import Decimal
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.arithmetic import plain
from apps.marketdata.files.faults import quoted
from apps.marketdata.files.grid import STORED_NUMBER
from apps.marketdata.kinds import Cell

Mark = Literal["point", "comma"]

_MOST_DIGITS = 34
_MOST_WHOLE_DIGITS = 18
_MOST_PLACES = 40
_PLAIN = rf"^(0|[1-9][0-9]{{0,{_MOST_WHOLE_DIGITS - 1}}})(\.[0-9]{{1,16}})?$"
_AROUND = re.compile(
    r"(?P<sign>[-+−(]?)\s*(?:(?:US|CA?)?\$|[€£])?\s*(?P<body>.*?)\s*[$€£]?(?P<percent>%?)(?P<close>\)?)", re.S
)
_SPACES = " '’\u00a0\u202f\u2009"
_BODIES = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{group}{_SPACES}])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{decimal}](?P<part>\d*))?(?P<exponent>[eE][-+]?\d{{1,3}})?",
        re.A,
    )
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}


def mark_shown(texts: pa.Array) -> Mark | None:
    """The decimal mark of the first number that can be read in only one way."""
    marked = pc.and_not(pc.match_substring_regex(texts, "[.,]"), pc.starts_with(texts, STORED_NUMBER))
    for scalar in texts.filter(marked):
        point, comma = (_read(scalar.as_py(), mark) for mark in _BODIES)
        if (point is None) != (comma is None):
            return "comma" if point is None else "point"
    return None


def already_plain(texts: pa.Array, mark: Mark | None) -> pa.Array:
    """The quick way: each text in its final form if it is only digits with a decimal point, else null."""
    stored = pc.starts_with(texts, STORED_NUMBER)
    texts = pc.utf8_ltrim(texts, STORED_NUMBER)
    pointed = pc.match_substring(texts, ".")
    usable = pc.match_substring_regex(texts, _PLAIN)
    if mark != "point":
        usable = pc.and_(usable, pc.or_(stored, pc.invert(pointed)))
    trimmed = pc.if_else(pointed, pc.utf8_rtrim(pc.utf8_rtrim(texts, "0"), "."), texts)
    return pc.if_else(usable, trimmed, pa.scalar(None, pa.string()))


def parse_number(text: str, mark: Mark | None, cell: Cell) -> str:
    """The number with no grouping, exponent or trailing zeros. Raises ValueError with the cause."""
    if text.startswith(STORED_NUMBER):
        text, mark = text[1:], "point"
    readings = {number for each in ([mark] if mark else _BODIES) if (number := _read(text, each)) is not None}
    if len(readings) > 1:
        raise ValueError(f"{quoted(text)} can be read with either decimal mark; give --decimal-mark point or comma")
    if not readings:
        other = any(_read(text, each) is not None for each in _BODIES)
        raise ValueError(
            f"{quoted(text)} is not a number" + (f" with a decimal {mark}, as the file's are" if other else "")
        )
    number = readings.pop()
    if text.rstrip(")").endswith("%"):
        if cell is Cell.NUMBER:
            raise ValueError(f"{quoted(text)} is a percentage, and this column takes a plain number")
        if cell is Cell.FRACTION:
            sign, digits, exponent = number.as_tuple()
            number = Decimal((sign, digits, int(exponent) - 2))
    final = plain(number)
    whole, _, part = final.lstrip("-").partition(".")
    if len(whole) > _MOST_WHOLE_DIGITS or len(part) > _MOST_PLACES or len((whole + part).lstrip("0")) > _MOST_DIGITS:
        raise ValueError(f"{quoted(text)} is too large, too small, or has more than {_MOST_DIGITS} digits")
    return final


def _read(text: str, mark: str) -> Decimal | None:
    around = _AROUND.fullmatch(text) if len(text) <= 100 else None
    if not around or (around["sign"] == "(") != (around["close"] == ")"):
        return None
    body = _BODIES[mark].fullmatch(around["body"])
    if not body or not (body["whole"] or body["part"]):
        return None
    whole = body["whole"].replace(body["group"], "") if body["group"] else body["whole"]
    sign = "" if around["sign"] in ("", "+") else "-"
    return Decimal(f"{sign}{whole}.{body['part'] or ''}{body['exponent'] or ''}")
