"""The form for each kind of proposal. Most of it is made from the change's own fields."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any, Literal, NamedTuple, get_args, get_origin

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.text import Truncator

from apps.accounts import roles
from apps.calculation import queries, shown
from apps.calculation.models import Hold
from apps.desk import briefs, links
from apps.desk.briefs.data import OUTCOMES
from apps.desk.builder.editor import Editor
from apps.desk.builder.policy_editor import PolicyEditor
from apps.desk.pages import base, proposal_menus
from apps.desk.pages.impact import findings_panels, impact_panels
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel
from apps.engine.arithmetic import plain
from apps.engine.errors import Refusal
from apps.governance import consultations, proposals
from apps.governance.changes import KINDS, Change, check_notice
from apps.governance.changes.base import IndexChange
from apps.governance.changes.composition import ExtraordinaryRebalance
from apps.governance.changes.gate import EarlyClose, Releases
from apps.governance.changes.rules import FIXED_KEYS
from apps.governance.models import Committee, Consultation, Proposal
from apps.governance.people import accounts_of, actor_of, asker
from apps.indices import queries as indices
from apps.indices.documents import Definition
from apps.indices.models import Index

_ONLY_AMENDED = ("correction", "selection")  # the rules open these; an operator may amend them
_NOT_HERE = ("data", "mapping", "consultation")  # they have pages of their own


class Part(NamedTuple):
    """Fields that the change does not describe itself, and how their values become its content."""

    fields: dict[str, forms.Field]
    content: Callable[[dict[str, Any]], dict[str, Any]]
    page: Callable[[str, list[Any]], HttpResponse] | None = None  # from a title and blocks, if it has its own


def choose(request: HttpRequest) -> HttpResponse:
    index = Index.objects.filter(code=request.GET.get("code", "").replace("\0", "")).first()
    offered = {name: kind for name, kind in KINDS.items() if name not in (*_ONLY_AMENDED, *_NOT_HERE)}
    codes = list(Index.objects.exclude(status=Index.Status.TERMINATED).order_by("code").values_list("code", flat=True))
    own = [
        [Cell(kind.label, links.url("desk:propose", name, code=index.code))]
        for name, kind in offered.items()
        if index and issubclass(kind, IndexChange) and index.status in kind.statuses
    ]
    others = [
        [Cell(kind.label, links.url("desk:propose", name))]
        for name, kind in offered.items()
        if not issubclass(kind, IndexChange)
    ]
    others += [
        [Cell("Enter a corporate action", links.url("desk:action"))],
        [Cell("Enter a price", links.url("desk:price"))],
    ]
    others += [
        [Cell("Upload files", links.url("desk:upload"))],
        [Cell("Open a consultation", links.url("admin:governance_consultation_add"))],
    ]
    chooser = {"name": "code", "label": "Index", "choices": codes, "value": index and index.code}
    blocks = [
        Panel(
            f"For {index.code}" if index else "For one index",
            ("Change",),
            own,
            empty="Choose the index.",
            fields=[chooser] if codes else [],
        ),
        Panel("For no one index", ("Change",), others),
    ]
    return base.page(
        request, "Propose a change", blocks, lead="You will see its impact before you submit it. Somebody else decides."
    )


@base.needs(roles.OPERATE)
def propose(request: HttpRequest, kind: str) -> HttpResponse:
    number = request.GET.get("amends", "")
    earlier = (
        Proposal.objects.filter(number=int(number), kind=kind).first() if re.fullmatch(r"[0-9]{1,18}", number) else None
    )
    if kind not in KINDS or kind in _NOT_HERE or (kind in _ONLY_AMENDED and earlier is None):
        raise Http404
    change_class, known = KINDS[kind], dict(earlier.submission.content) if earlier else {}
    if issubclass(change_class, IndexChange):
        known["code"] = indices.index(known.get("code") or request.GET.get("code", "")).code
    part = _PARTS.get(kind, _nothing)(request, known)
    fields = {
        name: _field(name, info, known)
        for name, info in change_class.model_fields.items()
        if info.title and name not in _SET[kind]
    }
    own = list(fields)
    fields |= part.fields | {
        "reasoning": base.prose("Reasoning"),
        "revision": forms.IntegerField(required=False, widget=forms.HiddenInput),
    }
    if change_class.notice is not Change.notice:
        fields["short_notice_reason"] = base.prose(
            "Reason for shortening the notice",
            required=False,
            rows=2,
            help_text="Only if the date gives too little. It is recorded as a departure from procedure.",
        )
    linked = {name: request.GET[name].replace("\0", "") for name in own if name in request.GET}  # by a button
    initial = linked | {name: known[name] for name in own if name in known}
    proposal_menus.offer({name: fields[name] for name in own}, initial)
    if earlier:
        initial |= {
            "revision": earlier.revision,
            **earlier.submission.model_dump(include={"reasoning", "short_notice_reason"}),
        }
    form = base.form_of(fields, base.pressed(request, "preview", "submit"), initial=initial)
    preview: list[Block] = []

    def send(data: dict[str, Any]) -> HttpResponse | None:
        given = {name: None if data[name] == "" else data[name] for name in own}
        change = change_class.model_validate(known | given | part.content(data))
        short_notice_reason = data.get("short_notice_reason", "")
        if request.POST["do"] == "preview":
            change.prepare()
            change.check()
            check_notice(change, short_notice_reason)
            impacts = change.impact()
            brief = briefs.of(change, briefs.Reading(request, list(change.details())))
            preview.extend([*findings_panels(impacts), Facts(change.title(), brief.facts), *brief.blocks])
            preview.extend(impact_panels(request, kind, impacts, effective_date=given.get("effective_date")))
            return None
        amends = (earlier.number, data["revision"] or 0) if earlier else None
        proposal = proposals.submit(
            change, asker(request), data["reasoning"], short_notice_reason=short_notice_reason, amends=amends
        )
        return base.done(request, f"{proposal} is submitted.", links.proposal_url(proposal.number))

    if response := base.attempt(form, send):
        return response
    title = (
        f"Amend proposal {number}"
        if earlier
        else change_class.label + (f": {known['code']}" if "code" in known else "")
    )
    card = FormCard(
        change_class.label,
        form,
        {"submit": "Submit", "preview": "Preview the impact"},
        "The voting starts again." * bool(earlier),
    )
    return part.page(title, [*preview, card]) if part.page else base.page(request, title, [*preview, card])


def _field(name: str, info: Any, known: dict[str, Any]) -> forms.Field:
    kinds = (
        [each for each in get_args(info.annotation) if each is not type(None)]
        if type(None) in get_args(info.annotation)
        else [info.annotation]
    )
    kind = getattr(kinds[0], "__origin__", kinds[0]) if get_origin(kinds[0]) is not Literal else kinds[0]
    options = {"label": info.title, "required": info.is_required(), "help_text": info.description or ""}
    field: forms.Field
    if name == "consultation":
        ever = Consultation.objects.filter(code=known["code"]).order_by("-position")
        held = [each for each in ever if not consultations.decision_served(each)]
        field = forms.ChoiceField(
            choices=[("", "None"), *((each.position, _consultation(each)) for each in held)],
            **options,
        )
    elif get_origin(kind) is Literal:
        field = forms.ChoiceField(choices=[(each, each.replace("_", " ")) for each in get_args(kind)], **options)
    elif kind is date:
        field = base.day(**options)
    elif info.json_schema_extra:
        field = base.prose(**options)
    else:
        field = {bool: forms.BooleanField, int: forms.IntegerField, Decimal: forms.DecimalField}.get(
            kind, forms.CharField
        )(**options)
    field.initial = None if info.is_required() else info.default
    return field


def _consultation(row: Consultation) -> str:
    return f"On its {row.subject}, {row.opened_date} through {row.closing_date}: {Truncator(row.text).chars(60)}"


def _nothing(request: HttpRequest, known: dict[str, Any]) -> Part:
    return Part({}, lambda data: {})


def _seen(value: int) -> dict[str, forms.Field]:
    """What the proposer had before them, so that a change made meanwhile is noticed."""
    return {"seen": forms.IntegerField(initial=value, widget=forms.HiddenInput)}


def _launch(request: HttpRequest, known: dict[str, Any]) -> Part:
    return Part(_seen(indices.index(known["code"]).decided_position), lambda data: {"draft_position": data["seen"]})


def _release(request: HttpRequest, known: dict[str, Any]) -> Part:
    hold = Hold.objects.filter(code=known["code"]).current().first()
    return Part(_seen(hold.position if hold else 0), lambda data: {"hold_position": data["seen"]})


def _releases(request: HttpRequest, known: dict[str, Any]) -> Part:
    held = Hold.objects.filter(released_position=None).current().order_by("code")
    choices = [(each.code, f"{each.code}, held on {each.date}") for each in held]
    if choices:
        known.setdefault("through_date", Releases.of_all_held().through_date)
    help_text = "With the indices that are built on them." if choices else "Nothing is held."
    field = forms.MultipleChoiceField(
        choices=choices, label="Indices", widget=forms.CheckboxSelectMultiple, help_text=help_text
    )
    field.initial = [code for code, _ in choices]
    return Part({"held": field}, lambda data: {"held": data["held"]})


def _early(request: HttpRequest, known: dict[str, Any]) -> Part:
    with suppress(Refusal):  # it has not been calculated
        known.setdefault("closing_date", EarlyClose.of(known["code"]).closing_date)
    return _nothing(request, known)


def _methodology(request: HttpRequest, known: dict[str, Any]) -> Part:
    last = indices.standing(known["code"]).versions[-1]
    document = known.get("methodology") or last.methodology.document()
    editor = Editor(request, document, fixed=FIXED_KEYS, policy=indices.standing(known["code"]).policy)
    return Part(
        _seen(last.number),
        lambda data: {"methodology": editor.definition().methodology.document(), "replaces": data["seen"]},
        lambda title, blocks: editor.page(title, blocks, against=last.methodology),
    )


def _policy(request: HttpRequest, known: dict[str, Any]) -> Part:
    standing = indices.standing(known["code"])
    current, written = standing.policy.model_dump(mode="json"), standing.policy.model_dump_json()
    in_force = Definition(standing.versions[-1].methodology, standing.policy)
    editor = PolicyEditor(request, known.get("policy") or current, in_force)

    def content(data: dict[str, Any]) -> dict[str, Any]:
        if data["seen"] not in ("", written):
            raise Refusal("the policy has changed since this form was opened, and it would undo that; open it again")
        return {"policy": editor.definition().policy.model_dump(mode="json"), "replaces": current}

    seen = forms.CharField(initial=written, required=False, widget=forms.HiddenInput)
    return Part({"seen": seen}, content, editor.page)


def _last_weights(code: str, day: date | None) -> dict[str, Decimal]:
    """Those of the last close; with a day, under the names of that day."""
    held, names = queries.close(indices.index(code)).constituents, queries.identifiers(code)
    return {shown.to_type(each.security, names, day) if day else each.security: each.weight for each in held}


def _naming_day(known: dict[str, Any]) -> date | None:
    """The day whose identifiers a proposal's weights are read by. None if no security has a second name."""
    if not queries.identifiers(known["code"]):
        return None
    if given := known.get("selection_date") or known.get("effective_date"):
        return date.fromisoformat(given)
    return ExtraordinaryRebalance(code=known["code"], weights={}).notice().effective_date


def _weights(request: HttpRequest, known: dict[str, Any]) -> Part:
    weights = {security: Decimal(weight) for security, weight in known.get("weights", {}).items()}
    help_text = "A line for each security, with its weight in percent: RY 12.5"
    with suppress(Refusal):  # it has not been calculated
        if day := _naming_day(known):
            help_text += f". Name each as on {day}" + (
                "." if "selection_date" in known else ", or on the day that you give."
            )
        weights = weights or _last_weights(known["code"], day)
    field = base.prose("Weights", rows=12, help_text=help_text)
    field.initial = "\n".join(f"{security} {plain(weight * 100, 8)}" for security, weight in sorted(weights.items()))

    def content(data: dict[str, Any]) -> dict[str, Any]:
        given = {}
        for number, line in enumerate(filter(str.strip, data["weights"].splitlines()), 1):
            match = re.fullmatch(r"\s*(.+?)[\s,;]+([0-9]{1,3}(?:\.[0-9]{1,20})?)\s*%?\s*", line)
            if not match or match[1] in given:
                raise Refusal(
                    f"weights, line {number}: {line.strip()!r} should be a security, once, and its percentage"
                )
            given[match[1]] = Decimal(match[2]).scaleb(-2)
        return {"weights": given}

    return Part({"weights": field}, content)


def _committee(request: HttpRequest, known: dict[str, Any]) -> Part:
    if not known and (
        committee := Committee.objects.filter(name=request.GET.get("name", "").replace("\0", "")).first()
    ):
        known.update(
            name=committee.name, quorum=committee.quorum, majority=committee.majority, members=committee.members
        )
    field = forms.ModelMultipleChoiceField(
        roles.holders(roles.MEMBER),
        label="Members",
        widget=forms.CheckboxSelectMultiple,
        help_text=f"Accounts in the group “{roles.MEMBER}”.",
    )
    field.initial = accounts_of(member for member, _ in known.get("members", ()))
    return Part({"members": field}, lambda data: {"members": [actor_of(each) for each in data["members"]]})


def _correction(request: HttpRequest, known: dict[str, Any]) -> Part:
    choices = list(OUTCOMES.items())
    fields: dict[str, forms.Field] = {
        f"outcome:{code}": forms.ChoiceField(label=code, choices=choices, initial=outcome)
        for code, outcome in known["outcomes"].items()
    }
    return Part(fields, lambda data: {"outcomes": {code: data[f"outcome:{code}"] for code in known["outcomes"]}})


_PARTS = {
    "launch": _launch,
    "release": _release,
    "releases": _releases,
    "early": _early,
    "methodology": _methodology,
    "policy": _policy,
    "extraordinary": _weights,
    "selection": _weights,
    "committee": _committee,
    "correction": _correction,
}
_SET = dict.fromkeys(KINDS, ("",)) | {"correction": ("first_date",), "selection": ("selection_date",)}  # by the rules
