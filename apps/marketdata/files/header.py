"""Where a table's header is, among titles, export details and further rows of headings."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from apps.marketdata.files import dates, names, pairs
from apps.marketdata.files.columns import STORED_NUMBER, trimmed
from apps.marketdata.files.options import Options, heading_key

WITHIN = 1000  # lines
LEVELS = frozenset(
    {"", "price", "field", "attributes", "ticker", "symbol", "symbols", "security"}
)  # of stacked headings
_CELLS_SCORED = 100
_ENOUGH_DATA = 20  # rows with a date, after which no header is looked for
_ROWS_ABOVE = 10
_ROWS_BELOW = 3
_NUMBER = re.compile(rf"{STORED_NUMBER}.*|[-+$(]*\d[\d.,\s]*%?\)?")

Row = tuple[int, list[str]]  # a line and its cells


class Header(NamedTuple):
    cells: list[str]
    line: int = 0
    last_line: int = 0  # the rows of data come after it
    above: Sequence[list[str]] = ()  # the nearest first
    below: Sequence[list[str]] = ()  # more rows of headings, such as yfinance's Ticker and Date
    points: float = 0  # how much it looks like a header
    stray: int | None = None  # the line of a row of data that is above it


def find_header(rows: Iterable[Row], options: Options) -> Header:
    """The first row that names the most columns. A heading of dates that has a date beneath it counts for more."""
    seen: list[Row] = []
    dated: list[bool] = []
    for line, row in islice(rows, WITHIN):
        if any(cells := [trimmed(cell) for cell in row]):
            seen.append((line, cells))
            dated.append(any(map(dates.looks_like_date, cells[:_CELLS_SCORED])))
            if len(dated) >= _ENOUGH_DATA and all(dated[-_ENOUGH_DATA:]):
                break
    if not seen:
        return Header([])
    renamed = options.renamed()

    def spellings(cells: list[str]) -> list[str]:
        return [names.spelling(renamed.get(heading_key(cell)) or cell) for cell in cells[:_CELLS_SCORED]]

    spelled = [spellings(cells) for _, cells in seen]
    named = [names.KNOWN.intersection(each) for each in spelled]

    def heads_dates(number: int) -> bool:
        if dated[number] or number + 1 == len(seen) or sum(map(bool, spelled[number])) < 2:
            return False
        beneath = zip(spelled[number], seen[number + 1][1], strict=False)
        return any(heading in names.DATES and re.search(r"\d", cell) for heading, cell in beneath)

    def points(number: int) -> float:
        if dated[number]:  # a row of data, or a detail such as "Date: 2024-03-15"
            return len(named[number]) - 1
        above_data = sum(map(bool, spelled[number])) > 1 and any(dated[number + 1 : number + 2])
        return len(named[number]) + (1.5 if heads_dates(number) else 0.5 * above_data)

    # Of two tables the first is read, so that the second is refused among its rows rather than the first passed over.
    first_table = next(filter(heads_dates, range(len(seen))), len(seen) - 1)
    best = max(range(first_table + 1), key=points)
    if not heads_dates(best):
        best = next((n for n in range(best) if len(named[n] & named[best]) > 1 and not dated[n]), best)
    line, cells = seen[best]
    if names.is_bloomberg_ticker(cells[-1]) and best + 1 < len(seen) and len(seen[best + 1][1]) == len(cells) + 1:
        cells = [*cells, ""]  # the ticker is over its dates, and its values have no heading
    stray = next((at for at, row in seen[:best] if _is_data(row, spelled[best])), None)
    below = _more_headings(spelled[best], seen[best + 1 : best + 1 + _ROWS_BELOW])
    above = [row for _, row in reversed(seen[max(best - _ROWS_ABOVE, 0) : best])]

    def headings(row: list[str]) -> list[str]:
        return [cell.lstrip(STORED_NUMBER) for cell in row] + [""] * (len(cells) - len(row))

    last_line = below[-1][0] if below else line
    stacked = [headings(row) for _, row in below]
    return Header(headings(cells), line, last_line, list(map(headings, above)), stacked, points(best), stray)


def _is_data(row: list[str], spelled: list[str]) -> bool:
    under_dates = [cell for heading, cell in zip(spelled, row, strict=False) if heading in names.DATES]
    numbers = (cell for cell in row if _NUMBER.fullmatch(cell) and cell not in under_dates)
    return any(map(dates.looks_like_date, under_dates)) and any(numbers)


def _more_headings(spelled: list[str], rows: Sequence[Row]) -> list[Row]:
    """Only a table whose first column is its dates has any. A row with a value in it is never one."""
    if spelled[0] not in LEVELS | names.DATES or (spelled[0] in LEVELS and names.DATES.intersection(spelled[1:])):
        return []
    found = []
    for line, cells in rows:
        level, rest = names.spelling(cells[0]), [cell for cell in cells[1:] if cell]
        if level not in LEVELS | names.DATES or any(map(dates.looks_like_date, rest)):
            break
        if level in ("", *names.DATES) and any(map(_NUMBER.fullmatch, rest)):
            break
        if spelled[0] in names.DATES and not (all(map(names.is_field, rest)) or _are_tickers(cells, spelled)):
            break
        found.append((line, cells))
    after = rows[len(found)][1][0] if len(found) < len(rows) else None
    dates_follow = after is None or dates.looks_like_date(after) or spelled[0] in names.DATES
    return found if dates_follow and (after or any(names.spelling(row[0]) in names.DATES for _, row in found)) else []


def _are_tickers(cells: list[str], spelled: list[str]) -> bool:
    """Whether a row gives each field its ticker, as yfinance's second does once its dates are a column like any other."""
    if cells[0] or set(spelled[1:]) & LEVELS:
        return False
    return bool({"close", "adj_close"} & set(spelled)) and all(
        names.is_ticker(cell) and cell not in pairs.CURRENCIES for cell in cells[1:]
    )
