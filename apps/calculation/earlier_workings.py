"""What an earlier revision of the engine worked out. No replay gives it again, so it is recorded and read back."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from apps.calculation import models
from apps.engine import results
from apps.engine.state import load_state
from apps.indices import queries as indices
from apps.indices.standing import Upgrade
from apps.ledger.models import Event

ATTACHMENT = "workings"


@dataclass(frozen=True)
class Workings:
    checkpoints: list[str]
    journal: list[results.JournalEntry]
    problems: list[results.Problem]
    constituents: list[results.Constituent]  # at the last close

    def encode(self) -> bytes:
        return _adapter().dump_json(self)


@cache
def _adapter() -> TypeAdapter[Workings]:
    return TypeAdapter(Workings)


def stored(run: models.Run) -> Workings | None:
    """Those of an index's last run; None if they have been lost, as they are in a backup."""
    checkpoints = models.Checkpoint.objects.filter(code=run.code).order_by("date")
    if not checkpoints.filter(date=run.through_date, engine_revision=run.engine_revision).exists():
        return None

    def records(model: Any, record: Any, *order: str) -> list[Any]:
        rows = model.objects.filter(code=run.code).order_by(*order).values_list(*record._fields)
        return [record(*row) for row in rows]

    return Workings(
        list(checkpoints.values_list("state", flat=True)),
        records(models.JournalEntry, results.JournalEntry, "date", "number"),
        records(models.Problem, results.Problem, "date", "number"),
        sorted(records(models.Constituent, results.Constituent)),
    )


def recorded(upgrade: Upgrade) -> Workings | None:
    if not upgrade.has_workings:
        return None
    return _adapter().validate_json(Event.objects.get(position=upgrade.position).attachment(ATTACHMENT))


def read_back(code: str, upgrade: Upgrade, selections: Sequence[results.Selection], after: date) -> results.Replay:
    """In place of a replay of the days after one, through the upgrade."""
    levels = models.Level.objects.filter(code=code, date__gt=after).known_at(upgrade.position).order_by("date")
    runs = models.Run.objects.filter(code=code, position__lt=upgrade.position)
    result = results.Replay(
        levels=[row.record() for row in levels],
        selections=[each for each in selections if each.selection_date <= upgrade.through_date],
        rebalances=indices.rebalances(code, upgrade.position, after),
        terminated_date=runs.latest("position").terminated_date,
    )
    if workings := recorded(upgrade):
        result.states = [state for state in map(load_state, workings.checkpoints) if state.date > after]
        result.journal.extend(entry for entry in workings.journal if entry.date > after)
        result.problems = [problem for problem in workings.problems if problem.date > after]
        result.constituents = workings.constituents
    return result
