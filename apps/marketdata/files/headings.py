"""What each column of a grid measures, and whose it is, from however many rows of headings it has."""

import re
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from apps.marketdata.files import dates, names
from apps.marketdata.files.faults import BadFile, quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import LEVELS, has_decimals
from apps.marketdata.files.options import Options, heading_key
from apps.marketdata.kinds import PRICES, Kind

_OWNER_LEVELS = ("ticker", "symbol", "symbols", "security")
# Both in one cell: Bloomberg's "RY CN Equity - Last Price (R1)", and pandas' "('Close', 'RY.TO')".
_BLOOMBERG = re.compile(rf"({names.YELLOW_KEY})\s+-\s+(.+?)(?:\s*\([LR]\d\))?")
_TUPLE = re.compile(r"\('([^']*)', '([^']*)'\)")


@dataclass
class Headings:
    place: str  # of the header, for messages
    fields: list[str]  # a heading for each column
    owners: list[str]  # the security, series or pair of each column, where a further heading gives it
    dates: list[int]  # the columns of dates; Bloomberg gives each security its own
    renamed: dict[str, str]
    from_pandas: bool = False
    constants: dict[str, str] = field(default_factory=dict)  # the columns that are one value, given from elsewhere

    @classmethod
    def of(cls, grid: Grid, options: Options, place: str) -> "Headings":
        header, renamed = grid.header, options.renamed()
        found = cls(place, list(header.cells), [""] * len(header.cells), [], renamed, constants=options.filled())
        found._number()
        found._split_joined()
        found._find_dates(grid)
        if found.dates and not any(found.owners):
            found._unstack(grid)
        there = {heading_key(each) for each in (*found.fields, *found.owners)}
        if absent := [quoted(heading) for heading in found.renamed if heading not in there]:
            raise BadFile(f"{place}: --columns names {', '.join(absent[:30])}, but the file has {found.listed()}")
        return found

    def listed(self) -> str:
        return ", ".join([heading[:40] for heading in dict.fromkeys(self.fields) if heading][:30]) or "nothing"

    def target(self, heading: str) -> str | None:
        """What --columns makes of a heading, if it names it."""
        return self.renamed.get(heading_key(heading)) if self.renamed else None

    def name(self, heading: str) -> str:
        """Empty if the column is not to be read."""
        return heading if (target := self.target(heading)) is None else target

    def shown(self, position: int) -> str:
        if len(self.dates) > 1 and self.date_of(position + 1) == position:
            return f"{position + 1} ({self.fields[position]})"
        return " ".join(filter(None, (self.owners[position], self.fields[position]))) or str(position + 1)

    def candidates(
        self, kind: Kind, among: Iterable[int] | None = None, *, borrowed: bool = True
    ) -> dict[str, list[int]]:
        """For each of the kind's columns, the positions that have the best name for it."""
        ranks, ranked = names.ranks(kind, borrowed=borrowed), dict[str, dict[int, list[int]]]()
        own = names.ranks(kind, borrowed=False)
        for position in range(len(self.fields)) if among is None else among:
            heading = self.fields[position]
            if named := ranks.get(spelled := names.spelling(self.name(heading))):
                if named[0] in self.constants and spelled not in own and not self.target(heading):
                    continue  # a fund's own ticker need not be our code for its index
                rank = -1 if self.target(heading) else named[1]
                ranked.setdefault(named[0], {}).setdefault(rank, []).append(position)
        return {name: by_rank[min(by_rank)] for name, by_rank in ranked.items()}

    def columns(self, kind: Kind, among: Iterable[int] | None = None) -> dict[str, int]:
        found = self.candidates(kind, among)
        for name, positions in found.items():
            if len(positions) > 1:
                shown = ", ".join(map(self.shown, positions[:10]))
                raise BadFile(
                    f"{self.place}: {len(positions)} columns could be {name} ({shown}); "
                    f"keep one, or choose with --columns 'HEADING={name}'"
                )
        return {name: positions[0] for name, positions in found.items()}

    def date_of(self, position: int) -> int:
        return self.dates[max(bisect(self.dates, position) - 1, 0)]

    def check_side_by_side(self) -> None:
        """With several columns of dates, each must come before values of its own."""
        if len(self.dates) > 1:
            ends = pairwise([*self.dates, len(self.fields)])
            idle = any(not any(self.fields[start + 1 : end] + self.owners[start + 1 : end]) for start, end in ends)
            if idle or any(map(self.name, self.fields[: self.dates[0]])):
                raise BadFile(f"{self.place}: has {len(self.dates)} columns of dates; put each just before its values")

    def _number(self) -> None:
        """In --columns, #3 is the third column, whatever its heading."""
        there = set(map(heading_key, self.fields)) if self.renamed else set()
        for key in [key for key in self.renamed if re.fullmatch(r"#[1-9][0-9]{0,5}", key) and key not in there]:
            if (position := int(key[1:]) - 1) < len(self.fields):
                self.fields[position] = f"{self.fields[position]} {key}".strip()
                self.renamed[heading_key(self.fields[position])] = self.renamed.pop(key)

    def _split_joined(self) -> None:
        for position, heading in enumerate(self.fields):
            if match := _BLOOMBERG.fullmatch(heading[:300]):
                self.owners[position], self.fields[position] = match[1], match[2]
            elif match := _TUPLE.fullmatch(heading):
                measure, owner = sorted(match.groups(), key=lambda part: not part or names.is_ticker(part))
                self.owners[position], self.fields[position], self.from_pandas = owner, measure, True

    def _find_dates(self, grid: Grid) -> None:
        self.dates = self.candidates(PRICES).get("date", [])
        if self.dates:
            return
        below = grid.header.below
        for position, heading in enumerate(self.fields):
            stacked = position == 0 and bool(below) and names.spelling(heading) in LEVELS
            if stacked or (
                (not heading or names.is_bloomberg_ticker(heading))
                and dates.stands_for_date(grid.columns[position].first())
            ):
                self.dates.append(position)
                self.fields[position] = "date"

    def _unstack(self, grid: Grid) -> None:
        """Find the row of fields and the row of their owners, which come in either order."""
        header, dated = grid.header, set(self.dates)
        width = len(self.fields)

        def others(row: Sequence[str]) -> list[str]:
            return [cell for position, cell in enumerate(row[:width]) if cell and position not in dated]

        def of_fields(row: Sequence[str]) -> bool:
            cells = others(row)
            return 2 * sum(names.is_field(self.name(each) or each) for each in cells) > len(cells)

        def of_owners(row: Sequence[str]) -> bool:
            if names.spelling(row[self.dates[0]]) in _OWNER_LEVELS:
                return bool(others(row))
            cells = [cell for cell in row[:width] if cell and names.spelling(cell) not in names.DATES]
            if any(map(names.is_bloomberg_ticker, cells)):
                return True
            stacked = (header.below or len(cells) > 1) and not any(map(has_decimals, cells))
            return bool(cells and stacked and all(map(names.is_ticker, cells)) and not all(map(names.is_field, cells)))

        rows = [header.cells, *header.below, *header.above]
        owners = next(filter(of_owners, rows[1:]), None)
        if of_owners(header.cells) and not of_fields(header.cells):
            owners = header.cells
        if owners is None:
            return
        fields = header.cells
        if owners is header.cells:
            found = next(filter(of_fields, [*header.below, *header.above[:1]]), None)
            if found is None and others(owners):
                return  # a wide table with one row of headings
            fields = found or [""] * width
        self.from_pandas = bool(header.below) or not header.cells[self.dates[0]]
        fields = self._spread(fields) if self.from_pandas and len(others(owners)) > len(others(fields)) else fields
        self.fields = [self.fields[each] if each in dated else fields[each] for each in range(width)]
        self.owners = ["" if each in dated else owner for each, owner in enumerate(self._spread(owners))]

    def _spread(self, row: Sequence[str]) -> list[str]:
        """A heading holds for the columns after it, up to the next heading or the next column of dates."""
        spread = list(row[: len(self.fields)])
        for position in self.dates:
            if names.spelling(spread[position]) in LEVELS | names.DATES:
                spread[position] = ""
        for start, end in pairwise([*self.dates, len(spread)]):
            last = next(filter(None, spread[start:end]), "")
            for position in range(start, end):
                last = spread[position] = spread[position] or last
        return spread
