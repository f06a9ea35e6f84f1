"""The faulty rows of a feed's file, parted from its good ones. Whether they may be set aside is decided later."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.faults import Faults
from apps.marketdata.kinds import ACTIONS, FX, PRICES, REFERENCE, SECURITIES, SERIES, WITHHOLDING, Kind

# The columns that say what a row is about. A file of any other kind means something only as a whole.
_SUBJECTS = {
    PRICES.name: ("security",),
    ACTIONS.name: ("security", "other_security"),
    REFERENCE.name: ("security",),
    SECURITIES.name: ("security",),
    WITHHOLDING.name: ("country",),
    SERIES.name: ("series",),
    FX.name: ("base", "quote"),
}
_MAY_BE_EMPTY = ("other_security",)
_LONGEST_CELL = 200  # characters, of those that are kept


class FaultyRow(NamedTuple):
    names: tuple[str, ...]  # the securities, the series, the two currencies or the country that it is about
    date: date | None  # None: it has none that can be read
    what: str | None  # an action's type, or a reference row's field
    fault: str  # with its file, line and column
    cells: tuple[str, ...] = ()  # as they were written
    action_id: str | None = None


def faulty_rows(
    kind: Kind, table: pa.Table, lines: NDArray[np.int64], faults: Faults, as_written: Mapping[str, Column]
) -> tuple[FaultyRow, ...]:
    """`table` has every row as it was read. Raises BadFile unless each fault is in a row whose subject is known."""
    if not faults.count:
        return ()
    causes = faults.by_row or {}
    positions = np.flatnonzero(np.isin(lines, list(causes)))
    if faults.is_of_whole_file or kind.name not in _SUBJECTS or not causes or len(positions) != len(causes):
        faults.raise_any()
    texts = [column.texts.take(column.positions[positions]).to_pylist() for column in as_written.values()]
    found = []
    for line, row, *cells in zip(lines[positions].tolist(), table.take(positions).to_pylist(), *texts, strict=True):
        names = tuple(row.get(each) for each in _SUBJECTS[kind.name] if row.get(each) or each not in _MAY_BE_EMPTY)
        if not all(names):
            faults.raise_any()
        day, what = row.get(kind.date_column), row.get("field", row.get("type") if kind is ACTIONS else None)
        written = tuple((cell or "").lstrip(STORED_NUMBER)[:_LONGEST_CELL] for cell in cells)
        found.append(FaultyRow(names, day, what, causes[line], written, row.get("action_id")))
    return tuple(found)
