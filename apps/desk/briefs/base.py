from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.http import HttpRequest

from apps.governance.models import Proposal
from apps.ledger import queries as ledger

Fact = tuple[str, Any]


class Brief(NamedTuple):
    facts: Sequence[Fact]
    blocks: Sequence[Any] = ()  # of a page: the desk's own, or the rulebook's
    replaces_details: bool = False  # then the words that were recorded with the proposal are folded away


@dataclass(frozen=True)
class Reading:
    """One look at a proposal, or at the preview of one."""

    request: HttpRequest
    details: Sequence[tuple[str, str]]
    proposal: Proposal | None = None

    @property
    def is_decided(self) -> bool:
        return self.proposal is not None and self.proposal.decided_position is not None

    @property
    def position(self) -> int:
        """The facts are today's, or those on which it was decided."""
        decided = self.proposal.decided_position if self.proposal else None
        return decided - 1 if decided else ledger.head().position

    def details_but(self, *labels: str) -> list[Fact]:
        return [(label, value) for label, value in self.details if label not in labels]
