"""Drafting an index from another, and back-testing it."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from apps.accounts import roles
from apps.calculation import tasks
from apps.desk import links
from apps.desk.pages import base
from apps.desk.pages import documents as editing
from apps.desk.pages.index import report_on
from apps.desk.panels import Cell, FormCard, Panel
from apps.engine.methodology import IDENTIFIERS
from apps.governance.people import actor_of, asker
from apps.indices import documents, operations
from apps.indices import queries as indices
from apps.indices.documents import Definition
from apps.indices.models import Index


def choose(request: HttpRequest) -> HttpResponse:
    shipped = [
        (Cell(code, links.url("desk:draft", shipped=code)), documents.load(code).name)
        for code in documents.shipped_codes()
    ]
    stored = [
        (Cell(each.code, links.url("desk:draft", copy=each.code)), each.name)
        for each in Index.objects.order_by("code")[:200]
    ]
    blocks = [
        Panel("Start from a shipped methodology", ("Code", "Name"), shipped),
        Panel("Or copy a stored index", ("Code", "Name"), stored),
    ]
    return base.page(
        request, "Draft an index", blocks, lead="A draft can be changed and back-tested freely. Nobody outside sees it."
    )


@base.needs(roles.OPERATE)
def draft(request: HttpRequest) -> HttpResponse:
    code, shipped = request.GET.get("code"), request.GET.get("shipped")
    if shipped in documents.shipped_codes():
        definition = documents.read(str(shipped))
    elif source := code or request.GET.get("copy"):
        standing = indices.standing(indices.index(source).code)
        definition = Definition(standing.versions[-1].methodology, standing.policy)
    else:
        raise Http404
    document = definition.document()
    if not code:  # a copy is another index
        document = {key: value for key, value in document.items() if key not in IDENTIFIERS}
    if "time_zone" not in definition.policy.model_fields_set:
        document["policy"]["time_zone"] = ""  # that of its calendar

    def save(data: dict[str, Any]) -> HttpResponse:
        changed = editing.edited(document, data)
        if isinstance(settings := changed.get("policy"), dict):  # anything else is left for validation to name
            changed["policy"] = {key: value for key, value in settings.items() if value != ""}
        methodology, policy = documents.define(changed | ({"code": code} if code else {}), "the draft")
        actor = actor_of(asker(request))
        if code:
            operations.revise_draft(methodology, policy, actor)
        else:
            operations.create_index(methodology, actor, "", [f"start_date={methodology.start_date}"], policy)
        report_on(request, tasks.calculate(code=methodology.code))
        return redirect(links.index_url(methodology.code))

    as_text = "text" in request.GET
    fields = editing.text_field(document) if as_text else editing.fields_for(document, fixed=("code",) if code else ())
    form = base.form_of(fields, base.pressed(request, "save"))
    query = {key: request.GET[key] for key in ("code", "shipped", "copy") if key in request.GET}
    other = Cell(
        "Edit as fields" if as_text else "Add or remove rules, as text",
        links.url("desk:draft", **query, text=None if as_text else 1),
    )
    card = FormCard(
        "Methodology and policy", form, {"save": "Save and back-test"}, "An emptied field goes back to its default."
    )
    return base.attempt(form, save) or base.page(
        request, f"Edit the draft of {code}" if code else "Draft an index", [card], buttons=[other]
    )
