"""Entering data: an upload, an action, or a price. Each is previewed before anything is recorded."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import fields as dataclass_fields
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from apps.accounts import roles
from apps.calculation.impact import Assessment
from apps.console.output import counted
from apps.desk import links
from apps.desk.models import Upload
from apps.desk.pages import base
from apps.desk.pages.choosing_columns import Sample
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
from apps.marketdata.files import advice
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import CHOICES, OF_FEEDS_ONLY, Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.kinds import KINDS
from apps.marketdata.markets import markets
from apps.marketdata.models import Source

_ROWS_SHOWN = 15
_CHOICES = {"kind": tuple(KINDS), **CHOICES}
_WORDED_CHOICES = {
    "set_aside": [
        ("", "By default: those that no index could use"),
        ("unused", "Those that no index could use"),
        ("any", "Any"),
        ("none", "None"),
    ]
}
_HELP = {
    "set_aside": "For a feed: which faulty rows are left out, instead of rejecting its delivery. An index that needs "
    "one then waits, or is held.",
    "marker": "For a watched folder: the file whose coming says that the others are whole, such as READY or {file}.ok.",
    "kind": "If neither the file's name nor its columns say.",
    "security": "For a file with no security column.",
    "series": "For a file with no series column.",
    "pair": "For a file of one rate, such as USDCAD.",
    "field": "For a wide table of one reference field.",
    "layout": "Wide: a column for each security, currency or series.",
    "date_order": "For dates such as 03/04/2024: day first, or month first.",
    "decimal_mark": "For numbers such as 1,234.",
    "columns": "Your headings and what they are: Px Last=close;Tkr=security",
    "fill": "Columns that the file lacks: index=FUND;type=cash_dividend. {file} is the file's name.",
    "where": "To read only some rows: SERIES=EQ",
    "no_value": "Prices that stand for none: 0;-99.99",
    "time_zone": "Where timestamps are to be dated, such as Europe/Paris.",
    "header_line": "Its number, if the wrong line is taken for it; 0 if there is none.",
    "dated": "Exactly: though the rows are a week or a month apart, each value is that of its own day.",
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
            "label": advice.label(name),
            "required": False,
            "help_text": _HELP.get(name, ""),
        }
        choices = [("", "As the file shows"), *((each, each) for each in _CHOICES.get(name, ()))]
        choices = _WORDED_CHOICES.get(name, choices)
        found[name] = (
            forms.ChoiceField(choices=choices, **options)
            if name in _CHOICES
            else forms.CharField(max_length=2000, **options)
        )
    return found


def given_options(data: dict[str, Any]) -> dict[str, str]:
    return {field.name: data[field.name] for field in dataclass_fields(Options) if data.get(field.name)}


@base.needs(roles.OPERATE)
def upload(request: HttpRequest) -> HttpResponse:
    return _Uploading(request).respond()


class _Uploading:
    """Files are chosen, then previewed, then recorded. One that is not understood is shown, to be tried again."""

    def __init__(self, request: HttpRequest) -> None:
        assert isinstance(request.user, User)
        self.request, self.user = request, request.user
        self.own = Upload.objects.filter(account=self.user).order_by("pk")

    def respond(self) -> HttpResponse:
        if base.pressed(self.request, "record", "adjust"):
            return self._confirm()
        if base.pressed(self.request, "retry"):
            return self._retry()
        fields = {
            "files": base.ManyFiles(label="Files", help_text="CSV, xlsx, xls or Parquet, as they were saved."),
            "source": forms.ModelChoiceField(
                Source.objects.order_by("name"), label="Saved mapping", required=False, empty_label="None"
            ),
            **_upload_fields(),
        }
        form = base.form_of(fields, base.pressed(self.request, "preview"), self.request.FILES)
        card = FormCard("Files", form, {"preview": "Preview"}, "Most files need none of the options.")
        return base.attempt(form, self._take) or base.page(self.request, "Upload files", [card])

    def _take(self, data: dict[str, Any]) -> HttpResponse:
        mapping = data["source"].name if data["source"] else ""
        typed = mappings.options_of(mapping).given() | given_options(data)
        return self._preview(data["files"], typed | {"mapping": mapping, "save_as": data["save_as"]})

    def _retry(self) -> HttpResponse:
        data = {name: text for name, text in self.request.POST.dict().items() if name not in OF_FEEDS_ONLY}
        try:
            files = Upload.joined(self._kept(data.get("uploads")))
        except Refusal as refusal:
            messages.error(self.request, f"{str(refusal).capitalize()}.")
            return redirect(self.request.path)
        return self._preview(files, data)

    def _kept(self, numbers: str | None) -> list[Upload]:
        kept = list(self.own)
        if not kept or ",".join(str(each.pk) for each in kept) != numbers:
            raise Refusal("these files have been recorded, or replaced by a later preview; choose them again")
        return kept

    def _keep(self, files: dict[str, bytes], options: dict[str, str]) -> str:
        (self.own | Upload.objects.filter(created_at__lt=timezone.now() - timedelta(days=1))).delete()
        kept = [
            Upload.objects.create(account=self.user, name=name, content=piece, options=options)
            for name, content in files.items()
            for piece in blobs.in_pieces(content)
        ]
        return ",".join(str(each.pk) for each in kept)

    def _preview(self, files: dict[str, bytes], data: dict[str, Any]) -> HttpResponse:
        """`data` has the options, and what has been chosen from the menus of the file that it calls `shown`."""
        options = {name: text.strip() for name, text in given_options(data).items() if text.strip()}
        if data.get("shown") in files and any(data[name] for name in data if name.startswith("column_")):
            options["columns"] = Sample(data["shown"], files[data["shown"]], data).columns(data)
        names = {name: data.get(name, "") for name in ("mapping", "save_as")}
        try:
            if not all(re.fullmatch(r"[-\w]{0,50}", name, re.A) for name in names.values()):
                raise Refusal("a mapping's name has only letters, digits, hyphens and underscores, and at most 50")
            if (taken := mappings.in_force(names["save_as"])) and taken.options != options:
                raise Refusal(
                    f"there is a mapping {taken.name} already; change it under Saved mappings, or choose another name"
                )
            blocks = list(_preview(self.request, _read([(name, content, options) for name, content in files.items()])))
        except Refusal as refusal:
            return self._menus(files, data | {"uploads": self._keep(files, {})}, str(refusal), is_unread=True)
        return self._to_confirm(blocks, self._confirming(initial={"uploads": self._keep(files, options), **names}))

    def _menus(self, files: dict[str, bytes], data: dict[str, Any], faults: str, *, is_unread: bool) -> HttpResponse:
        """The first file that has a fault is the one shown. The options hold for them all."""
        name = next((name for name in files if f"File {name}" in faults), next(iter(files)))
        sample = Sample(name, files[name], data)
        options = _upload_fields()
        if sample.header.first_rows:
            options["header_line"] = sample.header_menu(data.get("header_line"))
        fields: dict[str, forms.Field] = {each: _hidden() for each in ("uploads", "mapping", "shown")}
        fields |= {"header_line": options["header_line"], "kind": options["kind"]} | sample.column_menus() | options
        form = base.form_of(fields, data | {"shown": name})
        for line in advice.on_a_page(faults).splitlines():
            form.add_error(None, line[:1].upper() + line[1:])
        note = "Change only what the file does not show by itself. Nothing is recorded before you have seen a preview."
        card = FormCard("How to read it", form, {"retry": "Preview again"}, note)
        title = "Not understood" if is_unread else "Choose the columns"
        return base.page(self.request, title, [*sample.panels(), card], buttons=self._way_back())

    def _confirming(self, data: Any = None, **options: Any) -> forms.Form:
        again = forms.BooleanField(label=advice.label("again"), required=False)
        fields = {"uploads": forms.CharField(widget=forms.HiddenInput), "reason": _reason(), "again": again}
        fields |= {
            name: forms.SlugField(widget=forms.HiddenInput, required=False, max_length=50)
            for name in ("mapping", "save_as")
        }
        return base.form_of(fields, data, **options)

    def _to_confirm(self, blocks: Sequence[Block], form: forms.Form) -> HttpResponse:
        card = FormCard("Nothing has been recorded yet", form, {"record": _verb(), "adjust": "Read it another way"})
        return base.page(self.request, "Preview", [*blocks, card], buttons=self._way_back())

    def _way_back(self) -> list[Cell]:
        return [Cell("Choose other files", self.request.path)]

    def _confirm(self) -> HttpResponse:
        form, is_recording = self._confirming(self.request.POST), self.request.POST["do"] == "record"
        form.fields["reason"].required &= is_recording
        return base.attempt(form, self._record if is_recording else self._adjust) or self._to_confirm([], form)

    def _adjust(self, data: dict[str, Any]) -> HttpResponse:
        kept = self._kept(data["uploads"])
        return self._menus(Upload.joined(kept), data | kept[0].options, "", is_unread=False)

    def _record(self, data: dict[str, Any]) -> HttpResponse:
        kept = self._kept(data["uploads"])
        files = _read([(name, content, kept[0].options) for name, content in Upload.joined(kept).items()])
        response = _record(self.request, files, data["reason"], data["again"], data["mapping"])
        if data["save_as"]:
            _save_mapping(self.request, data["save_as"], Options(**kept[0].options), data["reason"])
        self.own.delete()
        return response


def _upload_fields() -> dict[str, forms.Field]:
    fields = {name: field for name, field in option_fields().items() if name not in OF_FEEDS_ONLY}
    return fields | {"save_as": forms.SlugField(label="Save these options as", required=False, max_length=50)}


def _hidden() -> forms.Field:
    return forms.CharField(widget=forms.HiddenInput, required=False, strip=False)


def _save_mapping(request: HttpRequest, name: str, options: Options, reason: str) -> None:
    """A new one only. While no index is live it is just stored, and the first launch records it."""
    if not intake.needs_second_operator():
        Source.objects.get_or_create(name=name, defaults={"options": options.given()})
    elif mappings.in_force(name) is None and (proposal := intake.save_mapping(name, options, asker(request), reason)):
        messages.info(request, f"The mapping {name} waits for a second operator too, as {proposal}.")


def _read(uploads: Sequence[tuple[str, bytes, dict[str, Any]]]) -> list[DataFile]:
    files, faults = [], []
    for name, content, given in uploads:
        options = Options(**given)
        try:
            files.append(read_file(name, content, options))
        except BadFile as fault:
            faults.append(str(fault))
    if faults:
        raise BadFile("\n".join(f"File {advice.on_a_page(line)}" for fault in faults for line in fault.splitlines()))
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
        yield Panel("Warnings", ("Warning",), [[advice.on_a_page(warning)] for warning in warnings])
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
