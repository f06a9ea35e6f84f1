"""Small files, and what the reader makes of them."""

import io
import zipfile

import openpyxl
import pytest

from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import read_file


def data_file(content, name="prices.csv", **options):
    return read_file(name, content.encode() if isinstance(content, str) else content, Options(**options))


def read(content, name="prices.csv", **options):
    return [tuple(row.values()) for row in data_file(content, name, **options).rows.to_pylist()]


def lines(content, name="prices.csv", **options):
    """Each row as its values with spaces between, and _ for none."""
    return [" ".join("_" if value is None else str(value) for value in row) for row in read(content, name, **options)]


def refusal(content, name="prices.csv", **options):
    with pytest.raises(BadFile) as raised:
        read(content, name, **options)
    return str(raised.value)


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def workbook(**sheets):
    return saved(book_of(**sheets))


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()
