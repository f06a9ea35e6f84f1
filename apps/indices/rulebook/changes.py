"""What differs between two rulebooks, in their own sentences."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from apps.indices.rulebook.clauses import Clause, Section

_SENTENCE = re.compile(r"(?:“[^“”]*”|.)+?(?:\.(?= [A-Z])|\Z)", re.DOTALL)  # none ends inside quotation marks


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

    def pieces(self) -> tuple[list[tuple[str, bool]], list[tuple[str, bool]]]:
        """Each side as runs of words, with whether the other side has something else there."""
        old, new = (re.findall(r"\s*\S+", side) for side in (self.was, self.becomes))
        was, becomes = [], []
        for verdict, old_start, old_end, new_start, new_end in SequenceMatcher(None, old, new).get_opcodes():
            differs = verdict != "equal" and bool(old and new)
            was.append(("".join(old[old_start:old_end]), differs))
            becomes.append(("".join(new[new_start:new_end]), differs))
        return was, becomes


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
    """The sentences after the last that changed are left out, and so is a formula that has not changed."""
    if old.formula != new.formula:
        return old.in_full(), new.in_full()
    was, becomes = _SENTENCE.findall(old.text), _SENTENCE.findall(new.text)
    while was[1:] and becomes[1:] and was[-1] == becomes[-1]:
        del was[-1], becomes[-1]
    return "".join(was), "".join(becomes)


def _order(clauses: Sequence[Clause], among: Sequence[Clause]) -> str:
    return "; ".join(clause.heading for clause in dict.fromkeys(clauses) if clause in among) + "."
