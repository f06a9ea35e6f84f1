"""Drafting an index in the builder, and back-testing it."""

from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from apps.accounts import roles
from apps.calculation import tasks
from apps.desk import links
from apps.desk.builder import starters, words
from apps.desk.builder.editor import Editor
from apps.desk.pages import backtests, base
from apps.desk.pages.index import report_on
from apps.desk.panels import Cell, FormCard, Panel
from apps.engine.errors import Refusal
from apps.engine.methodology import IDENTIFIERS
from apps.governance.people import actor_of, asker
from apps.indices import documents, operations
from apps.indices import queries as indices
from apps.indices.documents import Definition
from apps.indices.models import Index

_LEAD = "A draft can be changed and back-tested freely. Nobody outside sees it."


def choose(request: HttpRequest) -> HttpResponse:
    templates = [
        (Cell(each.title, links.url("desk:draft", template=name)), each.about, _formula(name, each.document))
        for name, each in starters.by_name().items()
    ]
    shipped = [
        (Cell(code, links.url("desk:draft", shipped=code)), documents.load(code).name)
        for code in documents.shipped_codes()
    ]
    stored = [
        (Cell(each.code, links.url("desk:draft", copy=each.code)), each.name)
        for each in Index.objects.order_by("code")[:200]
    ]
    blocks = [
        Panel("Start from a template", ("Template", "What it is", "Formula"), templates),
        Panel("Or from a shipped methodology", ("Code", "Name"), shipped),
        Panel("Or copy a stored index", ("Code", "Name"), stored),
    ]
    return base.page(request, "Draft an index", blocks, lead=_LEAD)


def _formula(name: str, document: dict[str, Any]) -> str:
    formula = words.of_choice("formula", document["formula"])
    return formula.label if formula and name != starters.NOTHING else "Any"


@base.needs(roles.OPERATE)
def draft(request: HttpRequest) -> HttpResponse:
    code = request.GET.get("code")
    against = request.POST.get("against", request.GET.get("against"))
    position = indices.index(code).decided_position if code else None
    editor = Editor(request, _first_document(request), fixed=("code",) if code else ())

    def save(data: dict[str, Any]) -> HttpResponse:
        methodology, policy = editor.definition(**({"code": code} if code else {}))
        actor = actor_of(asker(request))
        if code:
            try:
                operations.revise_draft(methodology, policy, actor, seen_position=data["seen"])
            except operations.RevisedMeanwhile as refusal:
                form.data = {"seen": position}
                raise Refusal(f"{refusal}. Look at it in another tab; saving this again replaces it") from None
        else:
            operations.create_index(methodology, actor, "", [f"start_date={methodology.start_date}"], policy)
        report = tasks.calculate(code=methodology.code)
        if request.POST["do"] == "backtest":
            url = links.url("desk:draft", code=methodology.code, against=against)
            return base.done(request, f"The draft of {methodology.code} is saved.", url)
        report_on(request, report)
        return redirect(links.index_url(methodology.code))

    seen = forms.IntegerField(initial=position, required=False, widget=forms.HiddenInput)
    form = base.form_of({"seen": seen}, base.pressed(request, "backtest", "save"))
    if response := base.attempt(form, save):
        return response
    card = FormCard("", form, {"backtest": "Save and back-test", "save": "Save and close"})
    if not code:
        return editor.page("Draft an index", [card], lead=_LEAD)
    index = indices.index(code)
    buttons = [Cell("Open its page", links.index_url(code))]
    is_a_draft = index.status == Index.Status.DRAFT
    buttons += [Cell("Propose launch", links.url("desk:propose", "launch", code=code))] * is_a_draft
    results = backtests.blocks(index, against) if is_a_draft and not editor.is_only_redrawn else ()
    return editor.page(f"Edit the draft of {code}", [card], results=results, buttons=buttons)


def _first_document(request: HttpRequest) -> dict[str, Any]:
    code, shipped = request.GET.get("code"), request.GET.get("shipped")
    if shipped in documents.shipped_codes():
        definition = documents.read(str(shipped))
    elif source := code or request.GET.get("copy"):
        standing = indices.standing(indices.index(source).code)
        definition = Definition(standing.versions[-1].methodology, standing.policy)
    elif starter := starters.by_name().get(request.GET.get("template", "")):
        return starter.document
    else:
        raise Http404
    document = definition.document()
    if not code:  # a copy is another index
        document = {key: value for key, value in document.items() if key not in IDENTIFIERS}
    if "time_zone" not in definition.policy.model_fields_set:
        document["policy"]["time_zone"] = ""  # that of its calendar
    return document
