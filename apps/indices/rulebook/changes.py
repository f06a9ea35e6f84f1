"""What differs between two rulebooks, in their own sentences."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from apps.indices.rulebook.clauses import Clause, Section


class Difference(NamedTuple):
    section: str
    heading: str
    was: str  # empty for a new rule
    becomes: str  # empty for one that is dropped

    def label(self) -> str:
        return f"{self.section}: {self.heading}"

    def text(self) -> str:
        if self.was and self.becomes:
            return f"Was: {self.was}\nBecomes: {self.becomes}"
        return f"New: {self.becomes}" if self.becomes else f"Dropped: {self.was}"


def differences(old: Sequence[Section], new: Sequence[Section]) -> list[Difference]:
    before, after = dict(old), dict(new)
    return [
        difference
        for title in after | before
        for difference in _of_section(title, before.get(title, ()), after.get(title, ()))
    ]


def _of_section(title: str, old: Sequence[Clause], new: Sequence[Clause]) -> Iterator[Difference]:
    """Clauses that read the same are set aside first, so that adding one does not make its namesake look changed."""
    dropped = [clause for clause in old if clause not in new]
    for clause in new:
        if clause in old:
            continue
        earlier = next((each for each in dropped if each.heading == clause.heading), None)
        if earlier is None:
            yield Difference(title, clause.heading, "", clause.in_full())
        else:
            dropped.remove(earlier)
            yield Difference(title, clause.heading, *_what_moved(earlier, clause))
    for clause in dropped:
        yield Difference(title, clause.heading, clause.in_full(), "")
    was, becomes = _order(old, among=new), _order(new, among=old)
    if was != becomes:
        yield Difference(title, "Order of the rules", was, becomes)


def _what_moved(old: Clause, new: Clause) -> tuple[str, str]:
    """A formula that has not changed is left out."""
    return (old.text, new.text) if old.formula == new.formula else (old.in_full(), new.in_full())


def _order(clauses: Sequence[Clause], among: Sequence[Clause]) -> str:
    return "; ".join(clause.heading for clause in dict.fromkeys(clauses) if clause in among) + "."
