"""Market data from folders, files and DataFrames. A DataFrame is read as a Parquet file of it would be."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from apps.calculation.backtest import market_of
from apps.engine.market import Market
from apps.marketdata.files import names
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import OF_BACKTESTS, Options
from apps.marketdata.files.paths import read_paths
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import KINDS, PRICES, Kind
from apps.notebook.conversions import warn

Place: TypeAlias = "str | PathLike[str]"
_HOW_TO_GIVE_OPTIONS = 'In Python, an option such as --layout wide is given as indexadmin.Table(frame, layout="wide").'


class Table:
    """A DataFrame, a Series or a file, with options of `import_data` for it alone, such as `field="volume"`."""

    def __init__(self, source: "pd.DataFrame | pd.Series | Place", **options: Any) -> None:
        self.source, self.options = source, options


Source: TypeAlias = "pd.DataFrame | pd.Series | Place | Table"


@dataclass(frozen=True, eq=False)
class Data:
    """A market that has been read and checked, for any number of back-tests."""

    market: Market = field(repr=False)
    files: Sequence[DataFile] = field(repr=False)
    warnings: Sequence[str]

    def __repr__(self) -> str:
        counts = {kind: sum(each.rows.num_rows for each in self.files if each.kind.name == kind) for kind in KINDS}
        return f"<Data: {', '.join(f'{count:,} rows of {kind}' for kind, count in counts.items() if count)}>"


def load(data: "Data | Place | Sequence[Place] | None" = None, **tables: Any) -> Data:
    """Read folders and files, and then tables by their kind, such as `prices=frame`. Later rows amend earlier ones.

    The options that hold for all the files of a back-test, such as `date_order="dmy"`, are keywords too.
    """
    loaded = read(data, tables)
    warn(loaded.warnings)
    return loaded


def read(data: "Data | Place | Sequence[Place] | None", keywords: dict[str, Any]) -> Data:
    if unknown := sorted(keywords.keys() - {*KINDS, *OF_BACKTESTS}):
        raise TypeError(
            f"{unknown[0]} is not a kind of data or an option; they are {', '.join([*KINDS, *OF_BACKTESTS])}"
        )
    options = {name: value for name, value in keywords.items() if name in OF_BACKTESTS}
    sources = [(KINDS[name], each) for name, value in keywords.items() if name in KINDS for each in _listed(value)]
    files: list[DataFile] = []
    remarks: list[str] = []
    if isinstance(data, Data):
        files += data.files
    elif isinstance(data, pd.DataFrame | pd.Series | Table):
        raise TypeError("data takes folders and files; give a DataFrame under its kind, such as prices=frame")
    elif data is not None:
        files, remarks = read_paths([Path(each).expanduser() for each in _listed(data)], Options.from_given(options))
    files += [file for kind, source in sources for file in _files(kind, source, options)]
    if not files:
        raise TypeError("there is no data: give data=folder, or tables such as prices=frame")
    found: list[str] = []
    market = market_of(files, remarks, found.append)
    known = set(data.warnings) if isinstance(data, Data) else set()
    return Data(market, files, [each for each in found if each not in known])


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _files(kind: Kind, given: Source, shared: dict[str, Any]) -> list[DataFile]:
    table = given if isinstance(given, Table) else Table(given)
    options = Options.from_given(shared | table.options | {"kind": kind.name})
    try:
        if isinstance(table.source, str | PathLike):
            return read_paths([Path(table.source).expanduser()], options)[0]
        if isinstance(table.source, pd.DataFrame | pd.Series):
            return [_file_of(kind, pd.DataFrame(table.source), options)]
    except BadFile as fault:
        if " --" in str(fault):
            fault.add_note(_HOW_TO_GIVE_OPTIONS)
        raise
    raise TypeError(f"{kind.name}: should be a DataFrame, a Series or a path, not {type(table.source).__name__}")


def _file_of(kind: Kind, frame: pd.DataFrame, options: Options) -> DataFile:
    headings = [str(heading) for heading in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(headings))]
    index_headings, index_columns = _index_of(kind, frame)
    is_by_date_alone = index_headings == ["date"] and frame.columns.nlevels == 1
    if kind is PRICES and is_by_date_alone and not (options.layout or options.security):
        options = options if any(map(names.is_field, headings)) else replace(options, layout="wide")
    arrays = [_array(column) for column in (*index_columns, *columns)]
    if any(is_mixed for _, is_mixed in arrays) and not options.decimal_mark:
        options = replace(options, decimal_mark="point")  # as its numbers were written out
    table = pa.table([array for array, _ in arrays], names=[*index_headings, *headings])
    pq.write_table(table, content := io.BytesIO(), compression="none")
    read = read_file(kind.name, content.getvalue(), options)
    return replace(read, warnings=tuple(each for each in read.warnings if "read as a wide table" not in each))


def _index_of(kind: Kind, frame: pd.DataFrame) -> tuple[list[str], list[pd.Series]]:
    """The levels of its index that are data. Row numbers are not, nor is a level that is a column too."""
    headings, columns = [], []
    for place, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(place)
        if name in frame.columns or (name is None and (values.inferred_type == "integer" or values.empty)):
            continue
        are_days = values.inferred_type in ("date", "datetime", "datetime64")
        usual = (kind.date_column if are_days or not place else None) or "security"
        headings.append(usual if name is None or (are_days and kind is PRICES) else str(name))
        columns.append(values.to_series())
    return headings, columns


def _array(column: pd.Series) -> tuple[pa.Array, bool]:
    """With whether it had values of several types, which become text."""
    if not isinstance(column.dtype, pd.PeriodDtype):
        try:
            array = pa.array(column, from_pandas=True)
            return array.cast(pa.string()) if pa.types.is_null(array.type) else array, False
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            pass
    return pa.array([_text(value) for value in column], pa.string()), True


def _text(value: Any) -> str | None:
    if pd.isna(value) is True:
        return None
    if isinstance(value, float | Decimal):
        return format(Decimal(str(value)), "f")
    return str(value).removesuffix(" 00:00:00") if isinstance(value, date) else str(value)
