"""Settling a proposal once its votes allow, and giving it exactly the effect that its voters saw."""

from collections import defaultdict

from django.db.models import Q

from apps.engine.errors import Refusal
from apps.governance import assessments, events, mail, submissions, voting
from apps.governance.changes import Change, Enactment, NotPossible, change_of, check_notice
from apps.governance.changes.correction import Correction
from apps.governance.events import proposal_stream
from apps.governance.models import Proposal
from apps.governance.people import accounts_of
from apps.governance.submissions import ProposalMoved
from apps.indices.decisions import FindingsAccepted
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.indices.standing import Accepted
from apps.ledger import queries as ledger
from apps.ledger import short_turns
from apps.ledger.dispatch import after_commit
from apps.ledger.events import Actor
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing


class OutOfDate(ProposalMoved):
    """Approving it would no longer do what its page showed."""

    def __init__(self, proposal: Proposal) -> None:
        super().__init__(
            f"what {proposal} would do has changed since it was shown, so your vote is not cast; read its impact again"
        )


def conclude(writer: Writer, number: int, *, closing: bool) -> Proposal:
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
        f"event/{decided.position}",
        accounts_of([proposal.proposer_id]),
        subject,
        outcome.note,
        submissions.page(proposal),
    )
    return Proposal.objects.get(number=number)


def _refuse_another_effect(proposal: Proposal, change: Change) -> None:
    """Every approval has exactly the effect that its page showed."""
    if change.is_replayed_on_approval and proposal.impact:
        impacts = short_turns.outside(
            lambda: _last_to_bear_on(proposal, change), lambda: assessments.replayed(proposal)
        )
        now = assessments.as_event(proposal, ledger.head().position, impacts)
        if now.upshot() != proposal.impact.upshot():
            raise OutOfDate(proposal)
        stopped = next((each.refusal for each in now.impacts if each.refusal), None)
        if stopped and not isinstance(change, Correction):  # late data that stops an index can be disregarded
            raise NotPossible(f"{proposal} can no longer take effect, and needs amending: {stopped}")


def _last_to_bear_on(proposal: Proposal, change: Change) -> int | None:
    """The last event that could alter its impact: any but a proposal's, a register's, or an unrelated index's."""
    codes, built_on = (
        {*proposal.submission.codes, *change.codes()},
        {each.code: each.built_on for each in Index.objects.all() if each.built_on},
    )
    while below := {built_on.get(code, code) for code in codes} - codes:
        codes |= below
    is_of_another_index = Q(stream__startswith=index_stream("")) & ~Q(stream__in=[*map(index_stream, codes)])
    is_of_governance = Q(stream__startswith="proposal/") | Q(stream__startswith="register/")
    others = Event.objects.exclude(is_of_another_index | is_of_governance)
    return others.order_by("-position").values_list("position", flat=True).first()


def _accept_findings(enactment: Enactment, change: Change) -> None:
    shown, by_code = enactment.proposal.impact, defaultdict(list)
    for each in shown.findings if shown else ():
        by_code[each.code].append(Accepted(each.day, each.check, each.message, each.level))
    for code in filter(change.accepts_findings_of, by_code):
        enactment.decide(FindingsAccepted(code=code, findings=tuple(by_code[code])))
