"""Parquet files of plain columns."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from apps.marketdata.arrays import shared_values, side_by_side
from apps.marketdata.files import limits
from apps.marketdata.files.columns import Column
from apps.marketdata.files.faults import BadFile, quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import Header

_FEW_ROWS = 1024
_LARGEST_PLAIN = 1e15


def read_parquet(content: bytes, name: str, saved: int = limits.LARGEST_FILE) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        shared = _check_size(file, name, saved)
        table = pq.ParquetFile(pa.BufferReader(content), metadata=file.metadata, read_dictionary=shared).read()
        columns = side_by_side(_column, table.columns)
    except MemoryError:  # Arrow's is an ArrowException too, but the file is not damaged
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise BadFile(f"{name}: is not a Parquet file of plain columns that can be read ({error})") from None
    headings = [re.sub(r"__index_level_\d+__", "", heading).strip() for heading in table.column_names]
    return Grid(Header(headings), columns, np.arange(1, table.num_rows + 1))


def _check_size(file: pq.ParquetFile, name: str, saved: int) -> list[int]:
    """Gives the columns of text that the file holds as dictionaries: kept so, a long text in many rows is held once."""
    metadata = file.metadata
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    limits.check_shape(name, rows, metadata.num_columns, saved=saved)
    for field in file.schema_arrow:
        if pa.types.is_nested(field.type):
            raise BadFile(f"{name}: column {quoted(field.name)} holds lists or records, not plain values")
    size, shared, prefixed = 0, [], []
    for position in range(metadata.num_columns):
        column, chunks = metadata.schema.column(position), [group.column(position) for group in groups]
        size += max(sum(chunk.total_uncompressed_size for chunk in chunks), rows * max(column.length, 0))
        if column.physical_type == "BYTE_ARRAY":
            delta = any(encoding.startswith("DELTA") for chunk in chunks for encoding in chunk.encodings)
            prefixed += [column.name] if delta else []
            shared += [] if delta else [position]
    limits.check_content(name, size, saved)
    if prefixed:  # texts that are stored as changes to the one before show their size only when they are read
        for batch in file.iter_batches(_FEW_ROWS, columns=prefixed):
            size += batch.nbytes
            limits.check_content(name, size, saved)
    return shared


def _column(column: pa.ChunkedArray) -> Column:
    read = _texts(*shared_values(column))
    return read.only(slice(None)) if pa.types.is_dictionary(column.type) else read  # a category may be unused


def _texts(values: pa.Array, positions: np.ndarray) -> Column:
    """A float becomes the shortest decimal that is read back as the same float."""
    floating = pa.types.is_floating(values.type)
    if floating and (nans := pc.is_nan(values)).true_count:
        values = pc.if_else(nans, pa.scalar(None, values.type), values)
    texts = values.cast(pa.string())
    stored = floating or pa.types.is_integer(values.type) or pa.types.is_decimal(values.type)
    read = Column(texts.fill_null("") if texts.null_count else texts, positions, stored)
    if floating and read.is_within(".", "9") and (pc.max(values).as_py() or 0) < _LARGEST_PLAIN:
        return read._replace(plain=True)  # no sign or exponent, and the shortest form has no trailing zero
    return read.trimmed()
