"""CSV, with any usual separator."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from apps.marketdata.files import limits
from apps.marketdata.files.columns import Column
from apps.marketdata.files.encodings import to_utf8
from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import WITHIN, Header, Row, find_header, first_line, used_width
from apps.marketdata.files.options import Options

_SEPARATORS = ",;\t|"
_HEAD = 3 * limits.LONGEST_LINE  # bytes in which the header is looked for
_PIECE = 2**20
_NARROW = 100  # columns
_SPACED_FIGURES = re.compile(
    r" *\d{6,8}( +-?\d*+(\.\d+)?+(?<=\d))+\s*"
)  # a date and numbers, in columns made by spaces
_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|html|table)", re.I)
_LONGEST_NOTICE = 2**17  # bytes
_FIGURE_IN_A_CELL = re.compile(r'(^|[,;\t|])"?[-$]?\d[\d./-]*"?([,;\t|]|$)', re.M)
_VALET_SECTION = re.compile(rb'\n[,;\t]*\n"?([A-Z][A-Z ]+)"?[,;\t]*(\n|\Z)')
# The last lines of Investing.com's older downloads, and the fence around text copied from a chat.
_FOOTER = re.compile(rb'\n([",; \t]*Highest:.*|```)\s*\Z')


def read_delimited(content: bytes, options: Options, faults: Faults, saved: int = limits.LARGEST_FILE) -> Grid:
    text, warning, undecoded = _decoded(content, options, faults.name)
    limits.check_content(faults.name, len(text))
    if _MARKUP.match(text):
        raise BadFile(f"{faults.name}: is a web page or XML; if a spreadsheet opens it, save it there as xlsx or CSV")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    rows = _count(text, "\n")
    limits.check_shape(faults.name, rows=rows)
    _check_line_lengths(text, faults)
    start = _after(text, first_line(options) - 1)
    head = [line.decode(errors="ignore") for line in islice(io.BytesIO(text[start : start + _HEAD]), WITHIN)]
    separator, header = _header(head, options, faults.name)
    limits.check_shape(faults.name, rows, len(header.cells), saved=saved)
    if len(text) > min(limits.MOST_CELLS, limits.most_cells(saved)):
        limits.check_shape(faults.name, cells=_count(text, separator), saved=saved)

    if not header.cells:
        return Grid(header, [], np.arange(0))

    start, warnings = _after(text, header.last_line), list[str]()
    body = memoryview(text)[start : _end(text, start, header, faults.name, warnings)]
    grid = None if separator == " " else _regular(body, header, separator, quoted=text.find(b'"', start) >= 0)
    if grid is None:
        short: list[int] = []
        each_row = _noting_short(_rows(body, header.last_line, separator, faults), header, short)
        grid = Grid.from_rows(header, each_row, faults)
        if short == [rows + 1] and len(grid.lines) > 1:  # only a last line with no end has that number
            grid.cut_short = rows + 1
    in_ascii = (pc.all(pc.string_is_ascii(column.texts), min_count=0).as_py() for column in grid.columns)
    if warning and not (all(in_ascii) and "".join(header.cells).isascii()):
        warnings.append(warning)
    grid.separator, grid.warnings, grid.undecoded = separator, warnings, undecoded
    return grid


def _decoded(content: bytes, options: Options, name: str) -> tuple[bytes, str | None, tuple[int, BadFile] | None]:
    """A table in plain ASCII needs no encoding, whatever that of a notice under it. So that refusal is put off."""
    try:
        return *to_utf8(content, options.encoding, name), None
    except BadFile as refusal:
        first = re.search(rb"[\x00\x80-\xff]", content)
        is_near_the_end = first and len(content) - first.start() < _LONGEST_NOTICE and b"\0" not in content
        if not (first and is_near_the_end and (lines_before := content.count(b"\n", 0, first.start())) > 1):
            raise
        return content.decode("ascii", "replace").encode(), None, (lines_before + 1, refusal)


def _after(text: bytes, lines: int) -> int:
    """Where the text goes on after so many lines."""
    start = 0
    for _ in range(lines):
        if not (start := text.find(b"\n", start) + 1):
            return len(text)
    return start


def _noting_short(rows: Iterator[Row], header: Header, short: list[int]) -> Iterator[Row]:
    """Puts in `short` the first two lines that stop before the last heading."""
    width = used_width(header.cells)
    for line, row in rows:
        if len(row) < width and len(short) < 2 and any(map(str.strip, row)):
            short.append(line)
        yield line, row


def _count(text: bytes, character: str) -> int:
    data = np.frombuffer(text, dtype=np.uint8)
    return sum(int(np.count_nonzero(data[at : at + _PIECE] == ord(character))) for at in range(0, len(data), _PIECE))


def _check_line_lengths(text: bytes, faults: Faults) -> None:
    start = 0
    while start + limits.LONGEST_LINE < len(text):
        end = text.rfind(b"\n", start, start + limits.LONGEST_LINE + 1)
        if end < 0:
            place = faults.place(text.count(b"\n", 0, start) + 1)
            raise BadFile(f"{place}: is longer than the limit of {limits.LONGEST_LINE >> 20} MiB")
        start = end + 1


def _header(head: list[str], options: Options, name: str) -> tuple[str, Header]:
    def rows(separator: str) -> Iterator[Row]:
        for number, line in enumerate(head, first_line(options)):
            try:
                cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
            except csv.Error:  # one vast cell, as a wide table's line is with the wrong separator
                continue
            limits.check_shape(name, columns=len(cells))
            yield number, cells

    declared = re.fullmatch(rf'"?sep=([{_SEPARATORS}])"?\s*', head[0]) if head else None
    possible = declared[1] if declared else [each for each in _SEPARATORS if any(each in line for line in head)]
    if (position := _over_spaced_figures(head)) is not None:
        line = options.header_line or str(first_line(options) + position)
        return " ", find_header(rows(" "), replace(options, header_line=line))
    found = {separator: find_header(rows(separator), options) for separator in possible or ","}
    return max(found.items(), key=lambda each: (each[1].points, len(each[1].cells)))


def _over_spaced_figures(head: list[str]) -> int | None:
    """Which line is the header, if the table's columns are made by spaces alone."""
    spaced = [number for number, line in enumerate(head) if _SPACED_FIGURES.fullmatch(line[:10_000])]
    if not spaced or 2 * len(spaced) <= len(head) - spaced[0]:
        return None
    above = next((number for number in reversed(range(spaced[0])) if head[number].strip()), None)
    return None if above is None or set(head[above]) & set(_SEPARATORS) else above


def _end(text: bytes, start: int, header: Header, name: str, warnings: list[str]) -> int:
    """Where the table stops, if a vendor has put something after it."""
    if header.above and header.above[0][0] == "OBSERVATIONS" and (section := _VALET_SECTION.search(text, start)):
        warnings.append(f"{name}: the section {section[1].decode()} and any after it were not read")
        return section.start() + 1
    footer = _FOOTER.search(text, max(start, len(text) - 1000))
    return footer.start() + 1 if footer else len(text)


def _regular(body: memoryview, header: Header, separator: str, *, quoted: bool) -> Grid | None:
    """The quick way, for a file in which every line is one whole row."""
    names = [str(position) for position in range(len(header.cells))]
    if not names or (quoted and not _well_quoted(body, separator)):
        return None
    # Each block costs some memory for each column, so a wide table is read in few blocks.
    block = min(max(limits.LONGEST_LINE + 1, len(names) << 14), 2**28)

    def read(text: memoryview, repetitive: Collection[str] = ()) -> list[pa.ChunkedArray]:
        types = dict.fromkeys(names, pa.string()) | dict.fromkeys(repetitive, pa.dictionary(pa.int32(), pa.string()))
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
        return list(table.columns)

    try:
        repetitive = []
        if len(body) > block and len(names) <= _NARROW:  # then what repeats is never held as a text for each row
            sample = read(body[: bytes(body[:_PIECE]).rfind(b"\n") + 1])
            repetitive = [name for name, each in zip(names, sample, strict=True) if len(each.unique()) < len(each) / 2]
        columns = read(body, repetitive)
    except pa.ArrowInvalid:
        return None
    lines = np.arange(header.last_line + 1, header.last_line + 1 + len(columns[0]))
    columns.reverse()
    return Grid(header, [Column.of(columns.pop()) for _ in names], lines)  # each is let go as soon as it is done


def _well_quoted(body: memoryview, separator: str) -> bool:
    """Arrow would take "12"3 for 123, so it is given only quotes that enclose whole cells, each on one line."""
    cell = rf'(?:"(?:[^"\n]|"")*" *|[^"\n{separator}]*)'
    offsets = pa.py_buffer(np.array([0, len(body)], dtype=np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(body)])
    return bool(pc.match_substring_regex(whole, rf"\A(?:{cell}[\n{separator}])*{cell}\z")[0].as_py())


def _rows(body: memoryview, header_line: int, separator: str, faults: Faults) -> Iterator[Row]:
    # Padding after a closing quote is harmless, but a strict reader, which we need to see an unclosed one, refuses it.
    padding = re.compile(rf'" +(?={re.escape(separator)}|\n|\Z)')
    lines = io.TextIOWrapper(pa.BufferReader(body), encoding="utf-8", newline="\n")
    unpadded = (padding.sub('"', each) if '" ' in each else each for each in lines)
    reader = csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True)
    line = header_line + 1
    try:
        for row in reader:
            yield line, row
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        rest = bytes(body[_after(bytes(body), line - header_line - 1) :][: _LONGEST_NOTICE + 1]).decode(errors="ignore")
        if (
            rest.startswith('"')
            and rest.count(" ", 0, 100) > 8
            and len(rest) < _LONGEST_NOTICE
            and not _FIGURE_IN_A_CELL.search(rest)
        ):
            yield line, [rest]  # a notice that quotes something without doubling the marks
            return
        faults.add(line, None, f"a quotation mark is out of place or never closed ({error}); no later line was read")
