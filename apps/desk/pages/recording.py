"""What every way of entering data ends with: a preview, a reason, and recording it or proposing to."""

from collections.abc import Iterator, Sequence

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse

from apps.calculation.impact import Assessment
from apps.console.output import counted
from apps.desk import links
from apps.desk.briefs import data as briefs
from apps.desk.pages import base
from apps.desk.pages.impact import findings_panels, impact_panels
from apps.desk.panels import Block, Panel
from apps.governance import intake
from apps.governance.changes.data import DataEntry
from apps.governance.people import asker
from apps.ledger import queries as ledger
from apps.marketdata import batch, operations, queries, wording
from apps.marketdata.arrays import rows
from apps.marketdata.files import advice
from apps.marketdata.files.reader import DataFile

_ROWS_SHOWN = 15


def preview(request: HttpRequest, files: Sequence[DataFile]) -> Iterator[Block]:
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
            f"{counted(total, 'row')} of {wording.kind_name(file.kind.name)}: {change.new:,} new, {changed:,} changed."
            + f" The first {_ROWS_SHOWN}:" * (total > _ROWS_SHOWN)
        )
        yield Panel(f"{file.name}, as understood", names, list(rows(file.rows.slice(0, _ROWS_SHOWN), names)), note)
    yield from _changes(request, files)
    if isinstance(impacts, Assessment):
        of_indices = [each for each in impacts.effects if each.code]  # the tables above have the rest
        yield from impact_panels(request, "data", Assessment(impacts, effects=of_indices))


def _changes(request: HttpRequest, files: Sequence[DataFile]) -> Iterator[Panel]:
    """Of a few rows, the values that they replace. Of more than are shown above, the table that the approver gets."""
    is_long = sum(file.rows.num_rows for file in files) > _ROWS_SHOWN
    for title, lines in briefs.by_kind(files, ledger.head().position):
        if is_long:
            yield briefs.table(request, "", f"What changes: {title}", lines)
        elif replacing := lines.replacing()[:]:
            changes = [
                (f"{e.day}, {e.subject}" if e.day else e.subject, e.what, e.was, e.becomes or "none") for e in replacing
            ]
            yield Panel("What changes", ("Row", "Column", ">Was", ">Becomes"), changes)


def reason_field() -> forms.Field:
    return base.prose("Reason", required=intake.needs_second_operator(), rows=2)


def verb() -> str:
    return "Submit to a second operator" if intake.needs_second_operator() else "Record"


def record(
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
