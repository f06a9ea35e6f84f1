"""Proving what is stored against the log, and making it again from the log."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from apps.calculation import inputs, queries, workings
from apps.calculation.models import Run
from apps.console.output import progress
from apps.engine.errors import Refusal
from apps.engine.results import Replay
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import chain, database, folding, shadow
from apps.ledger import queries as ledger
from apps.ledger.errors import LedgerDamaged
from apps.marketdata.queries import MarketReader


@dataclass(frozen=True)
class Verdict:
    head: ledger.Head
    faults: list[str]


def verify(earlier_head: str | None = None) -> Verdict:
    """Check the chain; then rebuild everything on the side, and compare. It changes nothing and holds up no writer."""
    with database.snapshot():
        head, faults = ledger.head(), list(chain.faults(earlier_head))
        if not faults:  # otherwise there is nothing sound to replay
            with shadow.shadowed():
                faults = [*_rebuild(every_run=True), *shadow.differences()]
        faults += [
            f"the trigger {name}, which guards the log, is gone or disabled" for name in chain.missing_triggers()
        ]
    return Verdict(head, faults)


def rebuild() -> Verdict:
    """Make every projection again. The faults are recorded figures that replay no longer gives; they stay as recorded."""
    with database.writers_turn():
        if faults := list(chain.faults()):
            raise LedgerDamaged("\n".join(["the log is damaged, so nothing was rebuilt:", *faults]))
        return Verdict(ledger.head(), list(_rebuild(every_run=False)))


def _rebuild(*, every_run: bool) -> Iterator[str]:
    folding.refold()
    reader = MarketReader()  # a fresh one, which has seen nothing of the old projections
    by_code = Index.objects.in_bulk()
    runs = [run for code in by_code for run in _runs_to_replay(code)[0 if every_run else -1 :]]
    for run in progress(sorted(runs, key=lambda run: run.known_position), "replaying", "runs"):
        index = by_code[run.code]
        try:
            result = inputs.replay_again(index, run, reader=reader)
        except Refusal as refusal:
            yield f"the run of event {run.position} cannot be replayed: {refusal}"
            continue
        yield from _disagreements(index, run, result)
        if inputs.end_of(run) is None:
            workings.store(run.code, result, None, reader.at(run.known_position).calendar(index.methodology.calendar))


def _runs_to_replay(code: str) -> list[Run]:
    """A run that only adds days continues the one before, so one replay proves a whole chain of them: that of its last."""
    runs = list(Run.objects.filter(code=code).order_by("position"))
    return [run for run, later in zip(runs, [*runs[1:], None], strict=False) if later is None or later.revised_date]


def _disagreements(index: Index, run: Run, result: Replay) -> Iterator[str]:
    code, end = run.code, inputs.end_of(run)
    comparisons: list[tuple[str, str, Iterable[Any], Iterable[Any]]] = [
        ("level", "date", (row.record() for row in queries.levels(code, end)), result.levels),
        (
            "selection",
            "selection_date",
            indices.selections(code, end),
            [] if index.selections_from else result.selections,
        ),
        ("rebalance", "selection_date", indices.rebalances(code, end), result.rebalances),
    ]
    for what, key, *both in comparisons:
        recorded, replayed = ({getattr(each, key): each for each in some} for some in both)
        if days := sorted(day for day in recorded.keys() | replayed.keys() if recorded.get(day) != replayed.get(day)):
            first, second = (getattr(some.get(days[0]), "level", None) for some in (recorded, replayed))
            values = f" ({first} recorded, {second} replayed)" if first != second else ""
            more = f", as do {len(days) - 1:,} later ones" if len(days) > 1 else ""
            yield f"{code} on {days[0]}: the {what} as of event {run.position} disagrees with replay{values}{more}"
