"""Numbers and words with which a vendor says that there is no value, such as 0 for no trade."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.marketdata.arrays import mask
from apps.marketdata.files import numbers
from apps.marketdata.files.cells import Parsed
from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import Cell

_OFTEN = 3  # rows, from which a text among numbers is more likely a vendor's word for none than a slip
_USUAL_FOR_NONE = ("-99.99", "-999", "-9999")
_LOWEST_LEVEL = 10  # a series that is otherwise always above it is no rate or return


def allowed_for(parsed: Parsed, column: Column, name: str, options: Options) -> Parsed:
    """Apply --no-value, and advise it for a word that stands among the numbers again and again."""
    no_values = [text for text in options.no_values() if name != "volume" or text.strip("0.,")]  # no trades is a volume
    if no_values:
        parsed = _without(parsed, column, no_values)
    if not parsed.bad.any():
        return parsed
    counts = np.bincount(column.positions, minlength=len(parsed.bad))

    def cause(position: int) -> str:
        text = column.texts[position].as_py()
        is_word = counts[position] >= _OFTEN and re.fullmatch(r"[^\d;'=#]{1,30}", text)
        return parsed.cause(position) + f"; if it stands for no value, give --no-value '{text}'" * bool(is_word)

    return parsed._replace(cause=cause)


def _without(parsed: Parsed, column: Column, no_values: Sequence[str]) -> Parsed:
    """With no value for each text that the user says is none. A number is matched however it is written."""
    figures = []
    for text in no_values:
        for mark in ("point", "comma"):
            with suppress(ValueError):
                figures.append(numbers.parse_number(text, mark, Cell.FRACTION))
                break
    none = mask(pc.is_in(pc.utf8_ltrim(column.texts, STORED_NUMBER), pa.array(no_values, pa.string())))
    none = none | mask(pc.is_in(parsed.values, pa.array(figures, pa.string())))
    return Parsed(pc.if_else(none, pa.scalar(None, pa.string()), parsed.values), parsed.bad & ~none, parsed.cause)


def suspects_in_series(table: pa.Table) -> Iterator[str]:
    """A series may have any value, so a number that stands for none is only warned of."""
    values = table["value"]
    suspects = [text for text in _USUAL_FOR_NONE if pc.any(pc.equal(values, text)).as_py()]
    if pc.any(is_zero := pc.equal(values, "0")).as_py():
        others = table.filter(pc.invert(is_zero))
        figures = pa.table({"series": others["series"], "value": others["value"].cast(pa.float64())})
        lowest = figures.group_by("series").aggregate([("value", "min")])
        levels = lowest["series"].filter(pc.greater(lowest["value_min"], _LOWEST_LEVEL))
        suspects += ["0"] * bool(pc.any(pc.is_in(table["series"].filter(is_zero), levels.combine_chunks())).as_py())
    for text in suspects:
        yield f"{text} was read as a value; if it stands for none, give --no-value {text}"
