"""Uploading files. They are previewed before anything is recorded."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from apps.accounts import roles
from apps.desk.models import Upload
from apps.desk.pages import base, recording
from apps.desk.pages.choosing_columns import Sample
from apps.desk.pages.option_forms import given_options as given_options
from apps.desk.pages.option_forms import option_fields as option_fields
from apps.desk.pages.typing_in import action as action
from apps.desk.pages.typing_in import price as price
from apps.desk.panels import Block, Cell, FormCard
from apps.engine.errors import Refusal
from apps.governance import intake
from apps.governance.people import asker
from apps.ledger import blobs
from apps.marketdata import mappings
from apps.marketdata.files import advice
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import OF_FEEDS_ONLY, Options
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.models import Source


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
        note = "Most files need no options. Nothing is recorded before you have seen a preview."
        card = FormCard("Files", form, {"preview": "Preview"}, note, folded=_folded_but("kind"))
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
            blocks = list(
                recording.preview(self.request, _read([(name, content, options) for name, content in files.items()]))
            )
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
        folded = _folded_but("header_line", "kind", "date_order", "decimal_mark", "save_as")
        card = FormCard("How to read it", form, {"retry": "Preview again"}, note, folded)
        title = "Not understood" if is_unread else "Choose the columns"
        return base.page(self.request, title, [*sample.panels(), card], buttons=self._way_back())

    def _confirming(self, data: Any = None, **options: Any) -> forms.Form:
        again = forms.BooleanField(label=advice.label("again"), required=False)
        fields = {
            "uploads": forms.CharField(widget=forms.HiddenInput),
            "reason": recording.reason_field(),
            "again": again,
        }
        fields |= {
            name: forms.SlugField(widget=forms.HiddenInput, required=False, max_length=50)
            for name in ("mapping", "save_as")
        }
        return base.form_of(fields, data, **options)

    def _to_confirm(self, blocks: Sequence[Block], form: forms.Form) -> HttpResponse:
        card = FormCard(
            "Nothing has been recorded yet", form, {"record": recording.verb(), "adjust": "Read it another way"}
        )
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
        response = recording.record(self.request, files, data["reason"], data["again"], data["mapping"])
        if data["save_as"]:
            _save_mapping(self.request, data["save_as"], Options(**kept[0].options), data["reason"])
        self.own.delete()
        return response


def _upload_fields() -> dict[str, forms.Field]:
    fields = {name: field for name, field in option_fields().items() if name not in OF_FEEDS_ONLY}
    why = "A name, to read this vendor's next files in the same way."
    return fields | {
        "save_as": forms.SlugField(label="Save these options as", required=False, max_length=50, help_text=why)
    }


def _folded_but(*shown: str) -> list[str]:
    return [name for name in _upload_fields() if name not in shown]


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
