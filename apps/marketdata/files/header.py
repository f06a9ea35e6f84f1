"""Where a table's header is, among titles, export details and further rows of headings."""

import re
from collections.abc import Iterable, Sequence
from itertools import dropwhile, islice, takewhile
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
_LONGEST_SUMMARY = 10  # rows
ROWS_SHOWN = 40  # for a person to choose the header from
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
    remarks: Sequence[str] = ()  # on how it was found, where the user should check that
    first_rows: Sequence[Row] = ()  # of the file, or those near the line that the user has named


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell[:100]))


def has_decimals(cell: str) -> bool:
    """A whole number can be an identifier, but this cannot."""
    return is_number(cell) and bool(re.search(r"\d[.,]\d", cell))


def first_line(options: Options) -> int:
    """Where the search for the header begins."""
    return max(int(options.header_line or 0) - ROWS_SHOWN + _ROWS_ABOVE, 1)


def find_header(rows: Iterable[Row], options: Options) -> Header:
    """The row that the user names, else the first that names the most columns. It has no cells if there is none."""
    chosen = None if options.header_line is None else int(options.header_line)
    start = first_line(options)
    seen: list[Row] = []
    dated: list[bool] = []
    for line, row in islice(dropwhile(lambda each: each[0] < start, rows), WITHIN):
        if any(cells := [trimmed(cell) for cell in row]):
            seen.append((line, cells))
            dated.append(any(map(dates.stands_for_date, cells[:_CELLS_SCORED])))
            if (
                len(dated) >= _ENOUGH_DATA
                and all(dated[-_ENOUGH_DATA:])
                and line > (chosen or 0) + _ENOUGH_DATA * bool(chosen)
            ):
                break
    if not seen:
        return Header([])
    if chosen == 0:
        header = Header([""] * max(len(cells) for _, cells in seen), points=sum(dated) / len(dated))
    else:
        header = _header_among(seen, dated, chosen, options.renamed())
    return header._replace(first_rows=seen[:ROWS_SHOWN])


def _header_among(seen: list[Row], dated: list[bool], chosen: int | None, renamed: dict[str, str]) -> Header:
    """A heading of dates that has a date beneath it counts for more."""

    def spellings(cells: list[str]) -> list[str]:
        return [names.spelling(renamed.get(heading_key(cell)) or cell) for cell in cells[:_CELLS_SCORED]]

    spelled = [spellings(cells) for _, cells in seen]
    named = [names.KNOWN.intersection(each) for each in spelled]

    def heads_dates(number: int) -> bool:
        if dated[number] or number + 1 == len(seen) or sum(map(bool, spelled[number])) < 2:
            return False
        beneath = zip(spelled[number], seen[number + 1][1], strict=False)
        return any(heading in names.DATES and re.search(r"\d|#NAME", cell) for heading, cell in beneath)

    def points(number: int) -> float:
        if dated[number]:  # a row of data, or a detail such as "Date: 2024-03-15"
            return len(named[number]) - 1
        is_over_columns = sum(map(bool, spelled[number])) > (1 if seen[number][1][0] else 0)  # dates need no heading
        above_data = is_over_columns and any(dated[number + 1 : number + 2])
        above_data &= not any(
            map(has_decimals, seen[number][1][:_CELLS_SCORED])
        )  # else it is a row that lacks its date
        return len(named[number]) + (1.5 if heads_dates(number) else 0.5 * above_data)

    def heads_summary(number: int, real: int) -> bool:
        """A few rows that are labelled, such as Low and High, above a table that begins with its dates."""
        is_labelled = spelled[number][0] not in (*names.KNOWN, "") and spelled[real][0] in names.DATES
        is_apart = seen[real][0] - seen[number][0] > real - number
        return is_labelled and is_apart and real - number <= _LONGEST_SUMMARY

    start, remarks = 0, []
    if chosen is None:
        # Of two tables the first is taken, so that the second is refused rather than the first passed over.
        tables = list(islice(filter(heads_dates, range(len(seen))), 2))
        if len(tables) == 2 and heads_summary(*tables):
            remarks.append(f"the summary from line {seen[tables[0]][0]} was not read")
            start = tables[0] = tables[1]
        best = max(range(start, tables[0] + 1 if tables else len(seen)), key=points)
        if not heads_dates(best):
            best = next((n for n in range(best) if len(named[n] & named[best]) > 1 and not dated[n]), best)
    elif (best := next((n for n, (line, _) in enumerate(seen) if line == chosen), -1)) < 0:
        return Header([])
    line, cells = seen[best]
    beneath = seen[best + 1 : best + 1 + _ENOUGH_DATA]
    if names.is_bloomberg_ticker(cells[-1]) and best + 1 < len(seen) and len(seen[best + 1][1]) == len(cells) + 1:
        cells = [*cells, ""]  # the ticker is over its dates, and its values have no heading
    elif not names.DATES.intersection(spelled[best]) and _is_one_short(cells, beneath):
        remarks.append(
            f"the header is one cell short, so {cells[0][:40]!r} was taken to head the column after the dates"
        )
        cells, spelled[best] = ["", *cells], ["", *spelled[best]]
    stray = next((at for at, row in seen[start:best] if _is_data(row, spelled[best])), None)
    if stray and chosen:
        remarks.append(f"the rows of values above line {chosen} were not read")
        stray = None
    below = _more_headings(spelled[best], beneath[:_ROWS_BELOW])
    above = [row for _, row in reversed(seen[max(best - _ROWS_ABOVE, start) : best])]
    if chosen:  # the end of another table may be there
        above = list(takewhile(lambda row: sum(is_number(c) or dates.looks_like_date(c) for c in row) < 2, above))
    if codes := None if below else _codes_beneath(cells, beneath):
        last_line, row = codes
        return Header([cells[0], *row[1:]], line, last_line, points=max(points(best), 1.5), remarks=remarks)

    def headings(row: list[str]) -> list[str]:
        return [cell.lstrip(STORED_NUMBER) for cell in row] + [""] * (len(cells) - len(row))

    last_line = below[-1][0] if below else line
    stacked = [headings(row) for _, row in below]
    return Header(headings(cells), line, last_line, list(map(headings, above)), stacked, points(best), stray, remarks)


def _is_one_short(cells: list[str], beneath: Sequence[Row]) -> bool:
    """Whether every row begins with a date that has no heading, as in files of factors."""
    rows = [row for _, row in beneath if len(row) > 1 and dates.looks_like_date(row[0])]
    if not (rows and cells[0]) or any(map(has_decimals, cells)) or rows[0] is not beneath[0][1]:
        return False
    return all(used_width(row) == used_width(cells) + 1 for row in rows)


def used_width(cells: Sequence[str]) -> int:
    return max((position + 1 for position, cell in enumerate(cells) if cell), default=0)


def _codes_beneath(cells: list[str], beneath: Sequence[Row]) -> Row | None:
    """Under headings that only describe each column, further rows of headings can end with one of codes."""
    first_dated = next((n for n, (_, row) in enumerate(beneath[: _ROWS_BELOW + 1]) if row[0]), 0)
    if not first_dated or names.spelling(cells[0]) not in names.DATES:
        return None
    if not dates.looks_like_date(beneath[first_dated][1][0]):
        return None
    if any(is_number(cell) for _, row in beneath[:first_dated] for cell in row):
        return None
    described, codes = list(filter(None, cells[1:])), list(filter(None, beneath[first_dated - 1][1]))
    has_own_codes = all(map(names.is_ticker, described)) and len(set(described)) == len(described)
    if has_own_codes or any(map(names.is_field, described)) or not len(set(codes)) == len(codes) >= len(described):
        return None
    are_codes = all(names.is_ticker(code) and code not in pairs.CURRENCIES for code in codes)
    return beneath[first_dated - 1] if are_codes else None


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
    dates_follow = after is None or dates.stands_for_date(after) or spelled[0] in names.DATES
    return found if dates_follow and (after or any(names.spelling(row[0]) in names.DATES for _, row in found)) else []


def _are_tickers(cells: list[str], spelled: list[str]) -> bool:
    """Whether a row gives each field its ticker, as yfinance's second does once its dates are a column like any other."""
    if cells[0] or set(spelled[1:]) & LEVELS:
        return False
    return bool({"close", "adj_close"} & set(spelled)) and all(
        names.is_ticker(cell) and cell not in pairs.CURRENCIES for cell in cells[1:]
    )
