"""The one way in which anything about a launched index is changed: propose, see the impact, vote, take effect."""

from collections.abc import Callable, Collection

from django.contrib.auth.models import User

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.console.output import counted
from apps.governance import assessments, events, outcomes, submissions, voting
from apps.governance.assessments import assess as assess
from apps.governance.assessments import find_deciders as find_deciders
from apps.governance.assessments import record_impact as record_impact
from apps.governance.changes import Change, NotPossible, change_of, check_notice
from apps.governance.events import proposal_stream
from apps.governance.models import Proposal
from apps.governance.outcomes import OutOfDate as OutOfDate
from apps.governance.people import actor_of, behind, claiming
from apps.governance.submissions import ProposalMoved as ProposalMoved
from apps.governance.submissions import lapse as lapse
from apps.ledger import database, short_turns
from apps.ledger import queries as ledger
from apps.ledger.dispatch import after_commit
from apps.ledger.events import Actor
from apps.ledger.operations import Writer, writing


def submit(
    change: Change,
    user: User,
    reasoning: str,
    *,
    short_notice_reason: str = "",
    amends: tuple[int, int] | None = None,
    claimed_by: Actor | None = None,
    also_barred: Collection[str] = (),
) -> Proposal:
    """Propose a change, with its impact. `amends` is the number and revision of an open proposal that it replaces.

    It is `claimed_by` whoever has only given the user's name, with no proof.
    """
    return prepare(
        change,
        user,
        reasoning,
        short_notice_reason=short_notice_reason,
        amends=amends,
        claimed_by=claimed_by,
        also_barred=also_barred,
    )()


def prepare(
    change: Change,
    user: User,
    reasoning: str,
    *,
    short_notice_reason: str = "",
    amends: tuple[int, int] | None = None,
    claimed_by: Actor | None = None,
    also_barred: Collection[str] = (),
) -> Callable[[], Proposal]:
    """The slow half of `submit`, which needs no writer's turn. Gives the other half, for a caller with a turn of its own."""
    roles.require(user, roles.OPERATE)
    if not reasoning.strip():
        raise NotPossible("a proposal needs its reasoning")
    change.prepare()
    with database.snapshot():
        position = ledger.head().position
        change.check()
        check_notice(change, short_notice_reason)
        impacts = change.impact()
    if stopped := next((each.refusal for each in impacts if each.refusal), None):
        raise NotPossible(f"it would stop the calculation: {stopped}")

    def write() -> Proposal:
        with writing(claiming(user, claimed_by) if claimed_by else actor_of(user)) as writer:
            earlier = submissions.still_open(*amends) if amends else None
            if earlier and (earlier.kind != change.kind or not may_amend(user, earlier)):
                raise NotAllowed(f"{earlier} can be amended only by its proposer, and only into another of its kind")
            key, barred = earlier.key if earlier else None, [*also_barred, *behind(user)]
            proposal = submissions.record(
                writer, change, reasoning, short_notice_reason, earlier, key, barred, claimed_by=claimed_by
            )
            record_impact(writer, proposal, position, impacts)
            return Proposal.objects.get(number=proposal.number)

    return write


def open_for(
    writer: Writer, key: str, change: Change, reasoning: str, *, caused_by: int | None, barred: Collection[str] = ()
) -> Proposal | None:
    """The rules' own proposal, opened once for each key. Its impact follows, from a task."""
    if Proposal.objects.filter(key=key).exists():
        return None
    after_commit("governance.assess_proposals")
    return submissions.record(writer, change, reasoning, "", None, key, barred, caused_by)


def vote(
    number: int, revision: int, user: User, in_favour: bool, reason: str = "", *, seen: int | None = None
) -> Proposal:
    """The vote that settles a proposal also gives it effect. If that fails, the vote is not cast.

    `seen` is the position of the impact that the voter had before them. One that the latest data overtakes comes back
    withdrawn.
    """
    proposal = submissions.still_open(number, revision)
    if actor_of(user).id in assessments.newly_barred(proposal, proposal.impact.findings if proposal.impact else ()):
        assess(proposal)
        raise NotAllowed(voting.HAD_A_HAND)
    if in_favour and not voting.why_not(user, proposal):
        change_of(proposal).prepare()
        if (proposal := Proposal.objects.get(number=number)).status == Proposal.Status.WITHDRAWN:
            return proposal

    def write(writer: Writer) -> Proposal:
        proposal = submissions.still_open(number, revision)
        if why_not := voting.why_not(user, proposal):
            raise NotAllowed(why_not)
        if (shown := proposal.impact) is None:
            raise NotPossible(f"the impact of {proposal} is still being worked out")
        if in_favour and seen is not None and assessments.upshot_at(proposal, seen) != shown.upshot():
            raise OutOfDate(proposal)
        if not reason.strip() and (not in_favour or change_of(proposal).needs_voters_reason):
            raise NotPossible("give your reason")
        if not reason.strip() and shown.findings:
            raise NotPossible(f"give your reason: it has {counted(len(shown.findings), 'finding')}")
        writer.append(proposal_stream(number), events.VoteCast(number=number, revision=revision, in_favour=in_favour))
        return outcomes.conclude(writer, number, closing=False)

    return _deciding(number, write, user, reason)


def assess_again(number: int, user: User) -> Proposal:
    """Work out an open proposal's impact on the latest data. It comes back withdrawn if that has overtaken it."""
    roles.require(user, roles.OPERATE, roles.SIT)
    proposal = submissions.still_open(number)
    change_of(proposal).prepare()
    assess(proposal, even_if_same=assessments.events_since(proposal).exists())
    return Proposal.objects.get(number=number)


def close_vote(number: int, revision: int, user: User) -> Proposal:
    """Count the votes without waiting for the absent, once there is a quorum."""

    def write(writer: Writer) -> Proposal:
        proposal = submissions.still_open(number, revision)
        if not voting.may_close(user, proposal):
            raise NotAllowed("a vote can be closed only by a member who has voted, once there is a quorum")
        return outcomes.conclude(writer, number, closing=True)

    return _deciding(number, write, user)


def recuse(number: int, user: User, conflict: str) -> Proposal:
    """Declare a conflict. The member's vote, if cast, no longer counts, on this revision or any later."""
    actor = actor_of(user)

    def write(writer: Writer) -> Proposal:
        proposal = submissions.still_open(number)
        if actor.id not in proposal.votes and (why_not := voting.why_not(user, proposal)):
            raise NotAllowed(why_not)
        if not conflict.strip():
            raise NotPossible("say what the conflict is")
        event = writer.append(proposal_stream(number), events.Recused(number=number))
        subject = f"{actor.name} is recused from proposal {number}"
        record = events.RecordMade(
            register_name="conflict",
            codes=proposal.submission.codes,
            subject=subject,
            grounds=conflict,
            proposal=number,
        )
        writer.append("register/conflict", record, caused_by=event.position)
        assessments.find_a_decider(writer, number)
        return outcomes.conclude(writer, number, closing=False)

    return _deciding(number, write, user, conflict)


def _deciding(number: int, write: Callable[[Writer], Proposal], user: User, reason: str = "") -> Proposal:
    """If the proposal proves out of date, nothing of the turn is kept, and its page gets the new impact."""
    try:
        return short_turns.take(actor_of(user), write, reason)
    except OutOfDate:
        assess(Proposal.objects.get(number=number))
        raise


def confirm(number: int, user: User) -> Proposal:
    """Own what was proposed in one's name on the command line. Only then can anybody approve it."""
    with writing(actor_of(user)) as writer:
        if not voting.may_confirm(user, proposal := submissions.still_open(number)):
            raise NotAllowed(f"{proposal} does not wait for your confirmation")
        confirmed = events.ProposalConfirmed(number=number, barred=tuple(behind(user)))
        event = writer.append(proposal_stream(number), confirmed, caused_by=proposal.position)
        submissions.ask_for_votes(proposal := Proposal.objects.get(number=number), event.position)
        return proposal


def withdraw(number: int, user: User, reason: str = "") -> Proposal:
    with writing(actor_of(user), reason) as writer:
        proposal = submissions.still_open(number)
        if proposal.key or proposal.proposer_id != writer.actor.id:
            raise NotAllowed(f"{proposal} can be withdrawn only by its proposer, and not at all if the rules opened it")
        lapse(writer, proposal, "by its proposer")
        return Proposal.objects.get(number=number)


def may_amend(user: User, proposal: Proposal) -> bool:
    is_theirs = proposal.key is not None or proposal.proposer_id == actor_of(user).id
    return proposal.status == Proposal.Status.OPEN and user.has_perm(roles.OPERATE) and is_theirs
