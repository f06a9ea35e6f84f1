"""Faults in a file, gathered so that they can all be reported at once."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from apps.engine.errors import Refusal

MOST_SHOWN = 50
MOST_SET_ASIDE = 100_000  # rows of one file
BLOCK = 2**32  # a line of a wide table gives many rows; each one's "line" has this times the number of its block added


class BadFile(Refusal):
    """A file cannot be read, or has rows that cannot be right."""


@dataclass
class Faults:
    name: str
    unit: str = "line"  # what the file's places are called
    count: int = 0
    headings: list[dict[str, str]] = field(default_factory=list)  # by block, what the file calls our columns
    shared: Collection[str] = ()  # the columns that are the same cells in every block
    by_row: dict[int, str] | None = None  # if it is given, it gets the first fault of each row, by the row's line
    afterword: str = ""  # advice on the file as a whole, to follow its faults
    is_of_whole_file: bool = False  # a fault puts every row in doubt
    remedies: dict[str, str] = field(default_factory=dict)  # by column, advice for a row in which it is empty
    _found: list[tuple[int, str]] = field(default_factory=list)

    def place(self, line: int, column: str | None = None) -> str:
        block, line = divmod(int(line), BLOCK)
        if column and self.headings:
            column = self.headings[block].get(column, column)
        return f"{self.name}, {self.unit} {line}" + (f", column {column}" if column else "")

    def add(self, line: int, column: str | None, cause: str) -> None:
        self.count += 1
        if self.by_row is not None:
            self.by_row.setdefault(line, f"{self.place(line, column)}: {cause}")
        if len(self._found) < 100 * MOST_SHOWN:
            self._found.append((line % BLOCK, f"{self.place(line, column)}: {cause}"))

    def add_where(
        self, bad: NDArray[np.bool_], lines: NDArray[np.int64], column: str | None, cause: Callable[[int], str]
    ) -> None:
        """A fault for each row marked bad. `cause` is given the row's position."""
        positions = np.flatnonzero(bad)
        if self.by_row is not None:
            self.is_of_whole_file |= len(self.by_row) + len(positions) > MOST_SET_ASIDE
            for position in positions.tolist() if not self.is_of_whole_file else ():
                line = int(lines[position])
                self.by_row.setdefault(line, f"{self.place(line, column)}: {cause(position)}")
        if column in self.shared:
            positions = positions[np.unique(lines[positions] % BLOCK, return_index=True)[1]]
        first = positions[np.argsort(lines[positions] % BLOCK, kind="stable")[:MOST_SHOWN]]
        for position in first.tolist():
            self.add(int(lines[position]), column, cause(position))
        self.count += max(len(positions) - MOST_SHOWN, 0)

    def raise_any(self) -> None:
        if self.count:
            shown = [message for _, message in sorted(self._found, key=lambda fault: fault[0])[:MOST_SHOWN]]
            if self.count > len(shown):
                shown.append(f"{self.name}: and {self.count - len(shown):,} more")
            raise BadFile("\n".join(filter(None, [*shown, self.afterword])))


def quoted(text: str) -> str:
    """A cell's text, fit to stand in a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}…")
