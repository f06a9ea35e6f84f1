"""What a pack's events and tables may cost to open. Anyone can make a chain whose hashes agree, around anything."""

import io
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from apps.engine.errors import Refusal
from apps.ledger.archives import UNPACKED_ALLOWANCE, UNPACKED_RATIO, Archive, BadArchive
from apps.ledger.events import Payload
from apps.marketdata.kinds import NUMERIC, Kind

MOST_DIGITS = 400  # of a number, written out
VALUES_ALLOWANCE, BYTES_PER_VALUE = 200_000, 16  # in one JSON document: so many, plus one for so many bytes of the pack

# What each takes in memory, in bytes, besides its text.
_ROW, _CELL, _PAGE = 64, 16, 1024
_CONTAINER = 2  # a list or object counts as so many more values, as each field that it lacks is an error to be kept
_MOST_LISTED = 10_000  # columns or row groups, in a Parquet footer
_PLAIN_NUMBER = rf"^-?[0-9]{{0,{MOST_DIGITS}}}(\.[0-9]{{0,{MOST_DIGITS}}})?$"

# From parquet.thrift: the fields of a page's header, and those of its inner header.
_UNPACKED_SIZE, _PACKED_SIZE, _DATA_PAGE, _DICTIONARY_PAGE = 2, 3, 5, 7
_VALUES, _ENCODING = 1, 2
_PLAIN_OR_DICTIONARY = (0, 2, 8)
# From Thrift's compact protocol: the types of a field.
_TRUTHS, _INTEGERS, _BINARY, _STRUCT = (1, 2), (4, 5, 6), 8, 12


class BeyondLimits(Refusal):
    """The pack holds what no ledger would."""


def parsed(archive: Archive, text: str, place: str) -> dict[str, Any]:
    """A JSON object. Its values are counted first, as each can take a hundred times the room of its text."""
    most = VALUES_ALLOWANCE + archive.path.stat().st_size // BYTES_PER_VALUE
    values = text.count(",") + _CONTAINER * (text.count("[") + text.count("{"))
    if values > most:
        raise BadArchive(f"{archive.path}: {place} has more than {most:,} values, the limit for a pack of its size")
    return archive.parse(text, place)


def refuse_huge_numbers(payload: Payload) -> None:
    """A few characters, such as 1e999999999, can stand for a gigabyte of digits."""
    pending: list[Any] = [payload.model_dump()]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            pending.extend(value.values())
        elif isinstance(value, list | tuple):
            pending.extend(value)
        elif isinstance(value, Decimal) and _is_huge(value):
            raise BeyondLimits(f"has a number of more than {MOST_DIGITS} digits")


def _is_huge(number: Decimal) -> bool:
    return max(abs(number.adjusted()), len(number.as_tuple().digits)) > MOST_DIGITS


class TableBudget:
    """The memory that all of a pack's Parquet files may take. Each is measured before it is unpacked."""

    def __init__(self, pack_size: int) -> None:
        self._left = UNPACKED_ALLOWANCE + UNPACKED_RATIO * pack_size

    def admit(self, content: bytes, kind: Kind) -> None:
        footer = pq.ParquetFile(pa.BufferReader(content), thrift_container_size_limit=_MOST_LISTED)
        names = footer.schema_arrow.names
        is_flat = all(footer.schema.column(n).physical_type in ("BYTE_ARRAY", "INT32") for n in range(len(names)))
        if not is_flat or footer.schema.names != names or not set(names) <= kind.columns.keys():
            raise BeyondLimits(f"has other columns than {kind.name} have")
        for group in map(footer.metadata.row_group, range(footer.metadata.num_row_groups)):
            self._spend(_ROW * group.num_rows)
            for chunk in map(group.column, range(group.num_columns)):
                for cost in _page_costs(content, chunk):
                    self._spend(cost)
        # Read as dictionaries, a text takes its room once, however many rows repeat it.
        table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=names).read()
        for name in names:
            for texts in table[name].chunks if pa.types.is_dictionary(table[name].type) else ():
                self._spend(pc.sum(pc.binary_length(texts.dictionary).take(texts.indices)).as_py() or 0)
                if (
                    kind.columns[name] in NUMERIC
                    and pc.match_substring_regex(texts.dictionary, _PLAIN_NUMBER).false_count
                ):
                    raise BeyondLimits(f"has a {name} that is not a plain number of up to {MOST_DIGITS} digits")

    def _spend(self, size: int) -> None:
        self._left -= abs(size)
        if self._left < 0:
            raise BeyondLimits(
                f"has too many rows or too much text; the limit for a pack's tables is {UNPACKED_ALLOWANCE >> 20} MiB "
                f"plus {UNPACKED_RATIO} times its own size"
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
