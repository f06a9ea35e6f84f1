"""Market data from folders, files and DataFrames."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from apps.calculation.backtest import market_of
from apps.engine.market import Market
from apps.marketdata.files import advice
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import OF_BACKTESTS, Options
from apps.marketdata.files.paths import read_paths
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import KINDS, Kind
from apps.notebook import frames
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
    elif data is not None:
        try:
            files, remarks = _paths(data, Options.from_given(options))
        except BadFile as fault:
            raise BadFile(advice.in_a_backtest(str(fault))) from None
    for kind, source in sources:
        more_files, more_remarks = _table(kind, source, options)
        files += more_files
        remarks += more_remarks
    if not files:
        raise TypeError("there is no data: give data=folder, or tables such as prices=frame")
    found: list[str] = []
    market = market_of(files, remarks, found.append)
    known = set(data.warnings) if isinstance(data, Data) else set()
    return Data(market, files, [each for each in found if each not in known])


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _paths(data: "Place | Sequence[Place]", options: Options) -> tuple[list[DataFile], list[str]]:
    for each in _listed(data):
        if not isinstance(each, str | PathLike):
            raise TypeError(
                f"data takes folders and files, not {type(each).__name__}; "
                "give a DataFrame under its kind, such as prices=frame"
            )
    return read_paths([Path(each).expanduser() for each in _listed(data)], options)


def _table(kind: Kind, given: Source, shared: dict[str, Any]) -> tuple[list[DataFile], list[str]]:
    """With the warnings of reading a folder."""
    table = given if isinstance(given, Table) else Table(given)
    options = Options.from_given(shared | table.options | {"kind": kind.name})
    try:
        if isinstance(table.source, str | PathLike):
            return _paths(table.source, options)
        if isinstance(table.source, pd.DataFrame | pd.Series):
            return [frames.file_of(kind, table.source, options)], []
    except BadFile as fault:
        if " --" in str(fault):
            fault.add_note(_HOW_TO_GIVE_OPTIONS)
        if "security: is empty" in str(fault) and isinstance(table.source, pd.DataFrame | pd.Series):
            fault.add_note(frames.LOST_TICKER)
        raise
    raise TypeError(f"{kind.name}: should be a DataFrame, a Series or a path, not {type(table.source).__name__}")
