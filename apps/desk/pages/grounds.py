"""The parts of a proposal's page that every kind has: its findings, its impact, and what stands in its way."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.http import HttpRequest

from apps.accounts import roles
from apps.calculation.events import LevelsCalculated
from apps.calculation.impact import Assessment, Effect, Found
from apps.console.output import counted
from apps.desk import briefs, cures, links, remedies
from apps.desk.long_tables import ROWS, Folded
from apps.desk.pages.impact import findings_panels, impact_panels
from apps.desk.panels import Block, Cell, FormCard, Panel, moment
from apps.governance import assessments, deciders
from apps.governance.changes import Change
from apps.governance.changes.gate import Release
from apps.governance.models import Proposal
from apps.ledger.models import Event
from apps.marketdata import wording
from apps.marketdata.events import DataImported
from apps.marketdata.kinds import CALENDARS


def procedure(proposal: Proposal) -> Iterator[tuple[str, Any]]:
    submission, committee = proposal.submission, proposal.submission.committee
    yield "Reasoning", wording.for_people(submission.reasoning)
    yield "Notice shortened because", submission.short_notice_reason
    revision = f" (revision {proposal.revision})" * (proposal.revision > 1)
    yield "Proposed by", f"{proposal.proposer_name}, {moment(proposal.submitted_at)}{revision}"
    if committee:
        majority = committee.majority.replace("_", " ")
        yield "Decided by", f"The {committee.name} committee: quorum {committee.quorum}, {majority} majority"
    else:
        yield "Decided by", "A second operator"
    for number, name in enumerate(submission.documents, 1):
        yield "File", Cell(name, links.url("admin:ledger_event_file", proposal.position, f"document-{number}"))


def findings(request: HttpRequest, proposal: Proposal, change: Change) -> Iterator[Block]:
    """Those that hold a level come with the ways to put its data right."""
    found = list(proposal.impact.findings) if proposal.impact else []
    if isinstance(change, Release):
        hold = change.hold()
        found = [Found(hold.code, hold.date, check, message, hold.level) for check, message in hold.findings]
    if not found or proposal.status != Proposal.Status.OPEN or any(each.level is None for each in found):
        yield from findings_panels(Assessment(findings=found), request)
        return
    first = remedies.with_remedies(found[:ROWS], may_act=request.user.has_perm(roles.OPERATE))
    note = "If the data is wrong, correct or disregard it. If it is right, approve below, with your reason."
    yield remedies.HeldFindings(counted(len(found), "finding"), (), (), note, findings=first)
    yield from findings_panels(Assessment(findings=found), request) if len(found) > ROWS else ()


def out_of_date(user: User, proposal: Proposal, form: forms.Form) -> Iterator[Block]:
    if not _is_out_of_date(proposal) and not form.errors:
        return
    since = assessments.events_since(proposal)
    imports, runs = (since.filter(type=each.event_type).count() for each in (DataImported, LevelsCalculated))
    counts = {"import": imports, "calculation": runs, "other event": since.count() - imports - runs}
    happened = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
    title, note = "Its impact is out of date", f"Since it was worked out: {happened}. Its figures may have changed."
    if user.has_perm(roles.OPERATE) or user.has_perm(roles.SIT):
        yield FormCard(title, form, {"assess": "Work it out again"}, note)
    else:
        yield Panel(title, (), [], empty=note)


def _is_out_of_date(proposal: Proposal) -> bool:
    return proposal.status == Proposal.Status.OPEN and assessments.events_since(proposal).exists()


def impact(request: HttpRequest, proposal: Proposal) -> Iterator[Block]:
    if (shown := proposal.impact) is None:
        yield Panel("Impact", (), [], empty="It is being worked out. Nobody can vote until it is shown here.")
        return
    worked_out_at = Event.objects.values_list("recorded_at", flat=True).get(position=proposal.impact_position or 0)
    is_old = _is_out_of_date(proposal)
    note = f"Worked out at {moment(worked_out_at)}" + (", and now out of date." if is_old else ".")
    given_date = proposal.submission.content.get("effective_date")
    effective_date = date.fromisoformat(given_date) if given_date else None
    effects = [each for each in shown.effects if not _repeats_the_rows(proposal, each)]
    assessment = Assessment(shown.impacts, shown.findings, effects)
    for panel in impact_panels(request, proposal.kind, assessment, note, shown.known_position, effective_date):
        panel.notice = note if is_old else ""
        yield panel


def _repeats_the_rows(proposal: Proposal, effect: Effect) -> bool:
    """An approval is bound to a few lines on the data itself. The brief's table has that data whole."""
    if proposal.kind == "data":
        has_calendars = any(kind == CALENDARS.name for _, kind, _ in proposal.submission.content["described"])
        return not effect.code and not has_calendars
    return proposal.kind == "mapping" or (proposal.kind == "disregard" and effect.what.startswith("Set aside: "))


def recorded(proposal: Proposal, brief: briefs.Brief) -> Iterator[Block]:
    effects = proposal.impact.effects if proposal.impact else ()
    binding = "\n".join(each.what for each in effects if _repeats_the_rows(proposal, each))
    if brief.replaces_details or binding:
        yield Folded("As the ledger has it", [*proposal.submission.details, ("With its impact", binding)])


def obstacles(proposal: Proposal) -> Iterator[Cell]:
    """Whatever would keep an open proposal from being approved, so that nobody reads it in vain."""
    if proposal.status != Proposal.Status.OPEN:
        return
    if why := assessments.why_overtaken(proposal):
        yield Cell(f"As it stands, it cannot take effect: {wording.for_people(why)}.", tone="bad")
    if lack := deciders.lack_of(proposal):
        again = " Then amend this proposal, so that it goes to those members." * bool(lack.committee)
        yield Cell(f"{wording.sentence(str(lack))}.{again}", tone="bad")
        yield from (cure._replace(tone="plain") for cure in cures.of(lack))
