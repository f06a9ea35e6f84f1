"""One file's bytes, read into checked rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.marketdata import versions
from apps.marketdata.arrays import last_rows, mask, row_codes
from apps.marketdata.files import checks, header
from apps.marketdata.files.cells import Column, Conventions
from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.grid import STORED_NUMBER, Grid, read_grid
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, FIELDS, Cell, Kind


@dataclass(frozen=True)
class DataFile:
    name: str
    content: bytes
    options: Options
    kind: Kind
    rows: pa.Table  # only the columns that the file has; no two rows have one key
    warnings: tuple[str, ...] = ()
    folder: str | None = None  # if it was found in one, not named by itself


class _Part(NamedTuple):
    """Some rows of a column, which all hold one kind of value."""

    cell: Cell
    column: Column
    rows: NDArray[np.intp] | None = None  # None: all


def read_file(name: str, content: bytes, options: Options | None = None) -> DataFile:
    """Raises BadFile with every fault, each with its line and column."""
    options, faults = options or Options(), Faults(name)
    grid = read_grid(content, options, header.score, faults)
    if not grid.header:
        raise BadFile(f"{name}: is empty")
    kind = header.find_kind(grid, name, options)
    columns, lines = _columns(grid, kind, options, faults)
    table, readable = _values(columns, lines, kind, grid.separator, options, faults)
    if not readable.all():
        table, lines = table.filter(readable), lines[readable]
    if kind.any_of and kind is not COMPOSITIONS:
        table, lines = _with_a_value(table, lines, kind)
    checks.check(kind, checks.Rows(versions.complete(kind, table), lines, faults))
    table = _without_repeats(table, lines, kind, faults, grid.warnings)
    faults.raise_any()
    if not table.num_rows:
        grid.warnings.append(f"{name}: has no rows with a value")
    return DataFile(name, content, options, kind, table, tuple(grid.warnings))


def _columns(grid: Grid, kind: Kind, options: Options, faults: Faults) -> tuple[dict[str, Column], NDArray[np.int64]]:
    """The kind's columns, without blank rows, and those rows' lines."""
    positions = header.find_columns(grid, kind, options, faults)
    everything = [Column(*column).trimmed() for column in grid.columns]
    filled = [column.filled() for column in everything]
    unread = []
    for position, heading in enumerate(grid.header):
        if position not in positions.values() and filled[position].any():
            if heading.strip() or position < max(positions.values()):
                unread.append(heading.strip() or "one with no heading")
            else:  # such as the rest of a number with an unquoted comma in it
                faults.add_where(
                    filled[position], grid.lines, str(position + 1), lambda _: "has a value but no heading"
                )
    if unread:
        grid.warnings.append(f"{faults.name}: columns not read: {', '.join(unread[:30])}")

    columns = {name: everything[position] for name, position in positions.items()}
    lines, used = grid.lines, np.logical_or.reduce(filled)
    if not used.all():
        columns, lines = {name: column.only(used) for name, column in columns.items()}, lines[used]
    for name, value in header.constants(options).items():
        if name in columns and set(columns[name].texts.to_pylist()) - {value}:
            raise BadFile(f"{faults.name}: has its own column {name}, which differs from the option's {value!r}")
        if name in kind.columns:
            columns[name] = Column(pa.array([value]), np.zeros(len(lines), dtype=np.int32))
    for name, column in columns.items():
        if kind.columns[name] is Cell.IDENTIFIER and pc.any(pc.starts_with(column.texts, STORED_NUMBER)).as_py():
            grid.warnings.append(f"{faults.name}: column {name} is stored as numbers, so any leading zeros are lost")
    return {name: columns[name] for name in kind.columns if name in columns}, lines


def _values(
    columns: dict[str, Column],
    lines: NDArray[np.int64],
    kind: Kind,
    separator: str | None,
    options: Options,
    faults: Faults,
) -> tuple[pa.Table, NDArray[np.bool_]]:
    """The columns' values, and which rows had no fault."""
    parts = {name: list(_parts(kind.columns[name], name, columns)) for name in columns}
    conventions = Conventions.of((part[:2] for each in parts.values() for part in each), separator, options)
    readable = np.ones(len(lines), dtype=bool)
    arrays = {}
    for name, column_parts in parts.items():
        pieces, where, count = [], np.zeros(len(lines), dtype=np.int64), 0
        for cell, (texts, positions), rows in column_parts:
            own = slice(None) if rows is None else rows
            values, causes = conventions.parse(texts, cell)
            if causes:
                bad = np.isin(positions, list(causes))
                faults.add_where(bad, lines[own], name, lambda row, c=causes, p=positions: c[p[row]])  # type: ignore[misc]
                readable[own] &= ~bad
            pieces.append(values.cast(kind.schema.field(name).type))
            where[own], count = positions + count, count + len(values)
        arrays[name] = pa.chunked_array(pieces, kind.schema.field(name).type).take(where)
    return pa.table(arrays), readable


def _parts(cell: Cell, name: str, columns: dict[str, Column]) -> Iterator[_Part]:
    if cell is not Cell.FIELD_VALUE:
        yield _Part(cell, columns[name])
        return
    fields = columns["field"]
    names = Conventions(None, None).parse(fields.texts, Cell.KEYWORD).values.to_pylist()
    cells = [FIELDS.get(field, cell) for field in names]
    for each in dict.fromkeys(cells):
        rows = np.array([other is each for other in cells])[fields.positions]
        yield _Part(each, columns[name].only(rows), np.flatnonzero(rows))


def _with_a_value(table: pa.Table, lines: NDArray[np.int64], kind: Kind) -> tuple[pa.Table, NDArray[np.int64]]:
    valued = np.logical_or.reduce([mask(table[name].is_valid()) for name in kind.any_of if name in table.column_names])
    return (table, lines) if valued.all() else (table.filter(valued), lines[valued])


def _without_repeats(
    table: pa.Table, lines: NDArray[np.int64], kind: Kind, faults: Faults, warnings: list[str]
) -> pa.Table:
    """Keep one of each repeated row. Two that differ are a fault, except that a later action amends an earlier."""
    codes, bound = row_codes(versions.key_columns(kind, versions.complete(kind, table)))
    last = last_rows(codes, bound)[codes]
    kept = last == np.arange(len(codes))
    if kept.all():
        return table
    contents, _ = row_codes(table.columns)
    differing = contents != contents[last]

    def key(row: int | np.integer) -> str:
        values = (table[name][row].as_py() for name in kind.key if name in table.column_names)
        return ", ".join(str(value) for value in values if value is not None)

    if kind is ACTIONS:
        warnings += [
            f"{faults.place(lines[last[row]])}: amends {faults.unit} {lines[row]} ({key(row)}); "
            "if both are meant to count, give each its own action_id"
            for row in np.flatnonzero(differing)
        ]
    else:
        faults.add_where(
            differing, lines[last], None, lambda row: f"{key(row)} has other values on {faults.unit} {lines[row]}"
        )
    return table.filter(kept)
