"""What the imported rows in an audit pack or a backup may take in memory. Each table is measured before it is unpacked."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from apps.engine.errors import Refusal
from apps.governance.events import ProposalSubmitted
from apps.ledger.archives import UNPACKED_ALLOWANCE, UNPACKED_RATIO
from apps.ledger.models import Event
from apps.marketdata.events import DataImported
from apps.marketdata.kinds import ACTIONS, KINDS, NUMERIC, PRICES, Kind

MOST_DIGITS = 400  # of a number, written out

# What each takes in memory, in bytes, besides its text. Prices are held in arrays, and other rows as Python's objects.
_ROWS, _OTHER_ROW = {PRICES.name: 128, ACTIONS.name: 704}, 384
_CELL, _PAGE = 16, 1024
_SUBJECT = 640  # a security, a field of one, a series or a currency pair: each has a history of its own
_PLACE_FOR_A_PRICE = 8  # each day has one for each security and column, whether it is filled or not
_MOST_LISTED = 10_000  # columns or row groups, in a Parquet footer
_PLAIN_NUMBER = rf"^-?[0-9]{{0,{MOST_DIGITS}}}(\.[0-9]{{0,{MOST_DIGITS}}})?$"

# From parquet.thrift: the fields of a page's header, and those of its inner header.
_UNPACKED_SIZE, _PACKED_SIZE, _DATA_PAGE, _DICTIONARY_PAGE = 2, 3, 5, 7
_VALUES, _ENCODING = 1, 2
_PLAIN_OR_DICTIONARY = (0, 2, 8)
# From Thrift's compact protocol: the types of a field.
_TRUTHS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


class BeyondLimits(Refusal):
    """An event holds what no ledger would."""


class Measured(NamedTuple):
    rows: int
    size: int  # in memory, in bytes


def tables_of(event: Event) -> dict[str, Kind]:
    """Those of its attachments that are rows, by name."""
    if isinstance(event.body, DataImported):
        return {"rows": KINDS[event.body.kind]}
    if isinstance(event.body, ProposalSubmitted) and event.body.kind == "data":
        described = enumerate(event.body.content["described"], 1)
        return {f"rows-{number}": KINDS[kind] for number, (_, kind, _) in described}
    return {}


class TableBudget:
    """For all the tables of a zip file of some size. With no size, it only counts."""

    def __init__(self, zip_size: int | None) -> None:
        self._limit = math.inf if zip_size is None else UNPACKED_ALLOWANCE + UNPACKED_RATIO * zip_size
        self._spent = 0
        self._subjects: dict[str, set[tuple[Any, ...]]] = defaultdict(set)  # by kind
        self._price_days: set[int] = set()
        self._price_columns: set[str] = set()

    @property
    def least_zip_size(self) -> int:
        """That would admit all that this has."""
        return math.ceil((self._spent + self._price_grid - UNPACKED_ALLOWANCE) / UNPACKED_RATIO)

    def admit(self, content: bytes, kind: Kind) -> Measured:
        footer = pq.ParquetFile(pa.BufferReader(content), thrift_container_size_limit=_MOST_LISTED)
        names, before = footer.schema_arrow.names, self._spent
        is_flat = all(footer.schema.column(n).physical_type in ("BYTE_ARRAY", "INT32") for n in range(len(names)))
        if not is_flat or footer.schema.names != names or not set(names) <= kind.columns.keys():
            raise BeyondLimits(f"has other columns than {kind.name} have")
        for group in map(footer.metadata.row_group, range(footer.metadata.num_row_groups)):
            self._spend(_ROWS.get(kind.name, _OTHER_ROW) * group.num_rows)
            for chunk in map(group.column, range(group.num_columns)):
                for cost in _page_costs(content, chunk):
                    self._spend(cost)
        # Read as dictionaries, a text takes its room once, however many rows repeat it.
        table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names).read()
        self._admit_texts(table, kind)
        measured = Measured(table.num_rows, self._spent - before)
        self._admit_subjects(table, kind)
        return measured

    def release(self, table: Measured, rows_kept: int) -> None:
        """Rows that changed nothing take no room once their table has been read."""
        if rows_kept < table.rows:
            self._spent -= table.size * (table.rows - rows_kept) // table.rows

    def _admit_texts(self, table: pa.Table, kind: Kind) -> None:
        for name in table.column_names:
            for texts in table[name].chunks if pa.types.is_dictionary(table[name].type) else ():
                self._spend(pc.sum(pc.binary_length(texts.dictionary).take(texts.indices)).as_py() or 0)
                is_numeric = kind.columns[name] in NUMERIC
                if is_numeric and pc.match_substring_regex(texts.dictionary, _PLAIN_NUMBER).false_count:
                    raise BeyondLimits(f"has a {name} that is not a plain number of up to {MOST_DIGITS} digits")

    def _admit_subjects(self, table: pa.Table, kind: Kind) -> None:
        names = [
            name for name in kind.key if name in table.column_names and name not in (kind.date_column, "action_id")
        ]
        if not names:
            return
        keys = pa.table({name: table[name].cast(pa.string()) for name in names})
        subjects, known = keys.group_by(names, use_threads=False).aggregate([]), self._subjects[kind.name]
        for batch in subjects.to_batches(_MOST_LISTED):
            before = len(known)
            known.update(zip(*batch.to_pydict().values(), strict=True))
            self._spend(_SUBJECT * (len(known) - before))
        if kind is PRICES and "date" in table.column_names:
            self._price_days.update(pc.unique(table["date"]).cast(pa.int32()).to_pylist())
            self._price_columns.update(set(table.column_names) - set(kind.key))
            self._spend(0)

    @property
    def _price_grid(self) -> int:
        places = len(self._price_days) * len(self._subjects[PRICES.name]) * len(self._price_columns)
        return _PLACE_FOR_A_PRICE * places

    def _spend(self, size: int) -> None:
        self._spent += abs(size)
        if self._spent + self._price_grid > self._limit:
            raise BeyondLimits(
                f"has too many rows or too much text; the limit for the tables in a zip file is {UNPACKED_ALLOWANCE >> 20} "
                f"MiB of memory plus {UNPACKED_RATIO} times its own size. If you know where it came from, give --trusted"
            )


def _page_costs(content: bytes, chunk: pq.ColumnChunkMetaData) -> Iterator[int]:
    """The footer states sizes too, but Arrow allocates what each page's own header says."""
    start = min(chunk.data_page_offset or len(content), chunk.dictionary_page_offset or len(content))
    pages = io.BytesIO(content[start : start + chunk.total_compressed_size])
    while pages.tell() < chunk.total_compressed_size:
        header = _struct(pages)
        inner = header.get(_DATA_PAGE) or header[_DICTIONARY_PAGE]
        if inner[_ENCODING] not in _PLAIN_OR_DICTIONARY or header[_PACKED_SIZE] < 0:
            raise ValueError("it has a page of an unknown kind")
        yield _PAGE + abs(header[_UNPACKED_SIZE]) + _CELL * abs(inner[_VALUES])
        pages.seek(header[_PACKED_SIZE], io.SEEK_CUR)


def _struct(stream: io.BytesIO) -> dict[int, Any]:
    """Its integers and inner structs, by field number."""
    fields: dict[int, Any] = {}
    number = 0
    while first := stream.read(1)[0]:
        step, field_type = divmod(first, 16)
        number += step
        if step == 0 or field_type not in (*_TRUTHS, *_INTEGERS, _BINARY, _STRUCT):
            raise ValueError("it has a page of an unknown kind")
        if field_type in _INTEGERS:
            zigzag = _varint(stream)
            fields[number] = (zigzag >> 1) ^ -(zigzag & 1)
        elif field_type == _STRUCT:
            fields[number] = _struct(stream)
        elif field_type == _BINARY:
            stream.seek(_varint(stream), io.SEEK_CUR)
    return fields


def _varint(stream: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
    raise ValueError("it has a page of an unknown kind")
