"""Whether anybody could approve a proposal, and whom to add if not."""

from collections.abc import Collection

from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.models import User

from apps.accounts import roles
from apps.console.output import counted
from apps.governance.changes import NotPossible
from apps.governance.events import Electorate
from apps.governance.models import Proposal
from apps.governance.people import actor_of, sitting


class NobodyToDecide(NotPossible):
    """`committee` is the one that is short of members; None if it is a second operator that is lacking."""

    def __init__(self, message: str, committee: str | None = None, *, lacks_accounts: bool = True) -> None:
        super().__init__(message)
        self.committee, self.lacks_accounts = committee, lacks_accounts


def operators(excluded: Collection[str]) -> list[User]:
    """All who may approve as a second operator. A superuser may, in whatever group."""
    permitted = ModelBackend().with_perm(roles.OPERATE).order_by("username")
    return [each for each in permitted if actor_of(each).id not in excluded]


def lack(electorate: Electorate | None, excluded: Collection[str]) -> NobodyToDecide | None:
    """`excluded` has the ids of the barred and the recused. With no electorate, a second operator decides."""
    if electorate:
        return _lack_of_members(electorate, excluded)
    if operators(excluded):
        return None
    return NobodyToDecide(
        "nobody could approve this: it needs a second operator, who has had no hand in it. "
        f"A superuser can add an account with staff status in the group “{roles.OPERATOR}”"
    )


def lack_of(proposal: Proposal) -> NobodyToDecide | None:
    """People can leave while it waits, and the rules open theirs whoever there is."""
    electorate, excluded = proposal.submission.committee, {*proposal.barred, *proposal.recused}
    if electorate and len(proposal.votes) + len(_able(electorate, {*excluded, *proposal.votes})) >= electorate.quorum:
        return None  # the vote of a member who has since left still counts
    return lack(electorate, excluded)


def _able(electorate: Electorate, excluded: Collection[str]) -> list[User]:
    return sitting(member.id for member in electorate.members if member.id not in excluded)


def _lack_of_members(electorate: Electorate, excluded: Collection[str]) -> NobodyToDecide | None:
    name, quorum, able = electorate.name, electorate.quorum, len(_able(electorate, excluded))
    if able >= quorum:
        return None
    if electorate.members:
        fault = f"the {name} committee has {able} who could vote on this, and needs {quorum}"
        if barred := [member.name for member in electorate.members if member.id in excluded]:
            fault += f" ({', '.join(barred)} may not, having a hand in it or a conflict)"
        cure = f"it with {counted(quorum - able, 'more member')}"
    else:
        fault = f"nobody could approve this: there is no {name} committee"
        cure = f"one with {counted(quorum, 'member')}"
    candidates = [each for each in roles.holders(roles.MEMBER) if actor_of(each).id not in excluded]
    if (lacking := quorum - len(candidates)) > 0:
        accounts = f"{counted(lacking, 'account')} with staff status in the group “{roles.MEMBER}”"
        return NobodyToDecide(f"{fault}. A superuser can add {accounts}; then propose {cure}", name)
    return NobodyToDecide(f"{fault}. Propose {cure}", name, lacks_accounts=False)
