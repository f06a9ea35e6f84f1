"""Which cells of a grid make which rows. A long table is one block; a wide one has a block for each of its owners."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from apps.marketdata.files import limits
from apps.marketdata.files.cells import NO_TEXT
from apps.marketdata.files.columns import Column
from apps.marketdata.files.faults import BLOCK, Faults
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.names import spelling
from apps.marketdata.kinds import REFERENCE, Kind


@dataclass
class Block:
    columns: dict[str, int]  # by the kind's name for each, its position in the grid
    constants: dict[str, str] = field(default_factory=dict)
    values: tuple[str, ...] = ()  # if there are any, a row in which they are all empty is left out
    nothing: str | None = None  # a pattern for values that count as empty
    changes: Mapping[str, Callable[[str], str]] = field(default_factory=dict)  # from a vendor's spelling to ours


def stack(
    grid: Grid, headings: Headings, kind: Kind, blocks: Sequence[Block], faults: Faults
) -> tuple[dict[str, Column], NDArray[np.int64]]:
    """The kind's columns, with the blocks one after another and no blank rows; and each row's place."""
    faults.headings = [
        {name: shown for name, at in block.columns.items() if spelling(shown := headings.shown(at)) != name}
        for block in blocks
    ]
    faults.shared = [name for name, at in blocks[0].columns.items() if all(b.columns.get(name) == at for b in blocks)]
    _account_for_the_rest(grid, headings, blocks, faults)
    total = 0
    kept = []
    for block in blocks:
        kept.append(_rows_of(block, grid, kind))
        total += int(np.count_nonzero(kept[-1]))
        limits.check_shape(faults.name, rows=total)

    def part(block: Block, rows: NDArray[np.bool_], name: str) -> Column:
        if name in block.constants or name not in block.columns:
            return Column.constant(block.constants.get(name, ""), int(np.count_nonzero(rows)))
        column = grid.columns[block.columns[name]]
        if name in block.changes:
            column = column.changed(block.changes[name])
        if rows.all():
            return column
        return column.only(rows) if len(blocks) == 1 else column._replace(positions=column.positions[rows])

    columns = {}
    for name in kind.columns:
        if any(name in block.columns or name in block.constants for block in blocks):
            parts = [part(block, rows, name) for block, rows in zip(blocks, kept, strict=True)]
            columns[name] = parts[0] if len(parts) == 1 else Column.stacked(parts)
    if len(blocks) == 1 and total == len(grid.lines):
        return columns, grid.lines
    return columns, np.concatenate([grid.lines[rows] + number * BLOCK for number, rows in enumerate(kept)])


def _rows_of(block: Block, grid: Grid, kind: Kind) -> NDArray[np.bool_]:
    nothing = block.nothing or (NO_TEXT.pattern if kind is REFERENCE and block.values else None)
    rows = np.zeros(len(grid.lines), dtype=bool)
    for column in [grid.columns[block.columns[name]] for name in block.values] or grid.columns:
        rows |= column.filled() & ~column.matching(nothing) if nothing else column.filled()
        if rows.all():
            break
    return rows


def _account_for_the_rest(grid: Grid, headings: Headings, blocks: Sequence[Block], faults: Faults) -> None:
    """No column with a value in it is passed over in silence, unless the user has asked for that."""
    read = {position for block in blocks for position in block.columns.values()}
    last, unread = max(read, default=0), []
    for position, column in enumerate(grid.columns):
        heading, owner = headings.fields[position], headings.owners[position]
        if position in read or "" in (headings.target(heading), headings.target(owner)):
            continue
        if (filled := column.filled()).any():
            if heading or position < last:
                unread.append(heading or "one with no heading")
            else:  # such as the rest of a number with an unquoted comma in it
                faults.add_where(filled, grid.lines, str(position + 1), lambda _: "has a value but no heading")
    if unread := list(dict.fromkeys(unread)):
        grid.warnings.append(f"{faults.name}: columns not read: {listed(unread)}")


def listed(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(name[:60] for name in names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
