"""Where a table ends: at a notice, at another table, or too soon."""

import re
from itertools import islice

import numpy as np

from apps.console.output import counted
from apps.marketdata.files import dates, names
from apps.marketdata.files.faults import BadFile, Faults, quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import is_number
from apps.marketdata.files.options import Options

_LONGEST_NOTICE = 1000  # rows
_MOST_GAPS = 300  # after which no other table is looked for
_ROWS_AFTER_A_GAP = 5  # in which another table's header is looked for
_FIRST_CELLS = 20  # which are enough to tell a header
_WORDS_OF_A_SENTENCE = 5
_PARTICLE = re.compile(r"[a-z]{1,3}\.?")  # such as "of" or "and", which has no capital in a name
_SIGNS = re.compile("[:©*]|copyright|reserved", re.I)  # of a notice
_WORD = re.compile(r"[\u0e00-\u0eff\u3040-\u9fff]{1,2}|[^\W\d_]+\S*")  # some scripts put no spaces between words


def cut(grid: Grid, options: Options, faults: Faults) -> None:
    """Leave out whatever is under the table, and say so."""
    rows = np.flatnonzero(grid.filled()) if len(grid.lines) else np.arange(0)
    is_decoded = grid.undecoded is None
    if len(rows) > 1:
        table = _Table(grid, rows)
        end = table.end_before_another(options, faults)
        end = table.end_before_notice(end, faults)
        if end < len(rows):
            is_decoded = grid.undecoded is None or grid.undecoded[0] >= table.lines[end]
            grid.keep(np.arange(len(grid.lines)) < rows[end])
    if grid.undecoded and not is_decoded:
        raise grid.undecoded[1]
    grid.refuse_overlong(faults)


def refuse_cut_short(grid: Grid, faults: Faults) -> None:
    if grid.cut_short is not None and grid.cut_short in grid.lines[-1:]:
        faults.is_of_whole_file = True
        cause = "has fewer cells than the lines before it and no line end, so the file seems to be cut short"
        faults.add(grid.cut_short, None, f"{cause}; fetch it again or, if it is whole, end the line")


class _Table:
    """Its rows are counted from 0, without the blank ones."""

    def __init__(self, grid: Grid, rows: np.ndarray) -> None:
        self.grid, self.rows, self.lines = grid, rows, grid.lines[rows]
        self.width = sum(map(bool, grid.header.cells))
        first = self.cells(0, _FIRST_CELLS)
        self.date_position = next((at for at, cell in enumerate(first) if dates.stands_for_date(cell)), None)
        self.has_figures = self.date_position is not None or any(map(is_number, first))

    def cells(self, row: int, most: int | None = None) -> list[str]:
        return self.grid.row(int(self.rows[row]), most)

    def follows_gap(self, row: int) -> bool:
        return bool(self.lines[row] > self.lines[row - 1] + 1)

    def is_dated(self, cells: list[str]) -> bool:
        return self.date_position is not None and dates.looks_like_date(cells[self.date_position])

    def end_before_another(self, options: Options, faults: Faults) -> int:
        """Only the user can say which of two tables is meant."""
        header = self._next_header()
        if header is None:
            return len(self.rows)
        line = int(self.lines[header])
        if options.header_line is None:
            raise BadFile(
                f"{faults.place(line)}: another table begins here. Only one can be read at a time; give "
                f"--header-line {self.grid.header.line} for the first, or {line} for this one"
            )
        self.grid.warnings.append(f"{faults.place(line)}: another table begins here; it and the rest were not read")
        end = row = header
        while row > 1 and not self._is_of_this_table(row - 1):
            row -= 1
            end = row if self.follows_gap(row) else end
        return end

    def _is_of_this_table(self, row: int) -> bool:
        cells = self.cells(row, _FIRST_CELLS)
        if self.date_position is not None:
            return self.is_dated(cells)
        return sum(map(bool, cells)) >= min(self.width, 3)

    def _next_header(self) -> int | None:
        for gap in islice(map(int, np.flatnonzero(np.diff(self.lines) > 1) + 1), _MOST_GAPS):
            for row in range(gap, min(gap + _ROWS_AFTER_A_GAP, len(self.rows) - 1)):
                cells = self.cells(row, _FIRST_CELLS)
                if self.is_dated(cells):
                    break
                if _heads(cells, self.cells(row + 1, _FIRST_CELLS)):
                    return row
        return None

    def end_before_notice(self, end: int, faults: Faults) -> int:
        """A notice is the last rows, if none of them can be data and one is prose."""
        start, prose = end, None
        while start > max(1, end - _LONGEST_NOTICE) and self._may_be_notice(cells := self.cells(start - 1)):
            start -= 1
            prose = start if self._is_prose(cells) else prose
        if prose is None:
            return end
        titles = (row for row in range(start, prose) if self.follows_gap(row) and self.width > 1)
        first = next((row for row in titles if sum(map(bool, self.cells(row))) == 1), prose)
        text = quoted(next(filter(None, self.cells(first))))
        self.grid.warnings.append(
            f"{faults.place(self.lines[first])}: a notice under the table was not read "
            f"({counted(end - first, 'row')}, from {text})"
        )
        return first

    def _may_be_notice(self, cells: list[str]) -> bool:
        filled = list(filter(None, cells))
        if self.is_dated(cells) or _is_unsplit_row(filled[0]):
            return False
        if self._is_prose(cells):
            return True
        if any(map(is_number, filled)):
            return False
        if len(filled) == 1:
            return not dates.looks_like_date(filled[0]) and (self.has_figures or not names.is_ticker(filled[0]))
        return len(filled) != self.width and not any(map(names.is_ticker, filled))

    def _is_prose(self, cells: list[str]) -> bool:
        filled = list(filter(None, cells))
        first, words = _words(filled[0]), sum(map(_words, filled))
        is_marked = filled[-1].endswith((".", "。")) or bool(_SIGNS.search(filled[0]))
        if len(filled) == 1:
            if self.has_figures:
                return first > 1 or filled[0].startswith(("http", "www.", "©")) or "\ufffd" in filled[0]
            return first >= _WORDS_OF_A_SENTENCE + 3 * (self.width < 2) or (first > 1 and is_marked and self.width > 1)
        # A sentence with no quotation marks falls into cells at its commas.
        if any(is_number(cell) or names.is_ticker(cell) for cell in filled[1:]):
            is_long = first >= _WORDS_OF_A_SENTENCE and words >= 3 * _WORDS_OF_A_SENTENCE
            return is_long and self.date_position == 0
        if filled[0].endswith(":"):
            return True
        is_sentence = first > 1 and words >= _WORDS_OF_A_SENTENCE
        if self.date_position == 0:
            return is_sentence
        # With no dates to go by, a name such as "Alder Bank Inc." in a row with empty cells must not pass for one.
        is_name = all(word[0].isupper() or _PARTICLE.fullmatch(word) for word in _WORD.findall(" ".join(filled)))
        is_short_name = is_name and words < 3 * _WORDS_OF_A_SENTENCE and not _SIGNS.search(filled[0])
        return is_sentence and is_marked and len(filled) != self.width and not is_short_name


def _is_unsplit_row(text: str) -> bool:
    """Whether a cell is a whole row of data, with a date and a figure, that has another separator than the table's."""
    parts = [part.strip('" ') for part in re.split(r"[;|\t]|,(?=[^\d ])|(?<=\D),(?! )", text[:1000])]
    if len(parts) == 1:
        parts = parts[0].split()
        parts = parts if any(map(dates.looks_like_date, parts[:2])) else []
    figures = [part for part in parts if is_number(part) and not dates.looks_like_date(part)]
    return bool(figures) and any(map(dates.looks_like_date, parts))


def _words(text: str) -> int:
    return len(_WORD.findall(text[:1000]))


def _heads(cells: list[str], beneath: list[str]) -> bool:
    """Whether a row is a table's header: it names columns that we know, or is over a date and numbers."""
    filled = list(filter(None, cells))
    if not filled or any(is_number(cell) or dates.looks_like_date(cell) for cell in filled):
        return False
    known = sum(names.spelling(cell) in names.KNOWN for cell in filled)
    if known > 1 and 3 * known >= len(filled):
        return True
    figures = list(filter(None, beneath[1:]))
    over_each = len(filled) > 1 or not cells[0]
    return over_each and dates.looks_like_date(beneath[0]) and bool(figures) and all(map(is_number, figures))
