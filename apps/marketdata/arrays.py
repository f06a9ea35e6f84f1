"""Small helpers between Arrow and NumPy."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from apps.engine.arithmetic import INPUT_PLACES, round_half_up
from apps.engine.market.prices import MISSING, SCALE


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def distinct(column: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.int32]]:
    """A column's distinct values, null among them, and for each row the position of its own."""
    encoded = pc.dictionary_encode(whole(column), null_encoding="encode")
    return encoded.dictionary, encoded.indices.to_numpy()


def mask(column: pa.Array | pa.ChunkedArray) -> NDArray[np.bool_]:
    """A boolean column, with null as false."""
    return np.asarray(whole(column).fill_null(False).to_numpy(zero_copy_only=False))


def values(column: pa.Array | pa.ChunkedArray) -> list[Any]:
    """A column as Python objects, equal values sharing one."""
    unique, positions = distinct(column)
    objects = unique.to_pylist()
    return [objects[position] for position in positions.tolist()]


def rows(table: pa.Table, names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    return zip(*(values(table[name]) for name in names), strict=True)


def row_codes(columns: Sequence[pa.Array | pa.ChunkedArray]) -> tuple[NDArray[np.int64], int]:
    """A number for each row, the same for rows that agree in all the columns; and a bound on those numbers."""
    codes, bound = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        unique, positions = distinct(column)
        codes, bound = codes * len(unique) + positions, bound * len(unique)
        if bound > 4 * len(codes):
            used, positions = distinct(pa.array(codes))
            codes, bound = positions.astype(np.int64), len(used)
    return codes, bound


def last_rows(codes: NDArray[np.int64], bound: int) -> NDArray[np.int64]:
    """For each number below the bound, the last row that has it, or -1."""
    last = np.full(bound, -1, dtype=np.int64)
    np.maximum.at(last, codes, np.arange(len(codes)))
    return last


def millionths(column: pa.Array | pa.ChunkedArray) -> NDArray[np.int64]:
    """Decimal text as whole millionths, rounded half up; MISSING for null. Near a tie, floats give way to decimals."""
    unique, positions = distinct(column)
    scaled = pc.cast(unique, pa.float64()).fill_null(MISSING / SCALE).to_numpy() * SCALE
    nearest = np.floor(scaled + 0.5)
    result = nearest.astype(np.int64)
    for position in np.flatnonzero(0.5 - np.abs(scaled - nearest) <= np.abs(scaled) * 2.0**-50):
        rounded = round_half_up(Decimal(unique[position].as_py()), INPUT_PLACES)
        result[position] = int(format(rounded, "f").replace(".", ""))
    return np.asarray(result[positions])


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return bytes(sink.getvalue())


def from_parquet(content: bytes | memoryview) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read()
