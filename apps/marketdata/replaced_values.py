"""How far an import moves the closes, levels and rates that were stored before it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.marketdata import versions
from apps.marketdata.arrays import mask
from apps.marketdata.kinds import FX, PRICES, SERIES, Kind

_VALUES = {
    PRICES.name: ("close", "closes", "securities"),
    SERIES.name: ("value", "values", "series"),
    FX.name: ("spot", "spot rates", "pairs"),
}
_FEWEST_IN_STEP = 2  # days that move as the day before did
_IN_STEP = 0.05  # of a move, by which the next day's may differ from it
_NOISE = 0.0001  # a smaller move is another rounding of the same price


def summary(kind: Kind, changes: Sequence[versions.Change]) -> Iterator[str]:
    """One corrected value is routine, and is not remarked on."""
    if kind.name not in _VALUES:
        return
    column, values, subjects = _VALUES[kind.name]
    replaced = [_replaced(kind, change, column) for change in changes if change.superseded.num_rows]
    if sum(table.num_rows for table in replaced) < 2:
        return
    table = pa.concat_tables(replaced).sort_by([("subject", "ascending"), ("date", "ascending")])
    before, after = (table[name].cast(pa.float64()).to_numpy() for name in ("before", "after"))
    moves = (after - before) / np.where(before == 0, np.abs(after), np.abs(before))
    position = int(np.abs(moves).argmax())
    largest, count = table.slice(position, 1).to_pylist()[0], len(pc.unique(table["subject"]))
    words = (
        f"{kind.name}: {table.num_rows:,} earlier {values} of {f'{count:,} {subjects}' if count > 1 else largest['subject']} "
        f"change, by {_percent(np.median(np.abs(moves)))} at the median. The largest change is {largest['subject']} on "
        f"{largest['date']}, from {largest['before']} to {largest['after']} "
        f"({'+' if moves[position] > 0 else '-'}{_percent(abs(moves[position]))})"
    )
    if kind is PRICES and _are_in_step(table["subject"], moves):
        words += (
            ". Day after day they change by one factor, which looks like an adjustment for dividends or splits; "
            "an index needs the closes as traded"
        )
    yield words


def _replaced(kind: Kind, change: versions.Change, column: str) -> pa.Table:
    old = change.superseded
    new = change.rows.take(versions.matching(versions.key_columns(kind, change.rows), versions.key_columns(kind, old)))
    table = pa.table(
        {"subject": versions.subjects(kind, old), "date": old["date"], "before": old[column], "after": new[column]}
    )
    return table.filter(pc.not_equal(table["before"], table["after"]))


def _are_in_step(subjects: pa.ChunkedArray, moves: np.ndarray) -> bool:
    """An adjustment multiplies all of a security's closes between two of its actions by the same factor."""
    comparable = mask(pc.equal(subjects[1:], subjects[:-1])) & (np.abs(moves[1:]) > _NOISE)
    in_step = np.count_nonzero(comparable & (np.abs(np.diff(moves)) <= _IN_STEP * np.abs(moves[1:])))
    return bool(in_step >= _FEWEST_IN_STEP and 2 * in_step > np.count_nonzero(comparable))


def _percent(fraction: float) -> str:
    return f"{fraction:,.2%}" if fraction >= _NOISE else "under 0.01%"
