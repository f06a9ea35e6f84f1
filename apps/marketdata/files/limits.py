"""How large a file may be. Each limit is tested before the memory that it guards is taken."""

from apps.marketdata.files.faults import BadFile

LARGEST_FILE = 900 * 2**20  # bytes as saved: a backup or an audit pack takes no file of over a gigabyte
LARGEST_CONTENT = 2000 * 2**20  # bytes after decompression: Arrow's text columns end at 2 GiB
LONGEST_LINE = 4 * 2**20  # bytes
MOST_ROWS = 40_000_000  # both as written and as read, when each cell of a wide table is a row
MOST_COLUMNS = 50_000
MOST_CELLS = 200_000_000
MOST_WORKBOOK_CELLS = 50_000_000  # from A1 to the last row and column with a value, over all sheets
LARGEST_OLD_WORKBOOK = 100 * 2**20  # bytes of an xls file, whose cells each become a Python object
MOST_OLD_SHEETS = 255
LAST_DAY_NUMBER = 2_950_000  # a workbook counts days up to about the year 9999
# A small file must not take the memory of a large one. Real files unpack to 3 to 20 times their size.
MOST_BYTES_PER_BYTE, CONTENT_OF_ANY_FILE = 100, 64 * 2**20
MOST_CELLS_PER_BYTE, CELLS_OF_ANY_FILE = 5, 10_000_000


def check_saved(name: str, size: int) -> None:
    if size > LARGEST_FILE:
        raise BadFile(
            f"{name}: is larger than the limit of {LARGEST_FILE >> 20:,} MiB; split it, or gzip it if it is CSV"
        )


def check_content(name: str, size: int, saved: int = LARGEST_FILE) -> None:
    """`saved` is the size of the file as it came."""
    if size > LARGEST_CONTENT:
        raise BadFile(f"{name}: unpacks to more than the limit of {LARGEST_CONTENT >> 20:,} MiB; split it")
    if size > max(CONTENT_OF_ANY_FILE, MOST_BYTES_PER_BYTE * saved):
        raise BadFile(
            f"{name}: unpacks to more than the limit of {MOST_BYTES_PER_BYTE} times its size; "
            "split it, or save it as plain CSV"
        )


def most_cells(saved: int) -> int:
    return max(CELLS_OF_ANY_FILE, MOST_CELLS_PER_BYTE * saved)


def check_shape(name: str, rows: int = 0, columns: int = 0, cells: int = 0, saved: int = LARGEST_FILE) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (max(cells, rows * columns), MOST_CELLS, "cells"),
    ):
        if count > most:
            raise BadFile(f"{name}: has more than the limit of {most:,} {what}; split it")
    if max(cells, rows * max(columns, 1)) > most_cells(saved):
        raise BadFile(
            f"{name}: has more than the limit of {most_cells(saved):,} cells for a file of its size; "
            "split it, or save it as plain CSV"
        )
