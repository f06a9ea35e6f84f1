"""A table as a CSV file or a workbook. Numbers keep all their digits, and text is never taken for a formula."""

import codecs
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import IO, Any

import xlsxwriter

from apps.console import output
from apps.desk.panels import CONTROLS, Cell, Panel, Shown, moment
from apps.engine.errors import Refusal

MOST_ROWS = 2**20 - 1  # of a sheet, under its headings
_LONGEST_TEXT = 32_767  # in a sheet's cell
_DIGITS_OF_A_SHEET = 15
_FIRST_DATE_OF_A_SHEET = date(1900, 3, 1)
_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9]*|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]+)?")


def values_of(panel: Panel, notice: str = "") -> output.Table:
    """What is behind a panel's cells. A notice is on every row, so that no sorting or cutting can lose it."""
    kept = [(n, column.startswith(">")) for n, column in enumerate(panel.columns) if column != CONTROLS]
    headings = [panel.columns[n].lstrip(">") or "Remark" for n, _ in kept]
    notices = [notice] if notice else []

    def rows() -> Iterator[list[Any]]:
        for row in panel.rows:
            yield [_value(row[n], is_number) for n, is_number in kept] + notices

    return output.Table(headings + ["Notice"] * len(notices), rows())


def _value(item: Any, is_number: bool) -> Any:
    if isinstance(item, Cell):
        item = item.text
    if isinstance(item, Shown):
        return item.value
    if isinstance(item, str):
        return Decimal(item.replace(",", "")) if is_number and _NUMBER.fullmatch(item) else item
    if isinstance(item, datetime):
        return moment(item)
    return item if item is None or isinstance(item, Decimal | int | date) else str(item)


def write_csv(table: output.Table, file: IO[bytes]) -> None:
    file.write(codecs.BOM_UTF8)  # without it, Excel takes the file to be in the machine's own encoding
    headings = [output.cell(each) for each in table.columns]
    output.write_csv(output.Table(headings, table.rows), codecs.getwriter("utf-8")(file))


def write_xlsx(table: output.Table, file: IO[bytes]) -> None:
    """A sheet's numbers have 15 digits. Any that has more is also given whole, as text, on a second sheet."""
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        sheet, long_numbers = _Sheet(book, "Table", table.columns), None
        for row in table.rows:
            sheet.add(row)
            if not any(map(_is_too_long, row)):
                continue
            long_numbers = long_numbers or _Sheet(book, "All digits", ["Row", *table.columns])
            long_numbers.add([sheet.rows + 1, *(f"{each:f}" if isinstance(each, Decimal) else each for each in row)])


def check_fits_a_sheet(rows: int) -> None:
    if rows > MOST_ROWS:
        raise Refusal(f"a sheet holds {MOST_ROWS:,} rows, and this table has more; narrow it, or take it as CSV")


def _is_too_long(value: Any) -> bool:
    return isinstance(value, Decimal) and Decimal(f"{value:.{_DIGITS_OF_A_SHEET}g}") != value


class _Sheet:
    def __init__(self, book: Any, name: str, headings: Sequence[str]) -> None:
        self.rows, self._headings = 0, headings
        self._sheet, self._as_date = book.add_worksheet(name), book.add_format({"num_format": "yyyy-mm-dd"})
        self._sheet.freeze_panes(1, 0)
        self._sheet.set_column(0, len(headings), 18)
        self._bold = book.add_format({"bold": True})
        for column, heading in enumerate(headings):
            self._write_text(column, heading, self._bold)

    def add(self, values: Sequence[Any]) -> None:
        self.rows += 1
        check_fits_a_sheet(self.rows)
        for column, value in enumerate(values):
            if value is None or value == "":
                continue
            if isinstance(value, bool):
                self._sheet.write_boolean(self.rows, column, value)
            elif isinstance(value, Decimal | int):
                self._sheet.write_number(self.rows, column, float(value))
            elif isinstance(value, date) and value >= _FIRST_DATE_OF_A_SHEET:
                self._sheet.write_datetime(self.rows, column, value, self._as_date)
            else:
                self._write_text(column, str(value))

    def _write_text(self, column: int, text: str, style: Any = None) -> None:
        if len(text) > _LONGEST_TEXT:
            where = f"{self._headings[column]} in row {self.rows}"
            raise Refusal(f"{where} has more than the {_LONGEST_TEXT:,} characters of a sheet's cell; take it as CSV")
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would pass this on as its own markup
            self._sheet.write_rich_string(self.rows, column, text[:1], text[1:2], text[2:])
        else:
            self._sheet.write_string(self.rows, column, text, style)
