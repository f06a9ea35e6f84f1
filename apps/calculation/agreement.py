"""Where what was recorded and a replay part."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

from apps.calculation.models import Level, Run
from apps.engine import results
from apps.indices import queries as indices
from apps.indices.decisions import Difference


class Disagreement(NamedTuple):
    what: str  # a level, selection or rebalance
    day: date
    recorded: Any  # None where there is none
    replayed: Any


def stretches_of(code: str) -> list[list[Run]]:
    """A run that only adds days continues the one before, so one replay proves a whole stretch of them: that of its last."""
    stretches: list[list[Run]] = []
    for run in Run.objects.filter(code=code).order_by("position"):
        if not stretches or run.revised_date or run.engine_revision != stretches[-1][-1].engine_revision:
            stretches.append([])
        stretches[-1].append(run)
    return stretches


def compare(stretch: list[Run], result: results.Replay, through: date = date.max) -> Iterator[Disagreement]:
    """Compare what was in force after a stretch of runs with the replay of its last."""
    run, code = stretch[-1], stretch[-1].code
    standing = indices.standing(code, run.known_position)
    stored = list(Level.objects.filter(code=code, date__lte=through).known_at(run.last_position))
    # A published level is kept if only its workings change, or if a correction was applied from a later day.
    older = {row.date for row in stored if standing.is_launched and row.position < stretch[0].position}
    own = {row.date for row in stored} - older

    def levels(some: Iterable[results.Level]) -> list[results.Level]:
        compared = (each for each in some if each.date in own or each.date > (standing.kept_through or date.min))
        return [results.Level(*each[:2]) if each.date in older else each for each in compared]

    last_date = min(through, run.through_date)
    made = [each for each in indices.selections(code, run.last_position) if each.selection_date <= last_date]
    rebalances = [each for each in indices.rebalances(code, run.last_position) if each.date <= through]
    comparisons: list[tuple[str, str, Iterable[Any], Iterable[Any]]] = [
        ("level", "date", levels(row.record() for row in stored), levels(result.levels)),
        ("selection", "selection_date", made, [] if standing.methodology.built_on() else result.selections),
        ("rebalance", "selection_date", rebalances, result.rebalances),
    ]
    for what, key, *both in comparisons:
        recorded, replayed = ({getattr(each, key): each for each in some} for some in both)
        for day in sorted(recorded.keys() | replayed.keys()):
            if recorded.get(day) != replayed.get(day):
                yield Disagreement(what, day, recorded.get(day), replayed.get(day))


def levels_that_differ(found: Iterable[Disagreement]) -> tuple[Difference, ...]:
    """In the published figure itself, and not only in the divisor beside it."""
    levels = (
        Difference(each.day, each.recorded and each.recorded.level, each.replayed and each.replayed.level)
        for each in found
        if each.what == "level"
    )
    return tuple(each for each in levels if each.recorded != each.replayed)
