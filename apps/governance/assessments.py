"""Keeping an open proposal's impact, and who is barred from it, up to date with the ledger."""

from collections.abc import Sequence
from contextlib import suppress

from django.db.models import Q, QuerySet

from apps.calculation.impact import Assessment, Found, IndexImpact
from apps.engine.errors import Refusal
from apps.governance import events, hands, mail, submissions, voting
from apps.governance.changes import KINDS, change_of, check_notice
from apps.governance.changes.correction import Correction
from apps.governance.changes.data import DataEntry
from apps.governance.events import proposal_stream
from apps.governance.models import Proposal
from apps.governance.people import accounts_of
from apps.indices.decisions import Launched
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing
from apps.marketdata.events import calendar_stream, data_stream


def assess(proposal: Proposal, *, even_if_same: bool = False) -> Sequence[IndexImpact]:
    """Replay a proposal's impact, and record it if it has none yet or the ledger has since given it another."""
    with database.snapshot():
        position, impacts = ledger.head().position, replayed(proposal)
    with writing(SYSTEM) as writer:
        now = Proposal.objects.get(number=proposal.number)
        if (now.status, now.revision) == (Proposal.Status.OPEN, proposal.revision):
            record_impact(writer, now, position, impacts, even_if_same=even_if_same)
    return impacts


def replayed(proposal: Proposal) -> Sequence[IndexImpact]:
    try:
        with database.snapshot():
            return change_of(proposal).impact()
    except Refusal as refusal:
        return [IndexImpact(code, refusal=str(refusal)) for code in proposal.submission.codes]


def record_impact(
    writer: Writer, proposal: Proposal, position: int, impacts: Sequence[IndexImpact], *, even_if_same: bool = False
) -> None:
    """Votes stand while its figures move, but not past a finding or a value that the voters have not seen."""
    shown, assessed = proposal.impact, as_event(proposal, position, impacts)
    barred = newly_barred(proposal, assessed.findings)
    is_same = shown and (shown.impacts, shown.upshot()) == (assessed.impacts, assessed.upshot())
    if is_same and not barred and not even_if_same:
        return
    assessed = assessed.model_copy(update={"barred": tuple(sorted(barred))})
    assessed = assessed.model_copy(update={"restarts_vote": bool(shown and proposal.votes and assessed.is_news(shown))})
    stream = proposal_stream(proposal.number)
    event = Writer(SYSTEM, "", writer.recorded_at).append(stream, assessed, caused_by=proposal.position)
    if assessed.restarts_vote:
        subject, body = f"Your vote is needed again: {proposal.title}", "It has a new finding, or its data has changed."
        mail.notify(f"event/{event.position}", accounts_of(proposal.votes), subject, body, submissions.page(proposal))
    if barred:
        find_a_decider(writer, proposal.number)


def events_since(proposal: Proposal) -> QuerySet[Event]:
    """Those that could have changed its impact since that was worked out: of the market, and of its indices.

    Data can bear on any index, so for that a launch counts too.
    """
    shown = proposal.impact
    if shown is None or not (shown.impacts or shown.effects):
        return Event.objects.none()
    codes = {*proposal.submission.codes, *(each.code for each in shown.impacts)}
    codes |= {each.built_on for each in Index.objects.filter(code__in=codes) if each.built_on}
    of_the_market = Q(stream__startswith=data_stream("")) | Q(stream__startswith=calendar_stream(""))
    later = Event.objects.filter(position__gt=shown.known_position)
    of_its_indices = Q(stream__in=[index_stream(code) for code in codes])
    if proposal.kind == DataEntry.kind:
        of_its_indices |= Q(type=Launched.event_type)
    return later.filter(of_the_market | of_its_indices)


def why_overtaken(proposal: Proposal) -> str | None:
    """Why the deciding vote would be refused, if it were cast now."""
    change = change_of(proposal)
    try:
        change.check()
        check_notice(change, proposal.submission.short_notice_reason)
    except Refusal as refusal:
        return str(refusal)
    return None


def upshot_at(proposal: Proposal, position: int) -> object:
    assessed = ledger.read(events.ImpactAssessed, proposal_stream(proposal.number), position)
    return next((body.upshot() for event, body in assessed if event.position == position), None)


def newly_barred(proposal: Proposal, findings: Sequence[Found]) -> set[str]:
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
                find_a_decider(writer, proposal.number)


def find_a_decider(writer: Writer, number: int) -> None:
    """The rules submit it again, which sends it to the committee. A person's own proposal is theirs to amend."""
    proposal = Proposal.objects.get(number=number)
    if proposal.status != Proposal.Status.OPEN or proposal.committee or not proposal.key:
        return
    change, shown = change_of(proposal), proposal.impact
    with suppress(Refusal):
        if submissions.in_place_of_an_operator(change, [*proposal.barred, *proposal.recused]):
            rules = Writer(SYSTEM, "No operator may decide it", writer.recorded_at)
            again = submissions.record(rules, change, proposal.submission.reasoning, "", proposal, proposal.key, ())
            if shown:
                record_impact(
                    rules, again, shown.known_position, Assessment(shown.impacts, shown.findings, shown.effects)
                )


def as_event(proposal: Proposal, position: int, impacts: Sequence[IndexImpact]) -> events.ImpactAssessed:
    assessment = Assessment.of(impacts)
    return events.ImpactAssessed(
        number=proposal.number,
        revision=proposal.revision,
        known_position=position,
        impacts=tuple(assessment),
        findings=tuple(assessment.findings),
        effects=tuple(assessment.effects),
    )
