"""What waits at the gate: the levels that would be published now, if their findings were accepted."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from apps.calculation import inputs, publication, queries
from apps.calculation.impact import Assessment, DayImpact, Effect, Found, IndexImpact
from apps.calculation.inputs import View
from apps.calculation.publication import Step
from apps.engine.errors import Refusal
from apps.engine.selection.caps import percent
from apps.indices import queries as indices
from apps.ledger import database
from apps.ledger import queries as ledger


def of(codes: Collection[str], through: date) -> Assessment:
    """For those indices and all that are built on them."""
    assessment = Assessment()
    steps: dict[str, list[Step]] = {}
    with database.snapshot():
        position = ledger.head().position
        for index in indices.with_dependents(codes, indices.running()):
            view = View.of(index.code, position)
            below = steps.get(view.base or "", [])
            levels = {step.day: step.level for step in below} if view.underlying else {}
            shared = [each for step in below for each in step.result.selections]
            view, last_date = replace(view, underlying_changes=levels), _last_date(view, below, through)
            steps[index.code] = list(_until_stopped(publication.look_ahead(view, shared, last_date)))
            _add(assessment, view, steps[index.code])
    return assessment


def next_close(code: str) -> Assessment:
    """One index's next level, though it may be too soon for it."""
    with database.snapshot():
        view, last = View.of(code, ledger.head().position), inputs.last_run(code)
        assert last
        steps = publication.look_ahead(
            view, (), _last_date(view, (), view.calendar.after(last.through_date)), early=True
        )
        _add(assessment := Assessment(), view, list(steps))
    return assessment


def held_selection(code: str) -> Assessment:
    """The weights that a held selection would have."""
    with database.snapshot():
        view, last = View.of(code, ledger.head().position), inputs.last_run(code)
        assert last
        steps = publication.look_ahead(view, (), last.through_date)
        return Assessment([IndexImpact(code)], effects=[each for step in steps for each in _selected(view, step)])


def _selected(view: View, step: Step) -> Iterator[Effect]:
    for selection in step.result.selections:
        for security, weight in selection.weights.items():
            name = view.recorded.called(security, step.day)
            yield Effect(view.code, f"{name} is selected on {selection.selection_date}, with {percent(weight)}")


def _last_date(view: View, below: Collection[Step], through: date) -> date:
    """An index goes no further than its own end, or than the one that it is built on."""
    standing = view.standing
    limits = [
        through,
        standing.today(),
        standing.final_date or date.max,
        (standing.suspended_from or date.max) - timedelta(1),
    ]
    if view.base and (run := inputs.last_run(view.base)):
        limits.append(max([run.through_date, *(step.day for step in below)]))
    return min(limits)


def _until_stopped(steps: Iterator[Step]) -> Iterator[Step]:
    """The days before one that cannot be calculated can still be released."""
    try:
        yield from steps
    except Refusal:
        return


def _add(assessment: Assessment, view: View, steps: list[Step]) -> None:
    code, days = view.code, []
    last = queries.levels(code).filter(date__lt=steps[0].day).last() if steps else None
    before: Decimal | None = last.level if last else None
    for step in steps:
        if step.result.levels:
            days.append(DayImpact(step.day, before, step.level, False))
            before = step.level
        if found := step.unaccepted(view):
            assessment.findings += [Found(code, step.day, *each, step.level) for each in found]
            assessment.effects += _selected(view, step)
    assessment.append(IndexImpact(code, len(days), before, tuple(days)))
