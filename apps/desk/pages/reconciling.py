"""A parallel run: our levels beside another calculator's, and the cause of a difference."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.calculation import reconciling, their_files
from apps.calculation.reconciling import Diagnosis
from apps.calculation.their_files import TheirFile
from apps.desk import links
from apps.desk.pages import base
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel, figure, first_of, price
from apps.engine.errors import Refusal
from apps.engine.reconciliation import Comparison, Difference
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database
from apps.marketdata.files.options import Options

_MOST_LISTED = 500


@dataclass
class Gap:
    """A chart of both levels, above one of their difference. A day is its date, ours, theirs and basis points."""

    title: str
    days: list[tuple[str, ...]]
    template = "desk/gap.html"


@base.needs(roles.READ)
def reconcile(request: HttpRequest, code: str) -> HttpResponse:
    with database.snapshot():
        index, stored = indices.index(code), reconciling.stored_series()
        takeover = index.methodology.takeover
        usual = next(
            (each for each in (index.settings.second_agent, takeover and takeover.history) if each in stored), None
        )
        asked = base.pressed(request, "compare") or ({"series": usual} if usual else None)
        form = base.form_of(_fields(index, stored), asked, request.FILES)
        blocks: list[Any] = []
        if form.is_bound:
            base.attempt(form, lambda data: blocks.extend(_results(request, index, stored, data)))
    card = FormCard("Their levels", form, {"compare": "Compare"}, "A file is only compared, and is not stored.")
    back = [Cell(f"Back to {index.code}", links.index_url(index.code))]
    lead = "Our levels beside those of another calculator, day by day."
    return base.page(request, f"Reconcile {index.code}", [*blocks, card], lead=lead, buttons=back)


def _fields(index: Index, stored: Mapping[str, Any]) -> dict[str, forms.Field]:
    fields: dict[str, forms.Field] = {
        "series": forms.ChoiceField(
            label="An imported series",
            required=False,
            choices=[("", "None"), *((name, name) for name in sorted(stored))],
        ),
        "levels": forms.FileField(label="Or a file", required=False, help_text="With the columns date and level."),
        "tolerance": forms.DecimalField(
            label="Tolerance",
            required=False,
            min_value=0,
            max_value=10_000,
            help_text="In basis points. By default, none.",
        ),
        "date_order": forms.ChoiceField(
            label="Dates such as 03/04/2024",
            required=False,
            choices=[("", "Work it out from the file"), ("dmy", "Day first"), ("mdy", "Month first")],
        ),
    }
    if index.holds_securities:
        help_text = "To find the cause. With the columns security, shares or weight, and if possible price."
        fields["constituents"] = forms.FileField(label="Their constituents", required=False, help_text=help_text)
        fields["on"] = base.day("At the close of", required=False, help_text="By default, the first day that differs.")
    return fields


def _results(
    request: HttpRequest, index: Index, stored: Mapping[str, Mapping[date, Decimal]], data: dict[str, Any]
) -> list[Block | Gap]:
    options, warnings = Options(date_order=data["date_order"] or None), list[str]()
    if upload := data["levels"]:
        source, theirs = (
            upload.name,
            their_files.levels(TheirFile(upload.name, upload.read()), options, index.code, warnings),
        )
    elif data["series"]:
        source, theirs = data["series"], dict(stored[data["series"]])
    else:
        raise Refusal("choose a series, or a file of their levels")
    found, diagnosis = reconciling.compare(index, theirs, data["tolerance"] or Decimal(0)), None
    if upload := data.get("constituents"):
        file = TheirFile(upload.name, upload.read())
        diagnosis = reconciling.diagnose(index, found, file, options, data["on"], warnings)
    for warning in warnings[:5]:
        messages.warning(request, warning)
    return list(_blocks(index, source, found, diagnosis))


def _blocks(index: Index, source: str, found: Comparison, diagnosis: Diagnosis | None) -> Iterator[Block | Gap]:
    verdict = "They differ" if found.differences else "They agree"
    yield Facts(f"Against {source}", [(verdict, "\n".join(f"{line}." for line in reconciling.summary(index, found)))])
    if diagnosis:
        rows = [
            (
                each.kind,
                each.security,
                *(n and price(n) for n in (each.ours, each.theirs)),
                figure(each.points, 4),
                each.detail,
            )
            for each in diagnosis.causes
        ]
        columns = ("Cause", "Security", ">Ours", ">Theirs", ">Points", "What to look at")
        note = "Their shares are put on our scale. Points are by how much it makes our level the higher."
        yield Panel(f"Why, on {diagnosis.day}", columns, rows, note, "Their constituents agree with ours.")
    yield Gap("The two levels, and their difference", [(str(each.date), *map(figure, each[1:])) for each in found.days])

    def listed(differences: Sequence[Difference]) -> Panel:
        days = [
            (Cell(str(each.date), links.index_url(index.code, tab="explain", on=each.date)), *map(figure, each[1:]))
            for each in differences
        ]
        note = "A date leads to the explanation of our level."
        return Panel("Days that differ", ("Date", ">Ours", ">Theirs", ">Basis points"), days, note)

    yield first_of(found.differences, _MOST_LISTED, listed)
