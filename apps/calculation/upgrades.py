"""After an upgrade of the engine, a launched index is replayed once, before it takes in anything else.

The replay sees the data that the last run saw, so whatever differs is the upgrade's doing, and no import's.
"""

from dataclasses import dataclass
from datetime import date

from apps.calculation import agreement, earlier_workings, inputs, workings
from apps.calculation.earlier_workings import Workings
from apps.calculation.inputs import View
from apps.calculation.models import Run
from apps.engine import comparison, revision
from apps.engine.errors import Refusal
from apps.engine.results import Replay
from apps.engine.state import load_state
from apps.indices.decisions import EngineUpgraded
from apps.indices.events import index_stream
from apps.indices.standing import Standing
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.operations import writing


class LaterEngine(Refusal):
    """A later release has calculated the index."""


@dataclass(frozen=True)
class Examination:
    found: EngineUpgraded
    result: Replay | None
    earlier: Workings | None


def refuse_a_later_revision(run: Run) -> None:
    if run.engine_revision > revision.CURRENT:
        raise LaterEngine(
            f"{run.code} was calculated by revision {run.engine_revision} of the engine, and this release has "
            f"revision {revision.CURRENT}; upgrade it"
        )


def is_due(standing: Standing, last: Run) -> bool:
    is_done = any(each.revision >= revision.CURRENT for each in standing.upgrades)
    return standing.is_launched and last.is_outdated and not is_done


def examine(view: View, last: Run) -> Examination:
    earlier, result, refusal = earlier_workings.stored(last), None, None
    found: list[agreement.Disagreement] = []
    holdings: list[str] = []
    try:
        result = inputs.replay_again(last)
    except Refusal as error:
        refusal = str(error)
    else:
        found = list(agreement.compare(agreement.stretches_of(view.code)[-1], result))
        if earlier:
            held = load_state(earlier.checkpoints[-1])
            holdings = comparison.differences(held, result.states[-1], view.recorded.identifiers)
    levels = agreement.levels_that_differ(found)
    upgraded = EngineUpgraded(
        code=view.code,
        revision=revision.CURRENT,
        earlier_revision=last.engine_revision,
        run=last.position,
        through_date=last.through_date,
        first_date=min((each.day for each in found), default=last.through_date),
        levels=levels,
        holdings=tuple(holdings),
        refusal=refusal,
        has_workings=earlier is not None and bool(levels or holdings or refusal),
    )
    return Examination(upgraded, result, earlier)


def record(examination: Examination, stream_version: int) -> None:
    """With the workings that the index goes on from: the new revision's, unless they differ."""
    found, result, earlier = examination.found, examination.result, examination.earlier
    kept = {earlier_workings.ATTACHMENT: earlier.encode()} if earlier and found.has_workings else None
    with writing(SYSTEM) as writer:
        event = writer.append(
            index_stream(found.code), found, expected_version=stream_version, caused_by=found.run, attachments=kept
        )
        view = View.of(found.code, event.position)
        if found.differs:
            result = earlier_workings.read_back(found.code, view.standing.upgrades[-1], [], date.min)
        if result and result.states:
            workings.store(found.code, result, None, view.calendar)


def of(code: str) -> list[EngineUpgraded]:
    return [found for _, found in ledger.read(EngineUpgraded, index_stream(code))]
