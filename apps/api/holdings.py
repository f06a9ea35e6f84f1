"""What an index held at each of many closes, for the cost of calculating each day once."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby

from apps.calculation import inputs, queries
from apps.calculation.models import Level, Run
from apps.engine.errors import Refusal
from apps.engine.results import Constituent, Replay
from apps.indices.models import Index


def at_each_close(index: Index, levels: Sequence[Level], position: int) -> Iterator[tuple[date, list[Constituent]]]:
    """For levels in order, what `queries.close` gives one at a time. A day is replayed only when it is asked for."""
    if not levels:
        return
    first = queries.run_behind(index, min(levels, key=lambda level: level.position), position).position
    runs = list(Run.objects.filter(code=index.code, position__range=(first, position)).order_by("position"))
    # A draft's levels are explained by its last run, and a back-test by the last before the launch.
    not_before = min(index.launch_position or position, position)

    def witness(level: Level) -> Run:
        behind = max(n for n, run in enumerate(runs) if run.position <= max(level.position, not_before))
        return _last_to_agree(runs[behind:], level.date)

    for run, days in groupby(levels, key=witness):
        yield from _as_seen_by(run, index, list(days), position)


def _last_to_agree(runs: Sequence[Run], day: date) -> Run:
    """Each day has a run of its own, but the runs after it see that day as it did, until one revises it."""
    agreeing = runs[0]
    for run in runs[1:]:
        if (run.revised_date or date.max) <= day or run.engine_revision != agreeing.engine_revision:
            break
        agreeing = run
    return agreeing


def _as_seen_by(run: Run, index: Index, levels: list[Level], position: int) -> Iterator[tuple[date, list[Constituent]]]:
    """Each day goes on from the state of the day before. One that does not come to its level is looked up alone."""
    view, state = inputs.as_seen_by(run), inputs.checkpoint_before(index.code, levels[0].date, run)
    made = view.selections(state, None if view.lead else run.last_position)
    for level in levels:
        try:
            day = view.replay(made, state, level.date)
        except Refusal:
            day = Replay()
        is_as_published = [each[:2] for each in day.levels[-1:]] == [(level.date, level.level)]
        yield level.date, (day if is_as_published else queries.close(index, level.date, position)).constituents
        state = day.states[-1] if day.states else state
