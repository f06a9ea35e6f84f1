"""Columns of text made into columns of values. Each distinct text is read once."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.marketdata.arrays import mask
from apps.marketdata.files import dates, numbers
from apps.marketdata.files.faults import quoted
from apps.marketdata.files.grid import STORED_NUMBER
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import NUMERIC, Cell

LONGEST_TEXT = 200
_NO_TEXT = re.compile(r"|null|n/a|#n/a( .*)?", re.I)
_NO_VALUE = re.compile(r"|null|none|nan|nat|na|n/a|n\.a\.|nd|#n/a( .*)?|-|--|–|—|\.", re.I)
_INVISIBLE = " \t\n\u00a0\u202f\u2009\u200b\ufeff"
_KEPT_AS_TEXT = re.compile(r'="(.*)"')  # how spreadsheets are told to keep an identifier's leading zeros


class Column(NamedTuple):
    texts: pa.Array  # distinct
    positions: NDArray[np.int32]  # which of them each row has

    def trimmed(self) -> "Column":
        return Column(pc.utf8_trim(self.texts, _INVISIBLE), self.positions)

    def filled(self) -> NDArray[np.bool_]:
        return mask(pc.not_equal(self.texts, ""))[self.positions]

    def only(self, rows: NDArray[np.bool_]) -> "Column":
        """Those rows, and only the texts that they have."""
        positions = self.positions[rows]
        used = np.zeros(len(self.texts), dtype=bool)
        used[positions] = True
        return Column(self.texts.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[positions])


class Parsed(NamedTuple):
    values: pa.Array  # one for each distinct text
    causes: dict[int, str]  # why a distinct text, by its position, could not be read


@dataclass(frozen=True)
class Conventions:
    """A file has one order of day and month, and one decimal mark. None: it does not show which."""

    order: dates.Order | None
    mark: numbers.Mark | None

    @classmethod
    def of(cls, columns: Iterable[tuple[Cell, Column]], separator: str | None, options: Options) -> "Conventions":
        order, mark, commas = options.date_order, options.decimal_mark, False
        for cell, column in columns:
            if cell is Cell.DATE:
                order = order or dates.order_shown(column.texts.to_pylist())
            elif cell in NUMERIC and mark is None:
                mark = numbers.mark_shown(column.texts)
                commas |= bool(pc.any(pc.match_substring(column.texts, ",")).as_py())
        # 1.234 is a plain number, unless commas or semicolons hint at a country where it would be a thousand and more.
        return cls(order, mark or (None if commas or separator == ";" else "point"))

    def parse(self, texts: pa.Array, cell: Cell) -> Parsed:
        if cell is Cell.DATE:
            return _each(texts, pa.nulls(len(texts), pa.date32()), self._date)
        if cell in NUMERIC:
            return _each(texts, numbers.already_plain(texts, self.mark), lambda text: self._number(text, cell))
        if cell is Cell.FIELD_VALUE:
            return _each(texts, pa.nulls(len(texts), pa.string()), self._any)
        return _each(texts, pa.nulls(len(texts), pa.string()), lambda text: _text(text, cell))

    def _date(self, text: str) -> Any:
        return None if _NO_VALUE.fullmatch(text) else dates.parse_date(text.lstrip(STORED_NUMBER), self.order)

    def _number(self, text: str, cell: Cell) -> str | None:
        return None if _NO_VALUE.fullmatch(text) else numbers.parse_number(text, self.mark, cell)

    def _any(self, text: str) -> str | None:
        """The value of a field that we do not know: a number if it is written as one with marks, else text."""
        if text.startswith(STORED_NUMBER) or re.fullmatch(r"-?\d[\d.,]*[.,]\d+", text):
            try:
                return numbers.parse_number(text, self.mark, Cell.FRACTION)
            except ValueError:
                if self.mark is None:
                    raise
        return _text(text, Cell.TEXT)


def _each(texts: pa.Array, done: pa.Array, read: Callable[[str], Any]) -> Parsed:
    """Read the texts for which `done` is still null."""
    left = done.is_null()
    values, causes = [], {}
    for position, text in zip(np.flatnonzero(mask(left)).tolist(), texts.filter(left).to_pylist(), strict=True):
        try:
            values.append(read(text))
        except ValueError as error:
            values.append(None)
            causes[position] = str(error)
    return Parsed(pc.replace_with_mask(done, left, pa.array(values, done.type)), causes)


def _text(text: str, cell: Cell) -> str | None:
    text = unicodedata.normalize("NFC", text.lstrip(STORED_NUMBER))
    if kept := _KEPT_AS_TEXT.fullmatch(text):
        text = kept[1]
    if cell is Cell.TEXT:
        text = " ".join(text.split())
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"{quoted(text)} is longer than {LONGEST_TEXT} characters")
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError(f"{quoted(text)} has a line break or another control character")
    if not text or (cell is not Cell.IDENTIFIER and _NO_TEXT.fullmatch(text)):
        return None
    if cell is Cell.KEYWORD:
        return re.sub(r"[\s\-]+", "_", text.lower())
    return text.upper() if cell is Cell.CODE else text
