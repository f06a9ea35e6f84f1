"""A DataFrame as a data file. It is read as a Parquet file of it would be, so that it passes the same checks."""

import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from apps.marketdata.files import dates, names, wide
from apps.marketdata.files.columns import STORED_NUMBER
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import PRICES, REFERENCE, Kind

LOST_TICKER = "pd.read_csv reads the ticker NA as a missing value, unless it is given keep_default_na=False."
_DAYS = ("date", "datetime", "datetime64", "period")  # as pandas infers types


def file_of(kind: Kind, source: "pd.DataFrame | pd.Series", options: Options) -> DataFile:
    if isinstance(source, pd.Series) and source.name is None:
        source = source.rename(options.field if options.field in kind.any_of else (*kind.any_of, "value")[0])
    frame = pd.DataFrame(source)
    headings = [_heading(kind, place, label) for place, label in enumerate(frame.columns)]
    index = _index_of(kind, frame, headings)
    is_by_date_alone = [heading for heading, _ in index] == ["date"] and frame.columns.nlevels == 1
    if kind is PRICES and is_by_date_alone and not (options.layout or options.security):
        options = options if any(map(names.is_field, headings)) else replace(options, layout="wide")
    columns = [*index, *((heading, frame.iloc[:, place]) for place, heading in enumerate(headings))]
    table = pa.table([_array(column) for _, column in columns], names=[heading for heading, _ in columns])
    pq.write_table(table, content := io.BytesIO(), compression="none")
    read = read_file(kind.name, content.getvalue(), options)
    warnings = [each for each in read.warnings if "read as a wide table" not in each]
    return replace(read, warnings=(*warnings, *_losses(kind, table, columns)))


def _losses(kind: Kind, table: pa.Table, columns: list[tuple[str, pd.Series]]) -> Iterator[str]:
    """What a file would have said, and a column of such a type no longer does."""
    if short := next((field.name for field in table.schema if field.type == pa.float32()), None):
        yield f"{kind.name}: column {short} has short floats, which keep at most 7 digits of a figure"
    flags = (heading for heading, column in columns if pd.api.types.infer_dtype(column) == "boolean")
    if kind is REFERENCE and (flag := next(flags, None)):
        yield f"{kind.name}: column {flag} has booleans, which a rule must spell true and false, in small letters"


def _heading(kind: Kind, place: int, label: Any) -> str:
    """A heading of several levels is written as pandas writes it, which the reader knows."""
    parts = [_text(part, mark="") for part in (label if isinstance(label, tuple) else [label])]
    if None in parts:
        raise BadFile(f"{kind.name}: the heading of column {place + 1} is a missing value. {LOST_TICKER}")
    return str(tuple(parts) if isinstance(label, tuple) else parts[0])


def _index_of(kind: Kind, frame: pd.DataFrame, headings: list[str]) -> list[tuple[str, pd.Series]]:
    """The levels of its index that are data. One with no name is the dates, or else whose the rows are."""
    levels = [(name, _plain(frame.index.get_level_values(place))) for place, name in enumerate(frame.index.names)]
    ranks = names.ranks(kind)
    spelled = [names.spelling(str(each)) for each in (*headings, *frame.index.names) if each is not None]
    there = {ranks[each][0] for each in spelled if each in ranks}
    owner = wide.OWNER.get(kind.name, "security")
    found = []
    for name, values in levels:
        if name is not None and name in frame.columns:
            continue
        if _are_days(values) and (name is None or kind is PRICES):
            found.append((kind.date_column or "date", values.to_series()))
        elif name is not None:
            found.append((str(name), values.to_series()))
        elif owner not in there and values.inferred_type not in ("integer", "empty"):  # those are row numbers
            found.append((owner, values.to_series()))
    return found


def _plain(values: pd.Index) -> pd.Index:
    return pd.Index(values.tolist()) if isinstance(values, pd.CategoricalIndex) else values


def _are_days(values: pd.Index) -> bool:
    if values.inferred_type == "string" and not values.empty:
        return dates.looks_like_date(str(values[0]))
    return values.inferred_type in _DAYS


def _array(column: pd.Series) -> pa.Array:
    """Arrow is given only columns of one type. In any other it would make True a 1, and move times to one zone."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind not in "if":
        column = column.astype(object)
    if column.dtype == np.float16:
        column = column.astype(np.float32)
    has_one_type = column.dtype != object or pd.api.types.infer_dtype(column) in ("string", "integer", "floating")
    if has_one_type and not isinstance(column.dtype, pd.PeriodDtype):
        try:
            array = pa.array(column, from_pandas=True)
            return array.cast(pa.string()) if pa.types.is_null(array.type) else array
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
    return pa.array([_text(value) for value in column], pa.string())


def _text(value: Any, mark: str = STORED_NUMBER) -> str | None:
    """A number is marked as a workbook's is, so that the decimal mark of the texts beside it does not apply to it."""
    if pd.isna(value) is True:
        return None
    if isinstance(value, bool | np.bool_):
        return str(value).lower()  # as Arrow writes a whole column of them
    if isinstance(value, float | np.floating):
        return mark + format(Decimal(str(value)), "f").removesuffix(".0")
    if isinstance(value, Integral | Decimal):
        return mark + format(Decimal(str(value)), "f")
    return str(value).removesuffix(" 00:00:00") if isinstance(value, date) else str(value)
