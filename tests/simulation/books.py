"""The data that each index has accepted, kept cell by cell from what was sent and what was decided."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime

from .market import Cell


@dataclass(eq=False)
class Version:
    cell: Cell
    value: object
    imported: int  # the number of the import that brought it
    sent_at: datetime
    entered_by: object  # an operator, or None for a feed
    first_day: date  # that it can affect
    disregarded_by: set = field(default_factory=set)
    is_overruled: bool = False  # by a value entered by hand

    @property
    def subject(self):
        if self.cell.kind == "actions":
            return self.value.security
        return f"{self.cell.name}/CAD" if self.cell.kind == "fx" else self.cell.name


class Books:
    def __init__(self):
        self.versions = defaultdict(list)  # by cell, oldest first
        self.brought_by = defaultdict(list)  # by import
        self.undecided = set()  # (version, code), for each open case
        self.touched = {}  # the cells whose accepted value may have changed, as an ordered set
        self.decided_cells = []

    def record(self, imported, cells, sent_at, entered_by=None):
        for cell, value in cells.items():
            earlier = self.versions[cell]
            same = next((each for each in reversed(earlier) if each.value == value), None)
            is_sent_again = same is not None and entered_by is None
            if is_sent_again and (same is earlier[-1] or same.is_overruled):
                continue

            first_day = cell.day or min(action.ex_date for action in (value, *(each.value for each in earlier)))
            version = Version(cell, value, imported, sent_at, entered_by, first_day)
            if is_sent_again:
                version.disregarded_by = set(same.disregarded_by)
            if entered_by and earlier:
                earlier[-1].is_overruled = earlier[-1].value != value
                self.decided_cells.append(cell)

            earlier.append(version)
            self.brought_by[imported].append(version)
            self.touched[cell] = None

    def versions_in(self, parts):
        """A part is some days of an import, perhaps of one security or currency pair only."""
        return [
            version
            for imported, first_day, last_day, subject in parts
            for version in self.brought_by[imported]
            if first_day <= version.first_day <= last_day and subject in (None, version.subject)
        ]

    def disregard(self, versions, code):
        for version in versions:
            version.disregarded_by.add(code)
            self.touched[version.cell] = None
            self.decided_cells.append(version.cell)

    def await_decisions(self, left_aside):
        """An index does without some parts of imports while a case on them is open."""
        undecided = {(version, code) for code, parts in left_aside.items() for version in self.versions_in(parts)}
        self.touched |= dict.fromkeys(sorted((version.cell for version, _ in undecided ^ self.undecided), key=str))
        self.undecided = undecided

    def accepted(self, cell, code):
        """The version that an index uses, if any."""
        for version in reversed(self.versions.get(cell, ())):
            if (version, code) not in self.undecided and code not in version.disregarded_by:
                return version
        return None

    def is_disregarded(self, cell, code):
        return any(code in version.disregarded_by for version in self.versions.get(cell, ()))

    def take_touched(self):
        touched, self.touched = self.touched, {}
        return list(touched)
