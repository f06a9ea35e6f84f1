"""Entering data: an upload, an action, or a price. Each is previewed before anything is recorded."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import fields as dataclass_fields
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from apps.accounts import roles
from apps.calculation.impact import Assessment
from apps.console.output import counted
from apps.desk import links
from apps.desk.models import Upload
from apps.desk.pages import base
from apps.desk.pages.impact import findings_panels, impact_panels
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel
from apps.desk.panels import price as shown_price
from apps.engine.errors import Refusal
from apps.engine.market import Market
from apps.engine.market.actions import RENAMING, TERMS
from apps.governance import intake
from apps.governance.changes.data import DataEntry
from apps.governance.people import asker
from apps.ledger import blobs
from apps.ledger import queries as ledger
from apps.marketdata import batch, mappings, operations, previews, queries
from apps.marketdata.arrays import rows
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import CHOICES, Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import KINDS
from apps.marketdata.markets import markets
from apps.marketdata.models import Source

_ROWS_SHOWN = 15
_CHOICES = {"kind": tuple(KINDS), **CHOICES}
_HELP = {
    "kind": "If neither the file's name nor its columns say.",
    "security": "For a file with no security column.",
    "series": "For a file with no series column.",
    "pair": "For a file of one rate, such as USDCAD.",
    "field": "For a wide table of one reference field.",
    "layout": "Wide: a column for each security, currency or series.",
    "date_order": "For dates such as 03/04/2024: day first, or month first.",
    "decimal_mark": "For numbers such as 1,234.",
    "columns": "Your headings and what they are: Px Last=close;Tkr=security",
    "amount": "For each share.",
    "action_id": "With an id, the action can later be moved to another ex-date.",
    "currency": "If it is not the security's own.",
}
_RATIO_HELP = {
    "split": "Shares afterwards for each one before: 2 for a two-for-one.",
    "stock_dividend": "Further shares for each one held: 0.05 for 5%.",
    "rights_issue": "Shares offered for each one held.",
    "buyback": "The fraction of the shares that is bought back.",
    **dict.fromkeys(("other_stock_dividend", "spin_off", "merger"), "Shares of the other security for each one held."),
    **dict.fromkeys(("tender", "redemption"), "The fraction of a bond's issue; empty for all of it."),
}


def option_fields() -> dict[str, forms.Field]:
    found: dict[str, forms.Field] = {}
    for name in (field.name for field in dataclass_fields(Options)):
        options: dict[str, Any] = {
            "label": name.replace("_", " ").capitalize(),
            "required": False,
            "help_text": _HELP.get(name, ""),
        }
        choices = [("", "As the file shows"), *((each, each) for each in _CHOICES.get(name, ()))]
        found[name] = (
            forms.ChoiceField(choices=choices, **options)
            if name in _CHOICES
            else forms.CharField(max_length=2000, **options)
        )
    return found


def given_options(data: dict[str, Any]) -> dict[str, str]:
    return {field.name: data[field.name] for field in dataclass_fields(Options) if data[field.name]}


@base.needs(roles.OPERATE)
def upload(request: HttpRequest) -> HttpResponse:
    user = request.user
    assert isinstance(user, User)
    own, previewed = Upload.objects.filter(account=user), list[Block]()

    def preview(data: dict[str, Any]) -> None:
        mapping = data["source"].name if data["source"] else ""
        options = mappings.options_of(mapping).given() | given_options(data)
        if (taken := mappings.in_force(data["save_as"])) and taken.options != options:
            raise Refusal(
                f"there is a mapping {taken.name} already; change it under Saved mappings, or choose another name"
            )
        previewed.extend(
            _preview(request, _read([(name, content, options) for name, content in data["files"].items()]))
        )
        (own | Upload.objects.filter(created_at__lt=timezone.now() - timedelta(days=1))).delete()
        kept = [
            Upload.objects.create(account=user, name=n, content=piece, options=options).pk
            for n, content in data["files"].items()
            for piece in blobs.in_pieces(content)
        ]
        confirming.initial["uploads"] = ",".join(map(str, kept))
        confirming.initial.update(mapping=mapping, save_as=data["save_as"])

    def record(data: dict[str, Any]) -> HttpResponse:
        kept = list(own.order_by("pk"))
        if not kept or ",".join(str(each.pk) for each in kept) != data["uploads"]:
            raise Refusal("these files have been recorded, or replaced by a later preview; choose them again")
        response = _record(
            request,
            _read([(name, content, kept[0].options) for name, content in Upload.joined(kept).items()]),
            data["reason"],
            data["again"],
            data["mapping"],
        )
        if data["save_as"]:
            _save_mapping(request, data["save_as"], Options(**kept[0].options), data["reason"])
        own.delete()
        return response

    fields = {
        "files": base.ManyFiles(label="Files", help_text="CSV, xlsx or Parquet, as they were saved."),
        "source": forms.ModelChoiceField(
            Source.objects.order_by("name"), label="Saved mapping", required=False, empty_label="None"
        ),
        **option_fields(),
        "save_as": forms.SlugField(label="Save these options as", required=False, max_length=50),
    }
    choosing = base.form_of(fields, base.pressed(request, "preview"), request.FILES)
    again = forms.BooleanField(label="Record a file even if it has been recorded before", required=False)
    fields = {"uploads": forms.CharField(widget=forms.HiddenInput), "reason": _reason(), "again": again}
    fields |= {
        name: forms.SlugField(widget=forms.HiddenInput, required=False, max_length=50)
        for name in ("mapping", "save_as")
    }
    confirming = base.form_of(fields, base.pressed(request, "record"))
    if response := base.attempt(choosing, preview) or base.attempt(confirming, record):
        return response
    if previewed or confirming.is_bound:
        card = FormCard("Nothing has been recorded yet", confirming, {"record": _verb()})
        return base.page(request, "Preview", [*previewed, card], buttons=[Cell("Choose other files", request.path)])
    card = FormCard("Files", choosing, {"preview": "Preview"}, "Most files need none of the options.")
    return base.page(request, "Upload files", [card])


def _save_mapping(request: HttpRequest, name: str, options: Options, reason: str) -> None:
    """A new one only. While no index is live it is just stored, and the first launch records it."""
    if not intake.needs_second_operator():
        Source.objects.get_or_create(name=name, defaults={"options": options.given()})
    elif mappings.in_force(name) is None and (proposal := intake.save_mapping(name, options, asker(request), reason)):
        messages.info(request, f"The mapping {name} waits for a second operator too, as {proposal}.")


def _read(uploads: Sequence[tuple[str, bytes, dict[str, Any]]]) -> list[DataFile]:
    files, faults = [], []
    for name, content, options in uploads:
        try:
            files.append(read_file(name, content, Options(**options)))
        except BadFile as fault:
            faults.append(str(fault))
    if faults:
        raise BadFile("\n".join(f"File {line}" for fault in faults for line in fault.splitlines()))
    return files


def _preview(request: HttpRequest, files: Sequence[DataFile]) -> Iterator[Block]:
    applied = batch.apply(files, queries.table)
    impacts = DataEntry.of(files).impact() if intake.needs_second_operator() else None
    yield from findings_panels(impacts or ())
    repeated = [
        f"{file.name} has been recorded before, as event {first.position}"
        for file, first in operations.sort_out(files, again=False)[1]
    ]
    if warnings := [*repeated, *applied.warnings]:
        yield Panel("Warnings", ("Warning",), [[warning] for warning in warnings])
    for file, change in zip(files, applied.changes, strict=True):
        names, total, changed = file.rows.column_names, file.rows.num_rows, change.superseded.num_rows
        note = (
            f"{counted(total, 'row')} of {file.kind.name}: {change.new:,} new, {changed:,} changed."
            + f" The first {_ROWS_SHOWN}:" * (total > _ROWS_SHOWN)
        )
        yield Panel(f"{file.name}, as understood", names, list(rows(file.rows.slice(0, _ROWS_SHOWN), names)), note)
        if changed:
            yield Panel(
                "What changes",
                ("Row", "Column", ">Was", ">Becomes"),
                list(previews.changed_cells(file.kind, change, 50)),
            )
    if isinstance(impacts, Assessment):
        of_indices = [each for each in impacts.effects if each.code]  # the tables above have the rest
        yield from impact_panels(request, "data", Assessment(impacts, effects=of_indices))


def _reason() -> forms.Field:
    return base.prose("Reason", required=intake.needs_second_operator(), rows=2)


def _verb() -> str:
    return "Submit to a second operator" if intake.needs_second_operator() else "Record"


def _record(
    request: HttpRequest, files: Sequence[DataFile], reason: str, again: bool, mapping: str = ""
) -> HttpResponse:
    taken = intake.by_hand(files, asker(request), reason, again=again, mapping=mapping)
    for file, first in taken.imported.repeated:
        messages.info(request, f"{file.name} had been recorded already, as event {first.position}.")
    if taken.proposal:
        return base.done(request, "It waits for a second operator.", links.proposal_url(taken.proposal.number))
    return base.done(
        request,
        f"Recorded {counted(len(taken.imported.recorded), 'file')}.",
        links.url("admin:marketdata_dataimport_changelist"),
    )


@base.needs(roles.OPERATE)
def action(request: HttpRequest) -> HttpResponse:
    kind, security = request.GET.get("type"), request.GET.get("security")
    if kind not in TERMS:
        types = [
            [Cell(each.replace("_", " ").capitalize(), links.url("desk:action", type=each, security=security))]
            for each in TERMS
        ]
        return base.page(request, "Enter a corporate action", [Panel("What kind?", ("Type",), types)])
    terms = TERMS[kind]
    names = [*terms.required, *terms.optional]
    names += ["currency"] * (bool({"amount", "price"}.intersection(names)) and kind != "spin_off") + ["action_id"]
    fields: dict[str, forms.Field] = {"security": forms.CharField(label="Security"), "ex_date": base.day("Ex-date")}
    for name in names:
        field = forms.DecimalField if name in ("amount", "ratio", "price") else forms.CharField
        fields[name] = field(
            label=name.replace("_", " ").capitalize(),
            required=name in terms.required,
            help_text=_RATIO_HELP[kind] if name == "ratio" else _HELP.get(name, ""),
        )
    if kind == RENAMING:
        _word_for_renaming(fields)
    if is_known := "ex_date" in request.GET:
        fields["cancelled"] = forms.BooleanField(label="Cancel this action", required=False)

    def lines(data: dict[str, Any]) -> list[dict[str, Any]]:
        row = {name: data[name] for name in ("ex_date", "security", *names)} | {
            "type": kind,
            "status": "cancelled" * data.get("cancelled", False),
        }
        old = {name: request.GET.get(name, "") for name in ("ex_date", "security", "action_id")}
        is_another = is_known and (
            old["action_id"] != row["action_id"] or (not row["action_id"] and any(str(row[n]) != old[n] for n in old))
        )
        return [{**row, **old, "status": "cancelled"}] * is_another + [row]  # it has moved, so the first one goes

    return _typed(request, f"{kind.replace('_', ' ').capitalize()}", "actions", fields, lines)


def _word_for_renaming(fields: dict[str, forms.Field]) -> None:
    fields["security"].help_text = "As it is called until the change."
    fields["ex_date"].help_text = "The first day under the new identifier."
    fields["other_security"].label = "New identifier"
    fields["other_security"].help_text = "It need not be in the list of securities. Prices and holdings carry on."


@base.needs(roles.OPERATE)
def price(request: HttpRequest) -> HttpResponse:
    fields: dict[str, forms.Field] = {"security": forms.CharField(label="Security"), "date": base.day("Date")}
    fields |= {name: forms.DecimalField(label=name.capitalize(), required=False) for name in ("close", "bid", "ask")}
    return _typed(request, "Enter a price", "prices", fields, lambda data: [{name: data[name] for name in fields}])


def _check_securities(market: Market, row: dict[str, Any]) -> None:
    """Each must be listed, or be a name that a listed security has on the row's day. A new identifier need not."""
    day = row.get("ex_date") or row["date"]
    columns = ("security",) if row.get("type") == RENAMING else ("security", "other_security")
    for name in filter(None, map(row.get, columns)):
        if name not in market.securities and market.identifiers.security(name, day) not in market.securities:
            when = f" on {day}" if name in market.identifiers.meanings else ""
            raise Refusal(f"there is no security {name!r}{when}")


def _typed(request: HttpRequest, title: str, kind: str, fields: dict[str, forms.Field], lines: Any) -> HttpResponse:
    """A form whose values become a small file, which then goes the way of any other."""
    form = base.form_of(
        fields | {"reason": _reason()}, base.pressed(request, "preview", "record"), initial=request.GET.dict()
    )
    form.fields["reason"].required &= request.POST.get("do") != "preview"
    previewed: list[Block] = []

    def send(data: dict[str, Any]) -> HttpResponse | None:
        market, typed = markets.at(ledger.head().position), lines(data)
        _check_securities(market, typed[-1])
        writer = csv.DictWriter(text := io.StringIO(), list(typed[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(typed)
        file = read_file(f"{kind} typed in.csv", text.getvalue().encode(), Options(kind=kind, decimal_mark="point"))
        if not file.rows.num_rows:
            raise Refusal("give a value")
        if request.POST["do"] == "record":
            return _record(request, [file], data["reason"], again=True)
        for each in previews.per_share(market, file) if kind == "actions" else ():
            effect = [
                ("Last price", shown_price(each.before)),
                ("Price becomes", shown_price(each.after)),
                ("100 shares become", shown_price(each.ratio * 100)),
            ]
            previewed.append(Facts("For one share", effect))
        previewed.extend(_preview(request, [file]))
        return None

    return base.attempt(form, send) or base.page(
        request, title, [FormCard(title, form, {"preview": "Preview its effect", "record": _verb()}), *previewed]
    )
