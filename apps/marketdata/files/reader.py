"""One file's bytes, read into checked rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.marketdata import versions
from apps.marketdata.arrays import combined_codes, distinct, last_rows, mask, row_codes, taken
from apps.marketdata.files import (
    blocks,
    checks,
    dates,
    ends,
    holdings,
    identifiers,
    layout,
    limits,
    midnights,
    narrowing,
    no_values,
    periods,
    remedies,
    vendors,
)
from apps.marketdata.files.cells import Conventions
from apps.marketdata.files.columns import Column
from apps.marketdata.files.faults import BLOCK, BadFile, Faults, quoted
from apps.marketdata.files.faulty_rows import FaultyRow, faulty_rows
from apps.marketdata.files.formats import read_grid
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, FIELDS, NUMERIC, SECURITIES, SERIES, Cell, Kind

_PERCENT_SIGNS = (
    "values with a % sign were read as fractions, 4.5% as 0.045. An interest rate that an index accrues must be in "
    "percent a year, so for one of those take the signs out"
)


@dataclass(frozen=True)
class DataFile:
    name: str
    content: bytes
    options: Options
    kind: Kind
    rows: pa.Table  # only the columns that the file has; no two rows have one key
    warnings: tuple[str, ...] = ()
    folder: str | None = None  # if it was found in one, not named by itself
    arrived_at: datetime | None = None  # if it lay in a watched folder before it was read
    faulty: tuple[FaultyRow, ...] = ()  # left out of `rows`; only if it was read `past_faulty_rows`


class _Part(NamedTuple):
    """Some rows of a column, which all hold one kind of value."""

    cell: Cell
    column: Column
    rows: NDArray[np.intp] | None = None  # None: all


class _Values(NamedTuple):
    """A column that has been read."""

    values: pa.Array
    positions: NDArray[np.int32]  # which of them each row has


def read_file(name: str, content: bytes, options: Options | None = None, *, past_faulty_rows: bool = False) -> DataFile:
    """Raises BadFile with every fault, each with its line and column.

    A feed's file is read `past_faulty_rows`: a fault that is one row's alone then only leaves that row out.
    """
    try:
        return _read(
            name, content, (options or Options()).for_file(name), Faults(name, by_row={} if past_faulty_rows else None)
        )
    except MemoryError:
        pass  # the refusal is raised below, once the traceback has let go of what was read
    raise BadFile(f"{name}: needs more memory than this process may have; split it")


def _read(name: str, content: bytes, options: Options, faults: Faults) -> DataFile:
    grid, headings, kind, found = _table(content, options, faults)
    columns, lines = _columns(grid, headings, kind, found, options, faults)
    if "security" in columns and "security" in found[0].columns and not columns["security"].filled().all():
        faults.remedies["security"] = remedies.other_identifier(
            grid, headings, grid.filled(), found[0].columns["security"]
        )
    is_history = kind is ACTIONS and not found[0].columns.keys() & {"type", "action_id", "status"}
    if kind is ACTIONS:
        faults.remedies |= remedies.for_actions(headings, found[0].columns)
    grid.columns.clear()  # frees those that are not read
    if kind is SERIES and "value" in columns and columns["value"].matching(r".*%\)?").any():
        grid.warnings.append(f"{name}: {_PERCENT_SIGNS}")
    values, readable = _values(columns, lines, kind, grid, options, faults)
    may_repeat = kind is ACTIONS or _any_repeat([values[each] for each in kind.key])
    as_written = {} if faults.by_row is None else columns
    del columns
    table = pa.table({each: _expanded(values.pop(each), name, len(content)) for each in list(values)})
    as_read = table, lines
    if not readable.all():
        table, lines = table.filter(readable), lines[readable]
    if kind.any_of and kind is not COMPOSITIONS:
        table, lines = _with_a_value(table, lines, kind)
    checks.check(kind, checks.Rows(versions.complete(kind, table), lines, faults))
    if may_repeat:
        remedy = partial(_remedy_for_repeats, name, content, options)
        can_amend = kind is ACTIONS and not is_history
        table, lines = _without_repeats(table, lines, kind, faults, grid.warnings, remedy, can_amend=can_amend)
    if kind is SERIES and "value" in table.column_names:
        grid.warnings += [f"{name}: {doubt}" for doubt in no_values.suspects_in_series(table)]
    if faulty := faulty_rows(kind, *as_read, faults, as_written):
        table = table.filter(~np.isin(lines, list(faults.by_row or ())))
    elif not table.num_rows:
        grid.warnings.append(f"{name}: has no rows with a value")
    return DataFile(name, content, options, kind, table, tuple(grid.warnings), faulty=faulty)


def _table(content: bytes, options: Options, faults: Faults) -> tuple[Grid, Headings, Kind, list[blocks.Block]]:
    """Find the table, and name its columns."""
    name, grid = faults.name, read_grid(content, options, faults)
    if not grid.header.cells:
        if int(options.header_line or 0):
            raise BadFile(f"{name}: --header-line is {options.header_line}, but there is nothing on that {faults.unit}")
        raise BadFile(f"{name}: is empty")
    grid.warnings += [f"{name}: {remark}" for remark in grid.header.remarks]
    ends.cut(grid, options, faults)
    headings = Headings.of(grid, options, faults.place(grid.header.line) if grid.header.line else name)
    if len(headings.dates) < 2:  # side by side, one security's rows can end before another's
        ends.refuse_cut_short(grid, faults)
    narrowing.keep_wanted(grid, headings, options, faults)
    narrowing.drop_undated_first_row(grid, headings, faults)
    vendors.drop_live_quote(grid, headings, faults)
    kind = layout.find_kind(headings, name, options)
    if holdings.are_listed(grid, headings, options, faults):
        kind = COMPOSITIONS
    elif kind is SECURITIES:
        holdings.mention(grid, headings, options, faults)
    identifiers.prefer_tickers(grid, headings, kind, name)
    if kind is COMPOSITIONS:
        holdings.prepare(grid, headings, options, faults)
    return grid, headings, kind, layout.find_blocks(grid, headings, kind, options, name)


def _columns(
    grid: Grid, headings: Headings, kind: Kind, found: list[blocks.Block], options: Options, faults: Faults
) -> tuple[dict[str, Column], NDArray[np.int64]]:
    """The kind's columns without blank rows, and those rows' lines."""
    vendors.check_and_warn(grid, headings, kind, found, faults)
    if not faults.count:
        periods.check(grid, headings, kind, options, faults.name)
    columns, lines = blocks.stack(grid, headings, kind, found, faults)
    for name, column in columns.items():
        if kind.columns[name] not in (*NUMERIC, Cell.FIELD_VALUE):
            column = columns[name] = column.distinct().marked()
        if kind.columns[name] is Cell.IDENTIFIER:
            grid.warnings += [f"{faults.name}: column {name} {doubt}" for doubt in identifiers.doubts(column)]
        if kind.columns[name] is Cell.DATE:
            grid.warnings += midnights.doubts(column.texts.to_pylist(), options, faults.name)
    if kind is SECURITIES:
        cause = "is a total, a note or a heading, not a security; remove it"
        faults.add_where(identifiers.not_securities(columns), lines, "security", lambda _: cause)
    if grid.header.stray:
        faults.add(
            grid.header.stray, None, f"has values, but the header is below it, on {faults.unit} {grid.header.line}"
        )
    return columns, lines


def _values(
    columns: dict[str, Column], lines: NDArray[np.int64], kind: Kind, grid: Grid, options: Options, faults: Faults
) -> tuple[dict[str, _Values], NDArray[np.bool_]]:
    """The columns' values, and which rows had no fault."""
    parts = {name: list(_parts(kind.columns[name], name, columns)) for name in columns}
    every = [part[:2] for each in parts.values() for part in each] + [(Cell.NUMBER, each) for each in grid.witnesses]
    conventions = Conventions.of(every, grid.separator, grid.day_zero, options)
    readable = np.ones(len(lines), dtype=bool)
    read = {}
    for name, column_parts in parts.items():
        type_, where, count = kind.schema.field(name).type, columns[name].positions, 0
        pieces = []
        if kind.columns[name] is Cell.FIELD_VALUE:
            where = np.zeros_like(where)
        for cell, column, rows in column_parts:
            own = slice(None) if rows is None else rows
            parsed = conventions.parse(column, cell, name)
            if name in kind.any_of and kind is not COMPOSITIONS:
                parsed = no_values.allowed_for(parsed, column, name, options)
            values, bad, cause = parsed
            if bad.any():
                bad = bad[column.positions]
                faults.add_where(bad, lines[own], name, lambda row, c=cause, p=column.positions: c(p[row]))  # type: ignore[misc]
                readable[own] &= ~bad
            if cell is Cell.DATE and grid.day_zero and (text := dates.half_converted(column.texts.to_pylist())):
                faults.is_of_whole_file = True
                faults.add(
                    int(lines[own][mask(pc.equal(column.texts, text))[column.positions].argmax()]),
                    name,
                    f"{quoted(text)} is text among dates, whose days and months the spreadsheet may have swapped; "
                    "import the file that it was made from, or retype such texts as dates",
                )
            pieces.append(values.cast(type_))
            if rows is not None:
                where[rows], count = column.positions + count, count + len(values)
        read[name] = _Values(pieces[0] if len(pieces) == 1 else pa.concat_arrays([*pieces, pa.nulls(0, type_)]), where)
    return read, readable


def _expanded(column: _Values, name: str, saved: int) -> pa.Array:
    if pa.types.is_string(column.values.type):  # a small file can give one long text to very many rows
        lengths = pc.binary_length(column.values).fill_null(0).to_numpy()
        if int(lengths.max(initial=0)) * len(column.positions) > min(
            limits.LARGEST_CONTENT, limits.CONTENT_OF_ANY_FILE
        ):
            limits.check_content(name, int(lengths[column.positions].sum(dtype=np.int64)), saved)
    return taken(*column)


def _any_repeat(key: Sequence[_Values]) -> bool:
    def coded(column: _Values) -> tuple[int, NDArray[np.int32]]:
        unique, which = distinct(column.values)  # two spellings of a date are one date
        return len(unique), column.positions if len(unique) == len(which) else which[column.positions]

    codes, bound = combined_codes(map(coded, key))
    seen = np.zeros(bound, dtype=bool)
    seen[codes] = True
    return bool(np.count_nonzero(seen) < len(codes))


def _parts(cell: Cell, name: str, columns: dict[str, Column]) -> Iterator[_Part]:
    if cell is not Cell.FIELD_VALUE:
        yield _Part(cell, columns[name])
        return
    fields = columns["field"]
    names = Conventions(None, None).parse(fields, Cell.KEYWORD).values.to_pylist()
    cells = [FIELDS.get(field, cell) for field in names]
    for each in dict.fromkeys(cells):
        rows = np.array([other is each for other in cells])[fields.positions]
        yield _Part(each, columns[name].only(rows), np.flatnonzero(rows))


def _with_a_value(table: pa.Table, lines: NDArray[np.int64], kind: Kind) -> tuple[pa.Table, NDArray[np.int64]]:
    if any(not table[name].null_count for name in kind.any_of if name in table.column_names):
        return table, lines
    valued = np.logical_or.reduce([mask(table[name].is_valid()) for name in kind.any_of if name in table.column_names])
    return (table, lines) if valued.all() else (table.filter(valued), lines[valued])


def _remedy_for_repeats(name: str, content: bytes, options: Options, *pairs: NDArray[np.int64]) -> str:
    """The columns that were not read have been let go, so the table is found again."""
    grid, headings, kind, found = _table(content, options, Faults(name))
    return remedies.for_repeats(grid, headings, kind, found[0].columns.values(), pairs) if len(found) == 1 else ""


def _without_repeats(
    table: pa.Table,
    lines: NDArray[np.int64],
    kind: Kind,
    faults: Faults,
    warnings: list[str],
    remedy: Callable[..., str],
    *,
    can_amend: bool,
) -> tuple[pa.Table, NDArray[np.int64]]:
    """Keep one of each repeated row. Two that differ are a fault, except that a later action amends an earlier.

    A vendor's history has no amendments: two dividends of one day were both paid.
    """
    codes, bound = row_codes(versions.key_columns(kind, versions.complete(kind, table)))
    last = last_rows(codes, bound)[codes]
    kept = last == np.arange(len(codes))
    if kept.all():
        return table, lines
    contents, _ = row_codes(table.columns)
    differing = contents != contents[last]

    def key(row: int | np.integer) -> str:
        values = (table[name][row].as_py() for name in kind.key if name in table.column_names)
        return ", ".join(str(value) for value in values if value is not None)

    if can_amend:
        warnings += [
            f"{faults.place(lines[last[row]])}: amends {faults.unit} {lines[row] % BLOCK} ({key(row)}); "
            "if both are meant to count, give each its own action_id"
            for row in np.flatnonzero(differing)
        ]
    elif differing.any():
        advice = remedies.FOR_TWO_ACTIONS if kind is ACTIONS else remedy(lines[differing], lines[last][differing])
        faults.add_where(
            differing,
            lines[last],
            None,
            lambda row: (
                f"{key(row)} has other values on {faults.unit} {lines[row] % BLOCK}" + f"; {advice}" * bool(advice)
            ),
        )
    return table.filter(kept), lines[kept]
