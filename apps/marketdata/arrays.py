"""Small helpers between Arrow and NumPy."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from apps.engine.arithmetic import INPUT_PLACES, round_half_up
from apps.engine.market.prices import MISSING, SCALE

T = TypeVar("T")
R = TypeVar("R")
_SAMPLE = 2**16
_PIECE = 2**17  # rows; few enough to stay in the processor's cache
_THREADS = 4
_WORTH_THREADS = 2**15  # bytes of Parquet; fewer are read before a thread has woken
_VARIED = ("close", "volume", "bid", "ask")  # looking for these columns' repeats costs more than it saves


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def distinct(column: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.int32]]:
    """A column's distinct values, null among them, and for each row the position of its own."""
    encoded = pc.dictionary_encode(column if len(column) else whole(column), null_encoding="encode")
    if isinstance(encoded, pa.ChunkedArray):  # whose chunks have one dictionary
        return encoded.chunks[-1].dictionary, np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])
    return encoded.dictionary, encoded.indices.to_numpy()


def shared_values(column: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.int32]]:
    """As `distinct`, but a long column whose first values mostly differ is left as it is, as is a dictionary."""
    if pa.types.is_dictionary(column.type):
        encoded = whole(column)
        unique, positions = encoded.dictionary, encoded.indices.cast(pa.int32())
        if positions.null_count:
            unique, positions = pa.concat_arrays([unique, pa.nulls(1, unique.type)]), positions.fill_null(len(unique))
        return unique, positions.to_numpy()
    if len(column) > _SAMPLE and len(pc.unique(column[:_SAMPLE])) > _SAMPLE / 2:
        return whole(column), np.arange(len(column), dtype=np.int32)
    return distinct(column)


def taken(values: pa.Array, positions: NDArray[np.int32]) -> pa.Array:
    """The values at those positions, with no copy if that is each in its turn."""
    if len(values) == len(positions) and np.array_equal(positions, np.arange(len(values), dtype=np.int32)):
        return values
    return values.take(positions)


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
    return combined_codes((len(unique), positions) for unique, positions in map(distinct, columns))


def combined_codes(columns: Iterable[tuple[int, NDArray[np.int32]]]) -> tuple[NDArray[np.int64], int]:
    """As `row_codes`, from each column's count of distinct values and its rows' positions among them."""
    codes, bound = np.zeros(1, dtype=np.int64), 1
    for count, positions in columns:
        codes, bound = codes * count + positions, bound * count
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
    result = np.empty(len(column), dtype=np.int64)

    def fill(start: int) -> None:
        texts = column[start : start + _PIECE]
        scaled = pc.cast(texts, pa.float64()).fill_null(MISSING / SCALE).to_numpy() * SCALE
        nearest = np.floor(scaled + 0.5)
        result[start : start + _PIECE] = nearest
        doubtful = np.flatnonzero(0.5 - np.abs(scaled - nearest) <= np.abs(scaled) * 2.0**-50)
        for position, text in zip(doubtful.tolist(), texts.take(doubtful).to_pylist(), strict=True):
            result[start + position] = int(format(round_half_up(Decimal(text), INPUT_PLACES), "f").replace(".", ""))

    side_by_side(fill, range(0, len(column), _PIECE))
    return result


def side_by_side(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """For work in Arrow or NumPy, which let other threads run meanwhile. It must not touch the database."""
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(_THREADS) as threads:
        return list(threads.map(work, items))


def to_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    repetitive = [name for name in table.column_names if name not in _VARIED]
    # It is only ever read whole, so it needs no statistics.
    pq.write_table(table, sink, compression="zstd", use_dictionary=repetitive, write_statistics=False)
    return bytes(sink.getvalue())


def from_parquet(content: bytes | memoryview) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=len(content) > _WORTH_THREADS)
