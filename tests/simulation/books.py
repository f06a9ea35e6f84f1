"""The data that each index has accepted, kept cell by cell from what was sent and what was decided."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime

from .market import Cell


@dataclass
class Version:
    cell: Cell
    value: object
    imported: int  # the number of the import that brought it
    sent_at: datetime
    entered_by: object  # an operator, or None for a feed
    first_day: date  # that it can affect
    late_for: set  # the indices that had published that day already
    disregarded_by: set = field(default_factory=set)
    is_overruled: bool = False  # by a value entered by hand


class Books:
    def __init__(self):
        self.versions = defaultdict(list)  # by cell, oldest first
        self.brought_by = defaultdict(list)  # by import
        self.undecided = set()  # (import, code), for each open case
        self.touched = {}  # the cells whose accepted value may have changed, as an ordered set
        self.decided_cells = []

    def record(self, imported, cells, sent_at, published_through, entered_by=None):
        for cell, value in cells.items():
            earlier = self.versions[cell]
            same = next((each for each in reversed(earlier) if each.value == value), None)
            is_sent_again = same is not None and entered_by is None
            if is_sent_again and (same is earlier[-1] or same.is_overruled):
                continue

            first_day = cell.day or min(action.ex_date for action in (value, *(each.value for each in earlier)))
            late_for = {code for code, day in published_through.items() if first_day <= day}
            version = Version(cell, value, imported, sent_at, entered_by, first_day, late_for)
            if is_sent_again:
                version.disregarded_by = set(same.disregarded_by)
            if entered_by and earlier:
                earlier[-1].is_overruled = earlier[-1].value != value
                self.decided_cells.append(cell)

            earlier.append(version)
            self.brought_by[imported].append(version)
            self.touched[cell] = None

    def late_versions(self, imports, code):
        return [version for each in imports for version in self.brought_by[each] if code in version.late_for]

    def disregard(self, versions, code):
        for version in versions:
            version.disregarded_by.add(code)
            self.touched[version.cell] = None
            self.decided_cells.append(version.cell)

    def await_decisions(self, undecided):
        """An index does without the late cells of an import while a case on them is open."""
        for imported, _ in sorted(undecided ^ self.undecided):
            self.touched |= dict.fromkeys(version.cell for version in self.brought_by[imported])
        self.undecided = undecided

    def accepted(self, cell, code):
        """The version that an index uses, if any."""
        for version in reversed(self.versions.get(cell, ())):
            is_undecided = (version.imported, code) in self.undecided and code in version.late_for
            if not is_undecided and code not in version.disregarded_by:
                return version
        return None

    def take_touched(self):
        touched, self.touched = self.touched, {}
        return list(touched)
