"""An index's page, and what can be done from it."""

import io
from datetime import UTC, date, datetime
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from apps.accounts import roles
from apps.calculation import inputs, jobs, queries, tasks
from apps.calculation.models import Hold
from apps.daily import files
from apps.desk import cures, links, usual_cures
from apps.desk.pages import base
from apps.desk.panels import Cell, FormCard, badge, figure
from apps.desk.tabs import TABS
from apps.desk.tabs.visit import Visit
from apps.engine.errors import Refusal
from apps.governance import packs
from apps.governance.models import Concern, Proposal
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger


def show(request: HttpRequest, index: Index) -> HttpResponse:
    if request.method not in ("GET", "HEAD"):
        raise PermissionDenied
    with database.snapshot():
        known_at = _known_at(request)
        visit = Visit(request, index, ledger.position_at(known_at) if known_at else None)
        if visit.position is not None and visit.position < index.position:
            messages.warning(request, f"{index.code} had not been created by then.")
            return redirect(links.index_url(index.code))
        tabs = {name: tab for name, tab in TABS.items() if tab.applies(visit)}
        chosen = request.GET.get("tab", "")
        chosen = chosen if chosen in tabs else "overview"
        last, standing = queries.levels(index.code, visit.position).last(), visit.standing
        is_stored = index.built_on and Index.objects.filter(code=index.built_on).exists()
        return base.page(
            request,
            f"{index.code}: {index.name}",
            tabs[chosen].blocks(visit),
            heading=index.name,
            lead=index.description,
            state=badge(standing.status),
            buttons=[] if known_at else _buttons(request, index),
            index=index,
            standing=standing,
            identifiers=standing.versions[-1].methodology.labelled_identifiers(),
            base_url=links.index_url(index.built_on) if is_stored else None,
            last=last,
            last_level=last and figure(last.level),
            is_back_tested=last and standing.is_back_tested(last.date),
            notices=_notices_then(index, visit.position) if known_at else _notices(index),
            tabs=[(name, tab.label, visit.url(name)) for name, tab in tabs.items()],
            tab=chosen,
            known=request.GET.get("known") if known_at else "",
            may_calculate=request.user.has_perm(roles.OPERATE) and not known_at and index.status != "terminated",
        )


def _known_at(request: HttpRequest) -> datetime | None:
    """A time with no offset is in UTC, as the admin's times are."""
    if not (text := request.GET.get("known")):
        return None
    try:
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        messages.error(request, f"{text!r} is not a time such as 2024-03-15T17:00, so this is as known now.")
        return None


def _buttons(request: HttpRequest, index: Index) -> list[Cell]:
    buttons = []
    if request.user.has_perm(roles.OPERATE) and index.status != "terminated":
        if index.status == "draft":
            buttons.append(Cell("Propose launch", links.url("desk:propose", "launch", code=index.code)))
            buttons.append(Cell("Edit draft", links.url("desk:draft", code=index.code)))
        else:
            buttons.append(Cell("Propose a change", links.url("admin:governance_proposal_add", code=index.code)))
    if request.user.has_perm(roles.EXPORT):
        buttons.append(Cell("Audit pack", links.url("desk:audit_pack", index.code)))
        buttons.append(Cell("Daily files", links.url("desk:daily_files", index.code)))
    buttons.append(Cell("Reconcile", links.url("desk:reconcile", index.code)))
    if index.is_public:
        buttons.append(Cell("Public page", links.url("public:factsheet", index.code)))
    return buttons


def _notices_then(index: Index, position: int | None) -> list[Cell]:
    return [Cell("A correction was open at that time.", tone="warn")] * queries.is_correction_open(index.code, position)


def _notices(index: Index) -> list[Cell]:
    notices = []
    last = inputs.last_run(index.code)
    if hold := Hold.objects.filter(code=index.code, released_position=None).current().first():
        what = "selection" if last and last.deferred_date else "level"
        findings = "; ".join(message for _, message in hold.findings)
        notices.append(Cell(f"The {what} of {hold.date} is held: {findings}.", tone="bad"))
    elif last and last.deferred_date:
        notices.append(Cell(f"The selection of {last.deferred_date} waits for its candidates' closes.", tone="warn"))
    if queries.is_correction_open(index.code):
        where = "" if index.has_withheld_data else f" on {index.built_on}, which this index is built on"
        text = f"A correction is open{where}. Until it is decided, the index continues as published."
        notices.append(Cell(text, tone="warn"))
    if index.final_date and index.status != "terminated":
        notices.append(Cell(f"Its final level will be that of {index.final_date}.", tone="warn"))
    waiting = Proposal.objects.filter(status=Proposal.Status.OPEN, number__in=Concern.numbers(Proposal, index.code))
    return notices + [
        Cell(f"Open: {each.title}", links.proposal_url(each.number), "plain") for each in waiting.order_by("number")[:5]
    ]


@base.needs(roles.OPERATE)
@require_POST
def calculate(request: HttpRequest, code: str) -> HttpResponse:
    report_on(request, tasks.calculate(code=indices.index(code).code))
    return redirect(links.index_url(code))


def report_on(request: HttpRequest, report: tasks.Report) -> None:
    if report["refusal"]:
        messages.error(request, report["refusal"])
        for cure in usual_cures.of(report["refusal"]):
            messages.error(request, cures.link(cure))
    for line in report["done"]:
        is_stopped = jobs.HELD in line or jobs.WAITS in line
        messages.add_message(request, messages.WARNING if is_stopped else messages.SUCCESS, line)
    for line in report["warnings"][:3]:
        messages.warning(request, line[:300])


@base.needs(roles.EXPORT)
def audit_pack(request: HttpRequest, code: str) -> HttpResponse:
    def write(data: dict[str, Any]) -> HttpResponse:
        packs.write_pack(code, archive := io.BytesIO(), data["first"] or date.min, data["last"] or date.max)
        return base.download(f"{code}-audit-pack.zip", archive.getvalue())

    indices.index(code)
    fields: dict[str, forms.Field] = {"first": base.day("From", required=False), "last": base.day("To", required=False)}
    form = base.form_of(fields, base.pressed(request, "download"))
    note = "Leave the dates empty for every level. `indexadmin verify_pack FILE` replays the archive on any machine."
    lead = "The events, input data, methodology versions, decisions and levels, with a manifest of hashes."
    card = FormCard("Period", form, {"download": "Download"}, note)
    return base.attempt(form, write) or base.page(request, f"Audit pack of {code}", [card], lead=lead)


@base.needs(roles.EXPORT)
def daily_files(request: HttpRequest, code: str) -> HttpResponse:
    index = indices.index(code)
    try:
        return base.download(*files.zipped(index))
    except Refusal as refusal:
        messages.error(request, str(refusal))
        return redirect(links.index_url(code))
