"""Recording a proposal: who may decide it, and asking them to."""

from collections.abc import Collection

from django.db.models import Max

from apps.accounts import roles
from apps.engine.errors import Refusal
from apps.governance import deciders, events, mail, voting
from apps.governance.changes import Change
from apps.governance.events import proposal_stream
from apps.governance.models import Committee, Proposal
from apps.governance.people import accounts_of, actor_of
from apps.indices import queries as indices
from apps.ledger.events import SYSTEM, Actor
from apps.ledger.operations import Writer


class ProposalMoved(Refusal):
    """The proposal has been amended or decided since it was read."""


def still_open(number: int, revision: int | None = None) -> Proposal:
    proposal = Proposal.objects.filter(number=number).first()
    if proposal is None or proposal.status != Proposal.Status.OPEN:
        raise ProposalMoved(f"proposal {number} is {proposal.status if proposal else 'unknown'}")
    if revision not in (None, proposal.revision):
        raise ProposalMoved(f"proposal {number} has been amended since you read it")
    return proposal


def record(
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
    excluded = barred.union(earlier.recused if earlier else ())
    if name := change.committee() or in_place_of_an_operator(change, excluded):
        committee = Committee.objects.filter(name=name).first()
        electorate = committee.electorate() if committee else events.Electorate(name, (), 2, "simple")
    is_opened_by_the_rules = writer.actor == SYSTEM or (key is not None and earlier is None)
    if not is_opened_by_the_rules:  # a case must be opened whoever there is, and a feed's file must not be lost
        _refuse_without_deciders(writer.actor, electorate, excluded)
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
        mail.notify(f"event/{event.position}", accounts_of([proposal.proposer_id]), subject, body, page(proposal))
    else:
        ask_for_votes(proposal, event.position)
    return proposal


def _refuse_without_deciders(proposer: Actor, electorate: events.Electorate | None, excluded: Collection[str]) -> None:
    """An operator who is added later can approve, unlike a member, and a program may be about to add one."""
    is_a_program = not accounts_of([proposer.id]).filter(is_staff=True).exists()  # its account cannot sign in
    if (electorate or not is_a_program) and (lack := deciders.lack(electorate, excluded)):
        raise lack


def ask_for_votes(proposal: Proposal, position: int) -> None:
    subject = f"{'Your vote' if proposal.committee else 'An operator’s approval'} is needed: {proposal.title}"
    mail.notify(f"event/{position}", voting.awaited(proposal), subject, proposal.submission.reasoning, page(proposal))


def in_place_of_an_operator(change: Change, barred: Collection[str]) -> str | None:
    """The index's committee decides what every operator has had a hand in."""
    operators = {actor_of(each).id for each in roles.holders(roles.OPERATOR)}
    if not change.has_a_bar() or operators.difference(barred):
        return None
    return next((indices.standing(code).policy.committee for code in change.codes()), None)


def lapse(writer: Writer, proposal: Proposal, note: str) -> None:
    decided = events.ProposalDecided(number=proposal.number, revision=proposal.revision, outcome="withdrawn", note=note)
    writer.append(proposal_stream(proposal.number), decided)


def page(proposal: Proposal) -> str:
    return f"/admin/governance/proposal/{proposal.number}/change/"
