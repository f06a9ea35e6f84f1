"""The sections of a rulebook, in the order that guidelines usually have them."""

from collections.abc import Iterable

from apps.engine.methodology import Basket, Methodology
from apps.indices.policy import Policy
from apps.indices.rulebook import actions, calculation, days, identity, policies, selection, universe, weighting
from apps.indices.rulebook.clauses import Clause, Section


def sections(methodology: Methodology, policy: Policy | None = None) -> list[Section]:
    return of_methodology(methodology) + (of_policy(policy, methodology) if policy else [])


def of_methodology(methodology: Methodology) -> list[Section]:
    """A section with nothing to say is left out."""
    basket = methodology if isinstance(methodology, Basket) else None
    parts: dict[str, Iterable[Clause]] = {
        "Identifiers": identity.clauses(methodology),
        "Calendar": days.clauses(methodology),
        "Universe": universe.clauses(basket) if basket else (),
        "Selection": selection.clauses(basket) if basket else (),
        "Weighting": weighting.clauses(basket) if basket else (),
        "Calculation": calculation.clauses(methodology),
        "Corporate actions": actions.clauses(basket) if basket else (),
    }
    found = [Section(title, tuple(clauses)) for title, clauses in parts.items()]
    return [section for section in found if section.clauses]


def of_policy(policy: Policy, methodology: Methodology | None = None) -> list[Section]:
    """With a methodology, only the policies that can bear on it."""
    return [Section("Policies", tuple(policies.clauses(policy, methodology)))]
