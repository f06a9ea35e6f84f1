"""A proposal's page: what it is, what it would do, and the vote."""

from collections.abc import Iterator, Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from apps.accounts import roles
from apps.desk import briefs, links
from apps.desk.pages import base, grounds
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel, badge, event, moment, paged
from apps.governance import proposals, voting
from apps.governance.changes import change_of
from apps.governance.events import proposal_stream
from apps.governance.models import Proposal
from apps.governance.people import actor_of
from apps.ledger.models import Event
from apps.marketdata import wording

_NEVER_AMENDED = ("data", "release", "releases", "mapping", "consultation")
_HISTORY = 50  # events at a time


def show(request: HttpRequest, proposal: Proposal) -> HttpResponse:
    user, number, submission = request.user, proposal.number, proposal.submission
    assert isinstance(user, User)
    if request.method == "POST" and not (user.has_perm(roles.OPERATE) or user.has_perm(roles.SIT)):
        raise PermissionDenied

    def act(data: dict[str, Any]) -> HttpResponse:
        match request.POST["do"]:
            case "for" | "against" as way:
                after = proposals.vote(number, data["revision"], user, way == "for", data["reason"], seen=data["seen"])
                if after.status == Proposal.Status.WITHDRAWN:
                    raise proposals.OutOfDate(after)
            case "recuse":
                after = proposals.recuse(number, user, data["reason"])
            case "confirm":
                after = proposals.confirm(number, user)
            case "close":
                after = proposals.close_vote(number, data["revision"], user)
            case _:
                after = proposals.withdraw(number, user, data["reason"])
        return base.done(request, f"That is recorded. {after} is {after.status}.", request.path)

    def act_or_look_again(data: dict[str, Any]) -> HttpResponse:
        try:
            return act(data)
        except proposals.OutOfDate as refusal:
            messages.error(request, f"{wording.sentence(str(refusal))}.")
            return redirect(request.path)

    def assess(data: dict[str, Any]) -> HttpResponse:
        after = proposals.assess_again(number, user)
        is_open = after.status == Proposal.Status.OPEN
        return base.done(
            request, "Its impact is up to date." if is_open else f"{after} is {after.status}.", request.path
        )

    fields = {
        "reason": base.prose("Your reason", required=False),
        "seen": forms.IntegerField(initial=proposal.impact_position, required=False, widget=forms.HiddenInput),
        "revision": forms.IntegerField(initial=proposal.revision, widget=forms.HiddenInput),
    }
    form = base.form_of(fields, base.pressed(request, "for", "against", "recuse", "confirm", "close", "withdraw"))
    refreshing = base.form_of({}, base.pressed(request, "assess"))
    if response := base.attempt(form, act_or_look_again) or base.attempt(refreshing, assess):
        return response

    change = change_of(proposal)
    brief = briefs.of(change, briefs.Reading(request, submission.details, proposal))
    blocks: list[Block] = [
        *grounds.findings(request, proposal, change),
        *grounds.out_of_date(user, proposal, refreshing),
        Facts(change.label, [*brief.facts, *grounds.procedure(proposal)]),
        *brief.blocks,
        *grounds.impact(request, proposal),
        *_ballot(user, proposal, form),
        *_votes(proposal),
        *grounds.recorded(proposal, brief),
        _history(request, proposal),
    ]
    may_amend = proposals.may_amend(user, proposal) and proposal.kind not in _NEVER_AMENDED
    label = "Propose another outcome" if proposal.kind == "correction" else "Amend"
    buttons = [Cell(label, links.url("desk:propose", proposal.kind, amends=number))] * may_amend
    if brief.blocks and voting.why_not(user, proposal) is None:  # they can be long
        buttons.append(Cell("Go to your decision", f"#{form['reason'].id_for_label}"))
    notices = list(grounds.obstacles(proposal))
    return base.page(request, proposal.title, blocks, state=badge(proposal.status), buttons=buttons, notices=notices)


def _ballot(user: User, proposal: Proposal, form: forms.Form) -> Iterator[Block]:
    why_not, me, is_open = voting.why_not(user, proposal), actor_of(user).id, proposal.status == Proposal.Status.OPEN
    buttons = {}
    if why_not is None:
        buttons = (
            {"for": "Vote for", "against": "Vote against"}
            if proposal.committee
            else {"for": "Approve", "against": "Reject"}
        )
    if voting.may_confirm(user, proposal):
        buttons["confirm"] = "Confirm that I entered this"
    if voting.may_close(user, proposal):
        buttons["close"] = "Close the vote now"
    if why_not is None or (is_open and me in proposal.votes):
        buttons["recuse"] = "Declare a conflict"
    if is_open and me == proposal.proposer_id and not proposal.key:
        buttons["withdraw"] = "Withdraw"
    note = "A vote against, a conflict, and a release each need a reason."
    if "confirm" in buttons:
        note = f"{proposal.submission.claimed_by} gave your name. If you did not enter this, withdraw it."
    elif why_not:
        note = f"You cannot vote: {why_not}."
    elif proposal.impact and proposal.impact.findings:
        note = "It has findings, so any decision needs your reason."
    if buttons or form.errors:
        yield FormCard("Your decision", form, buttons, note)
    elif is_open:
        yield Panel("Your decision", (), [], empty=note)


def _votes(proposal: Proposal) -> Iterator[Panel]:
    if committee := proposal.submission.committee:

        def stance(member: str) -> str:
            if member in proposal.votes:
                return "for" if proposal.votes[member] else "against"
            return (
                "recused" if member in proposal.recused else "may not vote" if member in proposal.barred else "no vote"
            )

        rows = [(member.name, badge(stance(member.id))) for member in committee.members]
        empty = f"There was no {committee.name} committee when this was opened. Set one up, then amend this proposal."
        yield Panel("Votes", ("Member", "Vote"), rows, f"{voting.Count.of(proposal)}.", empty)


def _history(request: HttpRequest, proposal: Proposal) -> Panel:
    own = Event.objects.filter(stream=proposal_stream(proposal.number)).exclude(type="governance.impact_assessed")
    effects = Event.objects.filter(caused_by=proposal.decided_position or 0)

    def row(each: Event) -> Sequence[Any]:
        who, reason = (each.actor_name, each.reason) if each.stream == proposal_stream(proposal.number) else ("", "")
        return moment(each.recorded_at), who, each.body.summary(), reason, event(each.position)

    def panel(some: Sequence[Event]) -> Panel:
        return Panel("History and effects", ("When", "Who", "What", "Reason", ">Event"), list(map(row, some)))

    return paged(request, (own | effects).order_by("position"), panel, _HISTORY, "history")
