"""A file as columns of text under a header, whatever its format."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from apps.marketdata.files import limits
from apps.marketdata.files.columns import STORED_NUMBER, Column, trimmed
from apps.marketdata.files.faults import BadFile, Faults, quoted
from apps.marketdata.files.header import Header, Row

_CELLS_AT_ONCE = 2**20
_MOST_OVERLONG = 100_000  # rows that are held; any more are faults at once
_MOST_EXTRA = 20  # cells of each


@dataclass
class Grid:
    header: Header
    columns: list[Column]
    lines: NDArray[np.int64]
    separator: str | None = None
    day_zero: date | None = None  # from which a workbook counts its days
    warnings: list[str] = field(default_factory=list)
    overlong: dict[int, list[str]] = field(default_factory=dict)  # by line, the cells past the header's last
    witnesses: list[Column] = field(default_factory=list)  # numbers that are not read, but can show the decimal mark
    undecoded: tuple[int, BadFile] | None = (
        None  # the first line in an unknown encoding, and the refusal unless it is a notice
    )
    cut_short: int | None = None  # the last line, if it seems to have stopped part of the way

    @classmethod
    def from_rows(cls, header: Header, rows: Iterable[Row], faults: Faults) -> "Grid":
        width = len(header.cells)
        batches, cells, lines, size = [], list[str](), list[int](), 0
        overlong: dict[int, list[str]] = {}
        for line, row in rows:
            if len(row) > width and (extra := list(filter(None, map(trimmed, row[width:])))):
                if len(overlong) == _MOST_OVERLONG:
                    faults.add(line, None, _too_many_cells(width, extra))
                    continue
                overlong[line] = extra[:_MOST_EXTRA]
            if any(row):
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
        return cls(header, columns, np.array(lines, dtype=np.int64), overlong=overlong)

    def filled(self) -> NDArray[np.bool_]:
        """The rows that are not blank."""
        rows = np.isin(self.lines, list(self.overlong)) if self.overlong else np.zeros(len(self.lines), dtype=bool)
        for column in self.columns:
            rows |= column.filled()
            if rows.all():
                break
        return rows

    def row(self, position: int, most: int | None = None) -> list[str]:
        cells = [column.text(position) for column in self.columns[:most]]
        return cells + self.overlong.get(int(self.lines[position]), [])

    def keep(self, rows: NDArray[np.bool_]) -> None:
        if not rows.all():
            self.columns, self.lines = [column.only(rows) for column in self.columns], self.lines[rows]

    def refuse_overlong(self, faults: Faults) -> None:
        """Once any notice has gone, a row with too many cells is a fault, and is not read."""
        if self.overlong:
            bad = np.isin(self.lines, list(self.overlong))
            for line in self.lines[bad].tolist():
                faults.add(line, None, _too_many_cells(len(self.columns), self.overlong[line]))
            self.keep(~bad)
            self.overlong = {}


def _too_many_cells(width: int, extra: list[str]) -> str:
    return f"has more cells than the header's {width}; the first extra is {quoted(extra[0].lstrip(STORED_NUMBER))}"
