"""Columns of text made into columns of values. Each distinct text is read once."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.engine import currencies
from apps.marketdata.arrays import distinct, mask
from apps.marketdata.files import dates, numbers
from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.faults import quoted
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import NUMERIC, Cell

LONGEST_TEXT = 200
NO_TEXT = re.compile(r"|null|n/a|#n/a( .*)?", re.I)
_NO_VALUE = re.compile(rf"{NO_TEXT.pattern}|none|nan|nat|na|<na>|n\.a\.|nd|n/d|bank holiday|-|--|–|—|\.", re.I)
_STILL_LOADING = re.compile(r"#n/a requesting data.*", re.I)  # Bloomberg's: there is a value, which had not yet come
_SPREADSHEET_ERROR = re.compile(r"#(ref!|value!|div/0!|name\?|num!|null!|spill!|calc!)|=\(.*", re.I)
_KEPT_AS_TEXT = re.compile(r'="(.*)"')  # how spreadsheets are told to keep an identifier's leading zeros
_DAY_NUMBER = re.compile(rf"{STORED_NUMBER}([1-7]\d{{4}})(\.\d+)?")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # as East Asian keyboards type ASCII
_TEXTS_AT_ONCE = 2**16
_FEW = 200  # texts, which Python reads sooner than Arrow compiles a pattern


class Parsed(NamedTuple):
    values: pa.Array  # one for each of the column's texts
    bad: NDArray[np.bool_]  # which of them could not be read
    cause: Callable[[int], str]  # why, by its position


@dataclass(frozen=True)
class Conventions:
    """A file has one order of day and month, and one decimal mark. None: it does not show which."""

    order: dates.Order | None
    mark: numbers.Mark | None
    day_zero: date | None = None  # from which a workbook counts its days
    zone: tzinfo | None = None  # in which a time with an offset is given its day

    @classmethod
    def of(
        cls, columns: Iterable[tuple[Cell, Column]], separator: str | None, day_zero: date | None, options: Options
    ) -> "Conventions":
        order, mark, commas = options.date_order, options.decimal_mark, False
        for cell, column in columns:
            if cell is Cell.DATE:
                order = order or dates.order_shown(map(str, column.texts))
            elif mark is None and not column.stored and cell in NUMERIC:
                mark = numbers.mark_shown(column.texts)
                commas |= mark is None and bool(pc.any(pc.match_substring(column.texts, ",")).as_py())
        # 1.234 is a plain number, unless commas or semicolons hint at a country where it would be a thousand and more.
        return cls(order, mark or (None if commas or separator == ";" else "point"), day_zero, options.zone())

    def parse(self, column: Column, cell: Cell, name: str = "") -> Parsed:
        if cell in NUMERIC:
            return self._numbers(column, cell, multiples=name == "volume")
        texts = column.marked().texts
        if cell is Cell.DATE:
            return _each(texts, pa.nulls(len(texts), pa.date32()), self._date)
        read = self._any if cell is Cell.FIELD_VALUE else lambda text: _text(text, cell)
        return _each(texts, pa.nulls(len(texts), pa.string()), read)

    def _numbers(self, column: Column, cell: Cell, *, multiples: bool) -> Parsed:
        texts, mark = column.texts, "point" if column.stored else self.mark

        def read(text: str) -> str | None:
            return None if _NO_VALUE.fullmatch(text) else numbers.parse_number(text, mark, cell, multiples=multiples)

        if column.plain:
            empty = pc.equal(pc.binary_length(texts), 0)
            done = pc.if_else(empty, pa.scalar(None, pa.string()), texts) if empty.true_count else texts
        else:
            done = numbers.already_plain(texts, mark)
        if done.null_count > _FEW:
            left = done.is_null()
            done = pc.replace_with_mask(done, left, numbers.usual(texts.filter(left), mark))
        return _each(texts, done, read)

    def _date(self, text: str) -> date | None:
        if self.day_zero and (number := _DAY_NUMBER.fullmatch(text)):
            return self.day_zero + timedelta(int(number[1]))
        return (
            None if _NO_VALUE.fullmatch(text) else dates.parse_date(text.lstrip(STORED_NUMBER), self.order, self.zone)
        )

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
    """Read the texts for which `done` is still null, each distinct one once."""

    def attempt(text: str) -> tuple[Any, str]:
        text = text if text.isascii() else text.translate(_FULL_WIDTH)
        if _STILL_LOADING.fullmatch(text) or _SPREADSHEET_ERROR.fullmatch(text):
            return None, f"{quoted(text)} is a spreadsheet's error, or a value that it had yet to work out"
        try:
            return read(text), ""
        except ValueError as error:
            return None, str(error)

    bad = np.zeros(len(texts), dtype=bool)
    if done.null_count:
        left = done.is_null()
        unique, which = distinct(texts.filter(left))
        values, failed = [], []
        for start in range(0, len(unique), _TEXTS_AT_ONCE):
            results = list(map(attempt, unique[start : start + _TEXTS_AT_ONCE].to_pylist()))
            values.append(pa.array([value for value, _ in results], done.type))
            failed.append(np.array([bool(cause) for _, cause in results]))
        bad[mask(left)] = np.concatenate(failed)[which]
        done = pc.replace_with_mask(done, left, pa.concat_arrays(values).take(which))
    return Parsed(done, bad, lambda position: attempt(texts[position].as_py())[1])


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
    if not text or (cell is not Cell.IDENTIFIER and NO_TEXT.fullmatch(text)):
        return None
    if cell is Cell.KEYWORD:
        return re.sub(r"[\s\-]+", "_", text.lower())
    return currencies.code(text) if cell is Cell.CODE else text
