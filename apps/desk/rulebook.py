"""A rulebook, and the differences between two, as blocks of a page."""

from collections.abc import Sequence
from dataclasses import dataclass

from apps.desk.panels import Cell
from apps.engine.methodology import Methodology
from apps.indices import documents, rulebook
from apps.indices.policy import Policy


@dataclass
class Rules:
    """One section. With a number, its clauses are numbered too."""

    title: str
    clauses: Sequence[rulebook.Clause]
    number: int | None = None
    template = "desk/rules.html"


@dataclass
class Changes:
    title: str
    differences: Sequence[rulebook.Difference]
    more: Cell | None = None
    rows: Sequence[tuple[str, str, str]] = ()  # the same by key, each with its old value and its new
    template = "desk/rule_changes.html"


@dataclass
class Keys:
    """A document's keys and values, folded away, for those who write or replicate it."""

    title: str
    rows: Sequence[tuple[str, str]]
    template = "desk/rule_keys.html"


def blocks(methodology: Methodology, policy: Policy | None) -> list[Rules]:
    """The whole rulebook. With no policy, its last section is left out."""
    sections = rulebook.sections(methodology, policy)
    return [Rules(title, clauses, number) for number, (title, clauses) in enumerate(sections, 1)]


def changes(title: str, old: Methodology, new: Methodology, more: Cell | None = None) -> Changes:
    differences = rulebook.differences(rulebook.of_methodology(old), rulebook.of_methodology(new))
    return Changes(title, differences, more, documents.differences(old.document(), new.document()))


def policy_changes(title: str, old: Policy, new: Policy) -> Changes:
    return Changes(title, rulebook.differences(rulebook.of_policy(old), rulebook.of_policy(new)))
