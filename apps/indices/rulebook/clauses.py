"""What a rulebook is made of."""

from typing import NamedTuple


class Clause(NamedTuple):
    """One rule. Its heading says what it is about and holds no limit, so that two versions can be compared by it."""

    heading: str
    text: str
    formula: str = ""  # one equation a line

    def in_full(self) -> str:
        return f"{self.text}\n{self.formula}" if self.formula else self.text


class Section(NamedTuple):
    title: str
    clauses: tuple[Clause, ...]
