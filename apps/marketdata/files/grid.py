"""A file as columns of text under a header, whatever its format."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from apps.marketdata.files import limits
from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.faults import Faults, quoted
from apps.marketdata.files.header import Header, Row

_CELLS_AT_ONCE = 2**20


@dataclass
class Grid:
    header: Header
    columns: list[Column]
    lines: NDArray[np.int64]
    separator: str | None = None
    day_zero: date | None = None  # from which a workbook counts its days
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def from_rows(cls, header: Header, rows: Iterable[Row], faults: Faults) -> "Grid":
        width = len(header.cells)
        batches, cells, lines, size = [], list[str](), list[int](), 0
        for line, row in rows:
            if len(row) > width and (extra := next(filter(str.strip, row[width:]), "").lstrip(STORED_NUMBER)):
                faults.add(line, None, f"has more cells than the header's {width}; the first extra is {quoted(extra)}")
            elif any(row):
                lines.append(line)
                cells += row if len(row) == width else row[:width] + [""] * (width - len(row))
            if len(cells) >= _CELLS_AT_ONCE:
                batches.append(pa.array(cells, pa.large_string()))
                cells, size = [], size + batches[-1].buffers()[2].size
                limits.check_content(faults.name, size)
        every = pa.concat_arrays([*batches, pa.array(cells, pa.large_string())])
        del batches, cells
        starts = np.arange(len(lines)) * width
        columns = [Column.of(every.take(starts + position).cast(pa.string())) for position in range(width)]
        return cls(header, columns, np.array(lines, dtype=np.int64))
