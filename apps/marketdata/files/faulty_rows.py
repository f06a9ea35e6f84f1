"""The faulty rows of a feed's file, parted from its good ones. Whether they may be set aside is decided later."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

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


class FaultyRow(NamedTuple):
    names: tuple[str, ...]  # the securities, the series, the two currencies or the country that it is about
    date: date | None  # None: it has none that can be read
    what: str | None  # an action's type, or a reference row's field
    fault: str  # with its file, line and column

    @property
    def cause(self) -> str:
        """The fault, less its place."""
        return re.sub(r"^.*?, (line|row) \d+", "", self.fault)


def faulty_rows(kind: Kind, table: pa.Table, lines: NDArray[np.int64], faults: Faults) -> tuple[FaultyRow, ...]:
    """`table` has every row as it was read. Raises BadFile unless each fault is in a row whose subject is known."""
    if not faults.count:
        return ()
    causes = faults.by_row or {}
    positions = np.flatnonzero(np.isin(lines, list(causes)))
    if faults.is_of_whole_file or kind.name not in _SUBJECTS or not causes or len(positions) != len(causes):
        faults.raise_any()
    found = []
    for line, row in zip(lines[positions].tolist(), table.take(positions).to_pylist(), strict=True):
        names = tuple(
            row.get(column) for column in _SUBJECTS[kind.name] if row.get(column) or column not in _MAY_BE_EMPTY
        )
        if not all(names):
            faults.raise_any()
        found.append(FaultyRow(names, row.get(kind.date_column), row.get("field", row.get("type")), causes[line]))
    return tuple(found)
