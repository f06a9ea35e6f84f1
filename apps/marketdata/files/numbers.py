"""Numbers, with either decimal mark and any usual grouping."""

import re
from decimal import Context, Decimal
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.arithmetic import plain
from apps.marketdata.arrays import mask
from apps.marketdata.files.columns import STORED_NUMBER
from apps.marketdata.files.faults import quoted
from apps.marketdata.kinds import Cell

Mark = Literal["point", "comma"]

_MOST_DIGITS = 34
_MOST_WHOLE_DIGITS = 18
_MOST_PLACES = 40
CONTEXT = Context(prec=_MOST_DIGITS)
_DIGITS = "0123456789"
_MULTIPLES = {"K": 3, "M": 6, "B": 9}
_EITHER_MARK = r"^[^.,0-9]*[1-9][0-9]{0,2}[.,][0-9]{3}[^.,0-9]*$"
_SAMPLE = 1000
_AROUND = re.compile(
    r"(?P<sign>[-+−(]?)\s*(?:(?:US|CA?)?\$|[€£])?\s*(?P<body>.*?)\s*[$€£]?(?P<percent>%?)(?P<close>\)?)", re.S
)
_SPACES = " '’\u00a0\u202f\u2009"
_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"  # as India groups its digits: 12,34,567
_BODIES = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{group}{_SPACES}])\d{{3}}(?:(?P=group)\d{{3}})*{lakhs})"
        rf"(?:[{decimal}](?P<part>\d*))?(?P<exponent>[eE][-+]?\d{{1,3}})?",
        re.A,
    )
    for mark, decimal, group, lakhs in (("point", ".", ",", f"|{_LAKHS}"), ("comma", ",", ".", ""))
}


def mark_shown(texts: pa.Array) -> Mark | None:
    """The decimal mark of the first number that can be read in only one way."""
    for some in (texts[:_SAMPLE], texts[_SAMPLE:]):
        marked = some.filter(pc.or_(pc.match_substring(some, "."), pc.match_substring(some, ",")))
        mute = pc.or_(pc.starts_with(marked, STORED_NUMBER), pc.match_substring_regex(marked, _EITHER_MARK))
        for scalar in marked.filter(pc.invert(mute)):
            point, comma = (_read(scalar.as_py().rstrip("".join(_MULTIPLES)), mark) for mark in _BODIES)
            if (point is None) != (comma is None):
                return "comma" if point is None else "point"
    return None


def already_plain(texts: pa.Array, mark: Mark | None) -> pa.Array:
    """The quickest way: each text in its final form if it is only digits with a decimal point, else null."""
    between = pc.ascii_trim(texts, _DIGITS)
    usable = pc.binary_length(between).to_numpy() == 0
    pointed = mask(pc.equal(between, "."))
    if mark == "point":
        usable |= pointed
    offsets = np.frombuffer(texts.buffers()[1], dtype=np.int32)[texts.offset : texts.offset + len(texts) + 1]
    lengths = np.diff(offsets)
    usable &= (lengths > 0) & (lengths <= _MOST_WHOLE_DIGITS)
    if not usable.any():
        return pa.nulls(len(texts), pa.string())
    data = np.frombuffer(texts.buffers()[2], dtype=np.uint8)
    first, second, last = (data.take(at, mode="clip") for at in (offsets[:-1], offsets[:-1] + 1, offsets[1:] - 1))
    usable &= (first != ord(".")) & ((first != ord("0")) | (lengths == 1) | (second == ord(".")))
    if (usable & pointed & ((last == ord("0")) | (last == ord(".")))).any():
        texts = _without_trailing_zeros(texts, pa.array(pointed))
    return texts if usable.all() else pc.if_else(usable, texts, pa.scalar(None, pa.string()))


def usual(texts: pa.Array, mark: Mark | None) -> pa.Array:
    """The quick way for signs, dollars, grouping and a decimal comma: each text in its final form, else null."""
    stored = pc.starts_with(texts, STORED_NUMBER)
    texts = pc.utf8_ltrim(texts, STORED_NUMBER)
    final = pc.if_else(stored, _usual(texts, ",", "."), pa.scalar(None, pa.string())) if mask(stored).any() else None
    written = _usual(texts, *(".," if mark == "comma" else ",.")) if mark else pa.nulls(len(texts), pa.string())
    return written if final is None else pc.if_else(stored, final, written)


def _usual(texts: pa.Array, group: str, decimal: str) -> pa.Array:
    whole = rf"0|[1-9][0-9]{{0,13}}|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}}){{1,3}}"
    usable = pc.match_substring_regex(texts, rf"^[-$]?({whole})([{decimal}][0-9]{{1,20}})?$")
    texts = pc.replace_substring(pc.ascii_ltrim(texts, "$"), group, "")
    texts = pc.replace_substring(texts, decimal, ".")
    texts = _without_trailing_zeros(texts, pc.match_substring(texts, "."))
    return pc.if_else(pc.and_(usable, pc.not_equal(texts, "-0")), texts, pa.scalar(None, pa.string()))


def _without_trailing_zeros(texts: pa.Array, pointed: pa.Array) -> pa.Array:
    cut = pc.ascii_rtrim(pc.ascii_rtrim(texts, "0"), ".")
    return cut if pointed.true_count == len(texts) else pc.if_else(pointed, cut, texts)


def parse_number(text: str, mark: Mark | None, cell: Cell, *, multiples: bool = False) -> str:
    """The number with no grouping, exponent or trailing zeros. Raises ValueError with the cause.

    With `multiples`, 1.5K is 1500.
    """
    if text.startswith(STORED_NUMBER):
        text, mark = text[1:], "point"
    shift = _MULTIPLES.get(text[-1:].upper(), 0) if multiples else 0
    digits = text[:-1] if shift else text
    readings = {number for each in ([mark] if mark else _BODIES) if (number := _read(digits, each)) is not None}
    if len(readings) > 1:
        raise ValueError(f"{quoted(text)} can be read with either decimal mark; give --decimal-mark point or comma")
    if not readings:
        other = any(_read(digits, each) is not None for each in _BODIES)
        raise ValueError(
            f"{quoted(text)} is not a number" + (f" with a decimal {mark}, as the file's are" if other else "")
        )
    number = readings.pop()
    if digits.rstrip(")").endswith("%"):
        if cell is Cell.NUMBER:
            raise ValueError(f"{quoted(text)} is a percentage, and this column takes a plain number")
        shift = -2 if cell is Cell.FRACTION else 0
    sign, figures, exponent = number.as_tuple()
    final = plain(Decimal((sign, figures, int(exponent) + shift)))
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
    whole = body["whole"].replace(body["group"] or ",", "")
    sign = "" if around["sign"] in ("", "+") else "-"
    return Decimal(f"{sign}{whole}.{body['part'] or ''}{body['exponent'] or ''}")
