"""The one way in which anything about a launched index is changed: propose, see the impact, vote, take effect."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress

from django.contrib.auth.models import User
from django.db.models import Max

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.calculation.impact import Assessment, Found, IndexImpact
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.governance import events, hands, mail, voting
from apps.governance.changes import KINDS, Change, Enactment, NotPossible, change_of, check_notice
from apps.governance.changes.correction import Correction
from apps.governance.events import proposal_stream
from apps.governance.models import Committee, Proposal
from apps.governance.people import accounts_of, actor_of, behind, claiming
from apps.indices import queries as indices
from apps.indices.decisions import FindingsAccepted
from apps.indices.standing import Accepted
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.dispatch import after_commit
from apps.ledger.events import SYSTEM, Actor
from apps.ledger.operations import Writer, writing


class ProposalMoved(Refusal):
    """The proposal has been amended or decided since it was read."""


class OutOfDate(ProposalMoved):
    """Approving it would no longer do what its page showed."""

    def __init__(self, proposal: Proposal) -> None:
        super().__init__(
            f"what {proposal} would do has changed since it was shown, so your vote is not cast; read its impact again"
        )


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
    with writing(claiming(user, claimed_by) if claimed_by else actor_of(user)) as writer:
        earlier = _open(*amends) if amends else None
        if earlier and (earlier.kind != change.kind or not may_amend(user, earlier)):
            raise NotAllowed(f"{earlier} can be amended only by its proposer, and only into another of its kind")
        key, barred = earlier.key if earlier else None, [*also_barred, *behind(user)]
        proposal = _submit(writer, change, reasoning, short_notice_reason, earlier, key, barred, claimed_by=claimed_by)
        record_impact(writer, proposal, position, impacts)
        return Proposal.objects.get(number=proposal.number)


def open_for(
    writer: Writer, key: str, change: Change, reasoning: str, *, caused_by: int | None, barred: Collection[str] = ()
) -> Proposal | None:
    """The rules' own proposal, opened once for each key. Its impact follows, from a task."""
    if Proposal.objects.filter(key=key).exists():
        return None
    after_commit("governance.assess_proposals")
    return _submit(writer, change, reasoning, "", None, key, barred, caused_by)


def assess(proposal: Proposal) -> Sequence[IndexImpact]:
    """Replay a proposal's impact, if it has none yet or the ledger has since given it another."""
    with database.snapshot():
        position, impacts = ledger.head().position, _replayed(proposal)
    with writing(SYSTEM) as writer:
        now = Proposal.objects.get(number=proposal.number)
        if (now.status, now.revision) == (Proposal.Status.OPEN, proposal.revision):
            record_impact(writer, now, position, impacts)
    return impacts


def _replayed(proposal: Proposal) -> Sequence[IndexImpact]:
    try:
        return change_of(proposal).impact()
    except Refusal as refusal:
        return [IndexImpact(code, refusal=str(refusal)) for code in proposal.submission.codes]


def vote(
    number: int, revision: int, user: User, in_favour: bool, reason: str = "", *, seen: int | None = None
) -> Proposal:
    """The vote that settles a proposal also gives it effect. If that fails, the vote is not cast.

    `seen` is the position of the impact that the voter had before them. One that the latest data overtakes comes back
    withdrawn.
    """
    proposal = _open(number, revision)
    if actor_of(user).id in _newly_barred(proposal, proposal.impact.findings if proposal.impact else ()):
        assess(proposal)
        raise NotAllowed(voting.HAD_A_HAND)
    if in_favour and not voting.why_not(user, proposal):
        change_of(proposal).prepare()
        if (proposal := Proposal.objects.get(number=number)).status == Proposal.Status.WITHDRAWN:
            return proposal
    with _deciding(number, actor_of(user), reason) as writer:
        proposal = _open(number, revision)
        if why_not := voting.why_not(user, proposal):
            raise NotAllowed(why_not)
        if (shown := proposal.impact) is None:
            raise NotPossible(f"the impact of {proposal} is still being worked out")
        if in_favour and seen is not None and _upshot_at(proposal, seen) != shown.upshot():
            raise OutOfDate(proposal)
        if not reason.strip() and (not in_favour or change_of(proposal).needs_voters_reason):
            raise NotPossible("give your reason")
        if not reason.strip() and shown.findings:
            raise NotPossible(f"give your reason: it has {counted(len(shown.findings), 'finding')}")
        writer.append(proposal_stream(number), events.VoteCast(number=number, revision=revision, in_favour=in_favour))
        return _conclude(writer, number, closing=False)


def _upshot_at(proposal: Proposal, position: int) -> object:
    assessed = ledger.read(events.ImpactAssessed, proposal_stream(proposal.number), position)
    return next((body.upshot() for event, body in assessed if event.position == position), None)


@contextmanager
def _deciding(number: int, actor: Actor, reason: str = "") -> Iterator[Writer]:
    """The writer's turn. If the proposal proves out of date, nothing of it is kept, and its page gets the new impact."""
    try:
        with writing(actor, reason) as writer:
            yield writer
    except OutOfDate:
        assess(Proposal.objects.get(number=number))
        raise


def close_vote(number: int, revision: int, user: User) -> Proposal:
    """Count the votes without waiting for the absent, once there is a quorum."""
    with _deciding(number, actor_of(user)) as writer:
        proposal = _open(number, revision)
        if not voting.may_close(user, proposal):
            raise NotAllowed("a vote can be closed only by a member who has voted, once there is a quorum")
        return _conclude(writer, number, closing=True)


def recuse(number: int, user: User, conflict: str) -> Proposal:
    """Declare a conflict. The member's vote, if cast, no longer counts, on this revision or any later."""
    with _deciding(number, actor := actor_of(user), conflict) as writer:
        proposal = _open(number)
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
        _find_a_decider(writer, number)
        return _conclude(writer, number, closing=False)


def confirm(number: int, user: User) -> Proposal:
    """Own what was proposed in one's name on the command line. Only then can anybody approve it."""
    with writing(actor_of(user)) as writer:
        if not voting.may_confirm(user, proposal := _open(number)):
            raise NotAllowed(f"{proposal} does not wait for your confirmation")
        confirmed = events.ProposalConfirmed(number=number, barred=tuple(behind(user)))
        event = writer.append(proposal_stream(number), confirmed, caused_by=proposal.position)
        _ask_for_votes(proposal := Proposal.objects.get(number=number), event.position)
        return proposal


def withdraw(number: int, user: User, reason: str = "") -> Proposal:
    with writing(actor_of(user), reason) as writer:
        proposal = _open(number)
        if proposal.key or proposal.proposer_id != writer.actor.id:
            raise NotAllowed(f"{proposal} can be withdrawn only by its proposer, and not at all if the rules opened it")
        lapse(writer, proposal, "by its proposer")
        return Proposal.objects.get(number=number)


def lapse(writer: Writer, proposal: Proposal, note: str) -> None:
    decided = events.ProposalDecided(number=proposal.number, revision=proposal.revision, outcome="withdrawn", note=note)
    writer.append(proposal_stream(proposal.number), decided)


def may_amend(user: User, proposal: Proposal) -> bool:
    is_theirs = proposal.key is not None or proposal.proposer_id == actor_of(user).id
    return proposal.status == Proposal.Status.OPEN and user.has_perm(roles.OPERATE) and is_theirs


def _open(number: int, revision: int | None = None) -> Proposal:
    proposal = Proposal.objects.filter(number=number).first()
    if proposal is None or proposal.status != Proposal.Status.OPEN:
        raise ProposalMoved(f"proposal {number} is {proposal.status if proposal else 'unknown'}")
    if revision not in (None, proposal.revision):
        raise ProposalMoved(f"proposal {number} has been amended since you read it")
    return proposal


def _submit(
    writer: Writer,
    change: Change,
    reasoning: str,
    short_notice_reason: str,
    earlier: Proposal | None,
    key: str | None,
    barred: Collection[str],
    caused_by: int | None = None,
    claimed_by: Actor | None = None,
) -> Proposal:
    barred = {writer.actor.id, *barred, *change.barred(), *(earlier.barred if earlier else ())}
    electorate = None
    if name := change.committee() or _in_place_of_an_operator(change, barred.union(earlier.recused if earlier else ())):
        committee = Committee.objects.filter(name=name).first()
        electorate = committee.electorate() if committee else events.Electorate(name, (), 2, "simple")
        able = accounts_of(member.id for member in electorate.members if member.id not in barred).count()
        if able < electorate.quorum and writer.actor != SYSTEM:  # the rules' own must be opened all the same
            raise NotPossible(f"the {name} committee has {able} who could vote on this, and needs {electorate.quorum}")
    number = earlier.number if earlier else (Proposal.objects.aggregate(last=Max("number"))["last"] or 0) + 1
    documents, attachments = change.documents()
    submitted = events.ProposalSubmitted(
        number=number,
        revision=earlier.revision + 1 if earlier else 1,
        kind=change.kind,
        content=change.model_dump(mode="json"),
        title=change.title(),
        details=tuple(change.details()),
        codes=tuple(change.codes()),
        reasoning=reasoning,
        short_notice_reason=short_notice_reason,
        committee=electorate,
        barred=tuple(sorted(barred)),
        key=key,
        documents=documents,
        claimed_by=claimed_by.name if claimed_by else None,
    )
    event = writer.append(proposal_stream(number), submitted, caused_by=caused_by, attachments=attachments)
    proposal = Proposal.objects.get(number=number)
    if claimed_by:
        subject, body = (
            f"Did you enter this? {proposal.title}",
            f"{claimed_by.name} gave your name. Confirm it, or withdraw it.",
        )
        mail.notify(f"event/{event.position}", accounts_of([proposal.proposer_id]), subject, body, _page(proposal))
    else:
        _ask_for_votes(proposal, event.position)
    return proposal


def _ask_for_votes(proposal: Proposal, position: int) -> None:
    subject = f"{'Your vote' if proposal.committee else 'An operator’s approval'} is needed: {proposal.title}"
    mail.notify(f"event/{position}", voting.awaited(proposal), subject, proposal.submission.reasoning, _page(proposal))


def _in_place_of_an_operator(change: Change, barred: Collection[str]) -> str | None:
    """The index's committee decides what every operator has had a hand in."""
    operators = {actor_of(each).id for each in roles.holders(roles.OPERATOR)}
    if not change.has_a_bar() or operators.difference(barred):
        return None
    return next((indices.standing(code).policy.committee for code in change.codes()), None)


def record_impact(writer: Writer, proposal: Proposal, position: int, impacts: Sequence[IndexImpact]) -> None:
    """Votes stand while its figures move, but not past a finding or a value that the voters have not seen."""
    shown, assessed = proposal.impact, _assessed(proposal, position, impacts)
    barred = _newly_barred(proposal, assessed.findings)
    if shown and not barred and (shown.impacts, shown.upshot()) == (assessed.impacts, assessed.upshot()):
        return
    assessed = assessed.model_copy(update={"barred": tuple(sorted(barred))})
    assessed = assessed.model_copy(update={"restarts_vote": bool(shown and proposal.votes and assessed.is_news(shown))})
    stream = proposal_stream(proposal.number)
    event = Writer(SYSTEM, "", writer.recorded_at).append(stream, assessed, caused_by=proposal.position)
    if assessed.restarts_vote:
        subject, body = f"Your vote is needed again: {proposal.title}", "It has a new finding, or its data has changed."
        mail.notify(f"event/{event.position}", accounts_of(proposal.votes), subject, body, _page(proposal))
    if barred:
        _find_a_decider(writer, proposal.number)


def _newly_barred(proposal: Proposal, findings: Sequence[Found]) -> set[str]:
    """Who has had a hand in its inputs can change while it waits, and its findings can rest on other inputs than its own."""
    if not findings and not KINDS[proposal.kind].has_a_bar():
        return set()
    change = change_of(proposal)
    passed = [each for each in findings if isinstance(change, Correction) or change.accepts_findings_of(each.code)]
    with suppress(Refusal):  # its check will say what is wrong with it
        return {*change.barred(), *hands.in_findings(passed)}.difference(proposal.barred)
    return set()


def find_deciders() -> None:
    """For the rules' own proposals that no operator is left to decide, as when one has gone."""
    for proposal in Proposal.objects.filter(status=Proposal.Status.OPEN, committee="").exclude(key=None):
        if not any(voting.awaited(proposal)):
            with writing(SYSTEM) as writer:
                _find_a_decider(writer, proposal.number)


def _find_a_decider(writer: Writer, number: int) -> None:
    """The rules submit it again, which sends it to the committee. A person's own proposal is theirs to amend."""
    proposal = Proposal.objects.get(number=number)
    if proposal.status != Proposal.Status.OPEN or proposal.committee or not proposal.key:
        return
    change, shown = change_of(proposal), proposal.impact
    with suppress(Refusal):
        if _in_place_of_an_operator(change, [*proposal.barred, *proposal.recused]):
            rules = Writer(SYSTEM, "No operator may decide it", writer.recorded_at)
            again = _submit(rules, change, proposal.submission.reasoning, "", proposal, proposal.key, ())
            if shown:
                record_impact(
                    rules, again, shown.known_position, Assessment(shown.impacts, shown.findings, shown.effects)
                )


def _assessed(proposal: Proposal, position: int, impacts: Sequence[IndexImpact]) -> events.ImpactAssessed:
    assessment = Assessment.of(impacts)
    return events.ImpactAssessed(
        number=proposal.number,
        revision=proposal.revision,
        known_position=position,
        impacts=tuple(assessment),
        findings=tuple(assessment.findings),
        effects=tuple(assessment.effects),
    )


def _refuse_another_effect(proposal: Proposal, change: Change) -> None:
    """Every approval has exactly the effect that its page showed."""
    if change.is_replayed_on_approval and proposal.impact:
        now = _assessed(proposal, ledger.head().position, _replayed(proposal))
        if now.upshot() != proposal.impact.upshot():
            raise OutOfDate(proposal)
        stopped = next((each.refusal for each in now.impacts if each.refusal), None)
        if stopped and not isinstance(change, Correction):  # late data that stops an index can be disregarded
            raise NotPossible(f"{proposal} can no longer take effect, and needs amending: {stopped}")


def _accept_findings(enactment: Enactment, change: Change) -> None:
    shown, by_code = enactment.proposal.impact, defaultdict(list)
    for each in shown.findings if shown else ():
        by_code[each.code].append(Accepted(each.day, each.check, each.message, each.level))
    for code in filter(change.accepts_findings_of, by_code):
        enactment.decide(FindingsAccepted(code=code, findings=tuple(by_code[code])))


def _conclude(writer: Writer, number: int, *, closing: bool) -> Proposal:
    proposal = Proposal.objects.get(number=number)
    count = voting.Count.of(proposal)
    passed = count.outcome(closing=closing)
    if passed is None:
        return proposal
    submission, change = proposal.submission, change_of(proposal)
    if passed:
        try:
            change.check()
            departure = check_notice(change, submission.short_notice_reason)
        except Refusal as refusal:
            raise NotPossible(f"{proposal} can no longer take effect, and needs amending: {refusal}") from None
        _refuse_another_effect(proposal, change)
    outcome = events.ProposalDecided(
        number=number, revision=proposal.revision, outcome="approved" if passed else "rejected", note=str(count)
    )
    decided = writer.append(proposal_stream(number), outcome, caused_by=proposal.position)
    if passed:
        with writing(Actor(proposal.proposer_id, proposal.proposer_name), submission.reasoning) as as_proposer:
            enactment = Enactment(as_proposer, proposal, decided.position, writer.reason)
            if departure:
                enactment.register("departure", departure, submission.short_notice_reason)
            _accept_findings(enactment, change)
            change.enact(enactment)
    if proposal.kind == Correction.kind:  # it must be decided one way or another, and it bears on the other cases
        after_commit("governance.review_late_data")
    subject = f"{proposal} was {outcome.outcome}: {proposal.title}"
    mail.notify(
        f"event/{decided.position}", accounts_of([proposal.proposer_id]), subject, outcome.note, _page(proposal)
    )
    return Proposal.objects.get(number=number)


def _page(proposal: Proposal) -> str:
    return f"/admin/governance/proposal/{proposal.number}/change/"
