"""Who may vote, and what the votes come to."""

from collections.abc import Iterable
from typing import NamedTuple

from django.contrib.auth.models import User

from apps.accounts import roles
from apps.governance.events import Majority
from apps.governance.models import Proposal
from apps.governance.people import accounts_of, actor_of

HAD_A_HAND = "nobody decides on what they proposed, or on their own data"


class Count(NamedTuple):
    in_favour: int
    against: int
    awaited: int
    quorum: int = 1
    majority: Majority = "simple"

    @classmethod
    def of(cls, proposal: Proposal) -> "Count":
        in_favour = sum(proposal.votes.values())
        against = len(proposal.votes) - in_favour
        if (committee := proposal.submission.committee) is None:
            return cls(in_favour, against, 0 if proposal.votes else 1)
        return cls(in_favour, against, len(_not_yet_voted(proposal)), committee.quorum, committee.majority)

    @property
    def has_quorum(self) -> bool:
        return self.in_favour + self.against >= self.quorum

    def outcome(self, *, closing: bool = False) -> bool | None:
        """Whether it has passed; None while the votes still to come could change that. A tie fails."""
        awaited = 0 if closing else self.awaited
        if self.has_quorum and self._passes(self.in_favour, self.against + awaited):
            return True
        if self.in_favour + self.against + awaited < self.quorum or not self._passes(
            self.in_favour + awaited, self.against
        ):
            return False
        return None

    def _passes(self, in_favour: int, against: int) -> bool:
        needed = {"simple": against + 1, "two_thirds": 2 * against, "unanimous": in_favour + against}[self.majority]
        return in_favour >= max(needed, 1)

    def __str__(self) -> str:
        short = f"; the quorum is {self.quorum}" if not self.has_quorum else ""
        return f"{self.in_favour} for, {self.against} against{short}"


def why_not(user: User, proposal: Proposal) -> str | None:
    """Why somebody cannot vote on a proposal, or None if they can. Being a superuser lifts none of these."""
    me = actor_of(user).id
    if proposal.status != Proposal.Status.OPEN:
        return f"it is {proposal.status}"
    if me in proposal.barred:
        return HAD_A_HAND
    if proposal.awaits_confirmation:
        return "it was entered on the command line, and the operator that it names has not confirmed it"
    if me in proposal.recused:
        return "you have declared a conflict on it"
    if me in proposal.votes:
        return "you have voted on it"
    if proposal.may_vote is None:
        return None if user.has_perm(roles.OPERATE) else "it needs an operator"
    if me not in proposal.may_vote or not user.has_perm(roles.SIT):
        return f"you were not on the {proposal.committee} committee when it was submitted"
    return None


def may_confirm(user: User, proposal: Proposal) -> bool:
    is_theirs = proposal.proposer_id == actor_of(user).id and user.has_perm(roles.OPERATE)
    return is_theirs and proposal.status == Proposal.Status.OPEN and proposal.awaits_confirmation


def may_close(user: User, proposal: Proposal) -> bool:
    is_open = proposal.status == Proposal.Status.OPEN
    return (
        is_open and user.has_perm(roles.SIT) and actor_of(user).id in proposal.votes and Count.of(proposal).has_quorum
    )


def awaited(proposal: Proposal) -> Iterable[User]:
    """Those who could still vote."""
    if proposal.may_vote is not None:
        return accounts_of(_not_yet_voted(proposal))
    return [
        each for each in roles.holders(roles.OPERATOR) if actor_of(each).id not in (*proposal.barred, *proposal.recused)
    ]


def waiting_for(user: User) -> list[Proposal]:
    return [
        each
        for each in Proposal.objects.filter(status=Proposal.Status.OPEN).order_by("number")
        if not why_not(user, each) or may_confirm(user, each)
    ]


def _not_yet_voted(proposal: Proposal) -> set[str]:
    return set(proposal.may_vote or ()) - {*proposal.votes, *proposal.recused}
