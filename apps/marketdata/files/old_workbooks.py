"""Workbooks in the xls format of Excel 95 to 2003. Their sheets are held one at a time."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from apps.marketdata.files import limits
from apps.marketdata.files.columns import STORED_NUMBER
from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import Row
from apps.marketdata.files.options import Options
from apps.marketdata.files.survey import shows_percent
from apps.marketdata.files.workbooks import as_text, table_among

SIGNATURE = b"\xd0\xcf\x11\xe0"
_SMALLEST_SECTOR = 512
_COUNTS_OF_SECTORS = struct.Struct("<44xI16xI4xI")  # in the container's header: of its three tables of contents


def read_old_workbook(content: bytes, options: Options, faults: Faults, saved: int) -> Grid:
    if len(content) > limits.LARGEST_OLD_WORKBOOK:
        raise BadFile(
            f"{faults.name}: is larger than the limit of {limits.LARGEST_OLD_WORKBOOK >> 20} MiB for an xls workbook; "
            "save it as xlsx or CSV"
        )
    book = _Book(content, faults.name, saved)
    grid = table_among(book.sheet_names, book.rows, options, faults)
    grid.day_zero = date(1904, 1, 1) if book.opened.datemode else date(1899, 12, 30)
    return grid


@contextmanager
def _damage_refused(name: str) -> Iterator[None]:
    """The libraries meet damage with errors of any class."""
    try:
        yield
    except (BadFile, MemoryError):
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise BadFile(f"{name}: is not a workbook that can be read ({cause}); save it as xlsx or CSV") from None


def _records(content: bytes, name: str) -> bytes:
    """The workbook, out of its container. Sizes are tested first, as a damaged chain of sectors can be a loop."""
    import olefile

    if max(_COUNTS_OF_SECTORS.unpack_from(content)) * _SMALLEST_SECTOR > len(content):
        raise ValueError("it lists more sectors than it has")
    with olefile.OleFileIO(io.BytesIO(content)) as container:
        if container.exists("EncryptedPackage"):
            raise BadFile(f"{name}: is protected by a password; save it without one")
        stream = next(filter(container.exists, ("Workbook", "Book")), None)
        if stream is None:
            raise ValueError("it holds another kind of document")
        if max(container.get_size(stream), getattr(container.root, "size", 0)) > len(content):
            raise ValueError("it is shorter than it says")
        return bytes(container.openstream(stream).read())


class _Book:
    def __init__(self, content: bytes, name: str, saved: int) -> None:
        import xlrd

        self.name, self.saved = name, saved
        self.sizes: dict[str, tuple[int, int]] = {}  # of each sheet so far: its cells, and the length of their texts
        with _damage_refused(name):
            records = _records(content, name)
            if records[:1] != b"\x09":
                raise ValueError("it does not begin as one does")
            self.opened: Any = xlrd.open_workbook(
                file_contents=records, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
            )
            formats = {key: each.format_str for key, each in self.opened.format_map.items()}
            styles = enumerate(self.opened.xf_list)
            self.percent_styles = {n for n, style in styles if shows_percent(formats.get(style.format_key) or "")}
            self.sheet_names: list[str] = self.opened.sheet_names()
        if len(self.sheet_names) > limits.MOST_OLD_SHEETS:
            raise BadFile(
                f"{name}: has more than the limit of {limits.MOST_OLD_SHEETS} sheets for an xls workbook; "
                "save the one with the table by itself"
            )

    def rows(self, sheet_name: str) -> Iterator[Row]:
        """From the sheet's first column with a value to its last."""
        with _damage_refused(self.name):
            sheet = self.opened.sheet_by_name(sheet_name)
            self.opened.unload_sheet(sheet_name)
            filled, first, end = self._measured(sheet, sheet_name)
            for row in filled:
                cells = [self._text(cell) for cell in sheet.row_slice(row, first, end)]
                yield row + 1, cells + [""] * (end - first - len(cells))

    def _measured(self, sheet: Any, sheet_name: str) -> tuple[list[int], int, int]:
        """The rows that have a value, and the span of the columns that do. Raises BadFile past a limit."""
        filled, first, end, held, length = [], sheet.ncols, 0, sheet.nrows, 0
        for row in range(sheet.nrows):
            values = sheet.row_values(row)
            held += len(values)
            if columns := [column for column, value in enumerate(values) if value != ""]:
                filled.append(row)
                first, end = min(first, columns[0]), max(end, columns[-1] + 1)
                length += sum(len(value) for value in values if isinstance(value, str))
        self.sizes[sheet_name] = max(held, len(filled) * (end - first)), length
        cells, texts = map(sum, zip(*self.sizes.values(), strict=True))
        limits.check_shape(self.name, cells=cells, saved=self.saved)
        limits.check_content(self.name, texts, self.saved)
        return filled, first, end

    def _text(self, cell: Any) -> str:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return as_text(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < limits.LAST_DAY_NUMBER:
            moment = xlrd.xldate_as_datetime(cell.value, self.opened.datemode)
            return as_text(moment.time() if cell.value < 1 else moment if cell.value % 1 else moment.date())
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in self.percent_styles:
            return f"{STORED_NUMBER}{cell.value * 100:.15g}%"
        return as_text(cell.value)
