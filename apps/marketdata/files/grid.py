"""A file as columns of text under a header, whether it is CSV, a workbook or Parquet."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from apps.marketdata.arrays import distinct, from_parquet
from apps.marketdata.files.encodings import to_utf8
from apps.marketdata.files.faults import BadFile, Faults, quoted
from apps.marketdata.files.options import Options

# Goes before a number that the file stored as a number, whose point is a point whatever the file's text uses. It is a
# Unicode noncharacter, set aside for such private use.
STORED_NUMBER = "\ufdd0"
LARGEST_FILE = 2**30  # bytes, after decompression too
_HEADER_WITHIN = 200  # lines
_SEPARATORS = ",;\t|"

HeaderScore = Callable[[Sequence[str]], int]  # how many of a row's cells are names of columns


@dataclass
class Grid:
    header: list[str]
    header_line: int
    columns: list[tuple[pa.Array, NDArray[np.int32]]]  # each as its distinct texts, and which of them each row has
    lines: NDArray[np.int64]
    separator: str | None = None
    warnings: list[str] = field(default_factory=list)


def read_grid(content: bytes, options: Options, score: HeaderScore, faults: Faults) -> Grid:
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(content, faults.name)
    if len(content) > LARGEST_FILE:
        raise BadFile(f"{faults.name}: is larger than the limit of {LARGEST_FILE >> 20:,} MiB; split it")
    if content.startswith(b"PAR1"):
        faults.unit = "row"
        return _parquet(content, faults.name)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        faults.unit = "row"
        return _workbook(content, options, score, faults)
    text, warning = to_utf8(content, options.encoding, faults.name)
    grid = _delimited(text, score, faults)
    if warning and not all(pc.all(pc.string_is_ascii(texts), min_count=0).as_py() for texts, _ in grid.columns):
        grid.warnings.append(warning)
    return grid


def _gunzip(content: bytes, name: str) -> bytes:
    try:
        with gzip.open(io.BytesIO(content)) as stream:
            return stream.read(LARGEST_FILE + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise BadFile(f"{name}: is a damaged gzip file ({error})") from None


def _parquet(content: bytes, name: str) -> Grid:
    try:
        table = from_parquet(content)
        columns = [_stored_column(column) for column in table.columns]
    except (pa.ArrowException, OSError) as error:
        raise BadFile(f"{name}: is not a Parquet file of plain columns that can be read ({error})") from None
    return Grid(table.column_names, 0, columns, np.arange(1, table.num_rows + 1))


def _stored_column(column: pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.int32]]:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    values, positions = distinct(column)
    texts = values.cast(pa.string())
    if pa.types.is_floating(values.type):
        texts = pc.if_else(pc.is_nan(values), pa.scalar(None, pa.string()), texts)
    if pa.types.is_floating(values.type) or pa.types.is_integer(values.type) or pa.types.is_decimal(values.type):
        texts = pc.binary_join_element_wise(STORED_NUMBER, texts, "")
    return texts.fill_null(""), positions


def _workbook(content: bytes, options: Options, score: HeaderScore, faults: Faults) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise BadFile(f"{faults.name}: has no sheet {options.sheet!r}, only {', '.join(book.sheet_names)}")
        sheets = {
            name: [
                list(map(_workbook_cell, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in ([options.sheet] if options.sheet else book.sheet_names)
        }
    except CalamineError as error:
        raise BadFile(f"{faults.name}: is not a workbook that can be read ({error})") from None
    headers = {name: _best_header(enumerate(rows, 1), score) for name, rows in sheets.items()}
    tables = [name for name, (points, _, _) in headers.items() if points > 1]
    if len(tables) > 1:
        raise BadFile(f"{faults.name}: has data on the sheets {', '.join(tables)}; choose one with --sheet")
    name = max(headers, key=lambda name: headers[name][0])
    _, line, header = headers[name]
    return _from_rows(header, line, enumerate(sheets[name][line:], line + 1), faults)


def _workbook_cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return f"{STORED_NUMBER}{value:.15g}"  # a spreadsheet's numbers have 15 digits; any more are binary noise
    return value.isoformat() if isinstance(value, date | datetime) else str(value)


def _delimited(text: bytes, score: HeaderScore, faults: Faults) -> Grid:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = b"\n".join(text[: 2**20].split(b"\n")[:_HEADER_WITHIN]).decode(errors="ignore").split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0])

    def cells(line: str, separator: str) -> list[str]:
        return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])

    candidates = {
        separator: _best_header(((n, cells(line, separator)) for n, line in enumerate(head, 1)), score)
        for separator in (declared[1] if declared and declared[1] in _SEPARATORS else _SEPARATORS)
    }
    separator = max(candidates, key=lambda each: (candidates[each][0], len(candidates[each][2])))
    _, line, header = candidates[separator]
    start = 0
    for _ in range(line):
        start = text.find(b"\n", start) + 1 or len(text)
    grid = _regular(text, start, header, line, separator)
    if grid is None:
        grid = _from_rows(header, line, _csv_rows(text[start:].decode(), line, separator, faults), faults)
    grid.separator = separator
    return grid


def _regular(text: bytes, start: int, header: list[str], line: int, separator: str) -> Grid | None:
    """The quick way, for a file in which every line is one whole row with no quoting."""
    names = [str(position) for position in range(len(header))]
    if text.find(b'"', start) >= 0 or not names:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(memoryview(text)[start:]),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return Grid(header, line, list(map(distinct, table.columns)), np.arange(table.num_rows) + line + 1)


def _csv_rows(body: str, header_line: int, separator: str, faults: Faults) -> Iterator[tuple[int, list[str]]]:
    # Padding after a closing quote is harmless, but a strict reader, which we need to see an unclosed one, refuses it.
    body = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', body)
    reader = csv.reader(io.StringIO(body, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    line = header_line + 1
    try:
        for row in reader:
            yield line, row
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise BadFile(f"{faults.place(line)}: a quotation mark is out of place or never closed ({error})") from None


def _best_header(rows: Iterable[tuple[int, list[str]]], score: HeaderScore) -> tuple[int, int, list[str]]:
    """The score, line and cells of the first row that names the most columns; with none named, of the first with text."""
    scored = ((score(row), line, row) for line, row in islice(rows, _HEADER_WITHIN) if any(map(str.strip, row)))
    return max(scored, key=lambda each: each[0], default=(0, 1, []))


def _from_rows(header: list[str], header_line: int, rows: Iterable[tuple[int, list[str]]], faults: Faults) -> Grid:
    width = len(header)
    columns: list[list[str]] = [[] for _ in header]
    lines = []
    for line, row in rows:
        if len(row) > width and (extra := next(filter(str.strip, row[width:]), None)):
            faults.add(line, None, f"has more cells than the header's {width}; the first extra is {quoted(extra)}")
            continue
        lines.append(line)
        for column, text in zip(columns, row + [""] * (width - len(row)), strict=False):
            column.append(text)
    arrays = [distinct(pa.array(column, pa.string())) for column in columns]
    return Grid(header, header_line, arrays, np.array(lines, dtype=np.int64))
