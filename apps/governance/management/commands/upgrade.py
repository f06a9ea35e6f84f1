from typing import Any

from apps.calculation import inputs, operations, upgrades
from apps.console.output import Table, counted, progress
from apps.engine import revision
from apps.engine.errors import Refusal
from apps.governance import corrections
from apps.governance.changes.correction import Correction
from apps.governance.models import Concern, Proposal
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger.command import LedgerCommand
from apps.marketdata import rereading


class Command(LedgerCommand):
    help = "Replay each index that an earlier revision of the engine calculated. It publishes nothing."

    def perform(self, **options: Any) -> None:
        stored = Index.objects.exclude(status=Index.Status.TERMINATED)
        ordered = indices.with_dependents({each.code for each in stored}, stored)
        outdated = [each for each in ordered if (run := inputs.last_run(each.code)) and run.is_outdated]
        refusals, revised = [], {}
        for index in progress(outdated, "replaying", "indices"):
            try:
                revised[index.code] = operations.calculate_alone(index.code, operations.NO_NEW_DAYS).revised_levels
            except Refusal as refusal:
                refusals.append(str(refusal))
        refusals += corrections.review_late_data()
        for warning in rereading.pence_read_as_pounds():
            self.warn(warning)
        rows = [_row(index, revised.get(index.code)) for index in ordered]
        self.print(Table(("code", "status", "engine_revision", "found", "open_case"), rows))
        if refusals:
            raise Refusal("\n".join(dict.fromkeys(refusals)))


def _row(index: Index, revised: int | None) -> tuple[Any, ...]:
    """`revised` counts the levels that its replay has just replaced, which only a draft's can be."""
    run = inputs.last_run(index.code)
    found = next((each.found() for each in upgrades.of(index.code) if each.revision == revision.CURRENT), None)
    if revised:
        found = f"{counted(revised, 'back-tested level')} changed"
    cases = Proposal.objects.filter(
        kind=Correction.kind, status=Proposal.Status.OPEN, number__in=Concern.numbers(Proposal, index.code)
    )
    return index.code, index.status, run and run.engine_revision, found, cases.values_list("number", flat=True).first()
