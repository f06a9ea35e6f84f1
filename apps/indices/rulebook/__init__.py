"""An index's rulebook, written from the rules that run. Nothing here needs Django, and no calculation imports it."""

from apps.indices.rulebook.changes import Difference, differences
from apps.indices.rulebook.clauses import Clause, Section
from apps.indices.rulebook.contents import of_methodology, of_policy, sections

__all__ = ["Clause", "Difference", "Section", "differences", "of_methodology", "of_policy", "sections"]
