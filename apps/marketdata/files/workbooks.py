"""The one sheet of a workbook that holds a table."""

import io
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any

from apps.marketdata.files import limits
from apps.marketdata.files.columns import STORED_NUMBER
from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import Row, find_header
from apps.marketdata.files.options import Options
from apps.marketdata.files.survey import Marks, Survey


def read_workbook(content: bytes, survey: Survey, options: Options, faults: Faults) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = cache(book.get_sheet_by_name)
        grid = table_among(
            book.sheet_names, lambda name: _rows(sheet(name), survey.sheets.get(name, Marks())), options, faults
        )
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"  # the library's own fault; its class cannot be imported
        if not is_panic and not isinstance(error, CalamineError | ValueError | OverflowError):
            raise
        raise BadFile(f"{faults.name}: is not a workbook that can be read ({error})") from None
    grid.day_zero = survey.day_zero
    return grid


def table_among(sheets: Sequence[str], rows: Callable[[str], Iterator[Row]], options: Options, faults: Faults) -> Grid:
    """The table of the sheet that the user names, or of the only one that has any."""
    if options.sheet is not None and options.sheet not in sheets:
        raise BadFile(f"{faults.name}: has no sheet {options.sheet!r}, only {', '.join(sheets)}")
    if not sheets:
        raise BadFile(f"{faults.name}: is empty")
    headers = {name: find_header(rows(name), options) for name in ([options.sheet] if options.sheet else sheets)}
    tables = [name for name, header in headers.items() if header.points > 1]
    if len(tables) > 1:
        raise BadFile(f"{faults.name}: has data on the sheets {', '.join(tables)}; choose one with --sheet")
    name = max(headers, key=lambda name: (bool(headers[name].cells), headers[name].points))
    header = headers[name]

    def beneath() -> Iterator[Row]:
        for line, cells in rows(name) if header.cells else ():
            if line > header.last_line:
                yield line, cells

    grid = Grid.from_rows(header, beneath(), faults)
    limits.check_shape(faults.name, len(grid.lines), len(header.cells))
    if unread := [other for other in headers if other != name and headers[other].cells]:
        grid.warnings.append(f"{faults.name}: sheets not read: {', '.join(unread)}")
    return grid


def _rows(sheet: Any, marks: Marks) -> Iterator[Row]:
    """From the sheet's first row, and its first column with a value."""
    if sheet.start is None:
        return
    first = sheet.start[1] + 1
    for line, values in enumerate(sheet.iter_rows(), 1):
        if values.count("") == len(values) and line not in marks.errors:
            continue
        cells = list(map(as_text, values))
        for column in marks.percentages.get(line, ()):
            if 0 <= column - first < len(cells) and cells[column - first].startswith(STORED_NUMBER):
                cells[column - first] = f"{STORED_NUMBER}{values[column - first] * 100:.15g}%"
        for column, error in marks.errors.get(line, {}).items():
            if column >= first:
                cells += [""] * (column - first + 1 - len(cells))
                cells[column - first] = error
        yield line, cells


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return f"{STORED_NUMBER}{value:.15g}"  # a spreadsheet's numbers have 15 digits; any more are binary noise
    return value.isoformat() if isinstance(value, date) else str(value)
