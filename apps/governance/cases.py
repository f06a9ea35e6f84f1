"""Gathering what the indices withhold into cases.

Whatever touches the same cells is one case, so that a wrong booking and its correction are never decided apart. Errors
that have nothing to do with each other are cases of their own, open side by side.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

_LIKE_ACTIONS = 7  # days; two actions of one security that close may be one that was moved
_NEXT_TRADING_DAY = 4  # days, at most


class _Mark(NamedTuple):
    """Where a part of an import changed something about one subject."""

    kind: str
    first_date: date
    last_date: date
    recorded_at: datetime

    def is_related_to(self, other: "_Mark") -> bool:
        days_apart = (max(self.first_date, other.first_date) - min(self.last_date, other.last_date)).days
        came_together = self.recorded_at == other.recorded_at
        if self.kind != other.kind:
            return came_together and days_apart <= _LIKE_ACTIONS
        return days_apart <= (_LIKE_ACTIONS if self.kind == "actions" else _NEXT_TRADING_DAY * came_together)


@dataclass
class Case:
    parts: set[Exclusion]
    codes: set[str]
    upgraded: set[str]  # the families in which an upgrade is among its causes, each by its first index
    marks: dict[str, set[_Mark]]  # by subject
    committee: str  # that of its indices' families; another's index is no business of theirs

    @property
    def imports(self) -> tuple[int, ...]:
        return tuple(sorted({each.position for each in self.parts}))

    def is_about(self, imports: Collection[int], parts: Collection[Exclusion], codes: Collection[str]) -> bool:
        """A proposal that names no parts is about all that is withheld of its imports."""
        return (set(imports), set(codes)) == (set(self.imports), self.codes) and (not parts or set(parts) == self.parts)

    def hangs_together_with(self, other: "Case") -> bool:
        if self.committee != other.committee:
            return False
        if self.parts & other.parts or self.upgraded & other.upgraded:
            return True
        shared = self.marks.keys() & other.marks.keys()
        return any(a.is_related_to(b) for subject in shared for a in self.marks[subject] for b in other.marks[subject])

    def take_in(self, other: "Case") -> None:
        self.parts |= other.parts
        self.codes |= other.codes
        self.upgraded |= other.upgraded
        for subject, marks in other.marks.items():
            self.marks[subject] = self.marks.get(subject, set()) | marks


def current() -> list[Case]:
    """Oldest first."""
    cases: list[Case] = []
    for case in _pieces():
        for other in [other for other in cases if other.hangs_together_with(case)]:
            cases.remove(other)
            case.take_in(other)
        cases.append(case)
    return sorted(cases, key=lambda case: case.imports)


def _pieces() -> Iterator[Case]:
    """While an upgrade's differences are withheld, all else that its index withholds is decided with them."""
    roots: dict[str, Index] = {}
    pieces: dict[tuple[Exclusion, str], Case] = {}
    for index in indices.running():
        root = roots[index.code] = roots.get(index.built_on, index)
        if index.has_withheld_data:
            standing, committee = indices.standing(index.code), root.settings.committee
            causes = {each.position for each in standing.withheld}
            for part in standing.withheld:
                if (part, committee) not in pieces:
                    pieces[part, committee] = Case({part}, set(), set(), _marks(part), committee)
                pieces[part, committee].codes.add(index.code)
                pieces[part, committee].upgraded |= {root.code for each in standing.upgrades if each.position in causes}
    yield from pieces.values()


def _marks(part: Exclusion) -> dict[str, set[_Mark]]:
    imported = DataImport.objects.filter(position=part.position).first()
    if imported is None:  # an upgrade
        return {}
    position = ledger.head().position
    names, marks = markets.identifiers(position), defaultdict(set)
    for subject, first_date, last_date in markets.spans(imported, part, position):
        whole = "a basket" if imported.kind == "compositions" else names.security(subject, first_date)
        marks[whole].add(_Mark(imported.kind, first_date, last_date, imported.recorded_at))
    return dict(marks)
