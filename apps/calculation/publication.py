"""The gate. Nothing of a launched index becomes public but through `advance` or `revise`.

Each waits for its time and its data, and runs the table of checks. A finding stops it until people have accepted it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.utils import timezone

from apps.calculation import checks, inputs, readiness, revisions, selecting
from apps.calculation.events import LevelHeld
from apps.calculation.inputs import View
from apps.calculation.models import Hold, Level
from apps.calculation.recording import Plan
from apps.engine.checks.signs import Finding
from apps.engine.errors import Refusal
from apps.engine.replay import joined
from apps.engine.results import Replay, Selection
from apps.engine.state import State
from apps.indices.standing import Accepted, Revision

EARLY = "early close"  # a close that does not wait is a finding like any other


class FindingNotAccepted(Refusal):
    """A decision would publish something that those who made it were not shown."""


@dataclass(frozen=True)
class Step:
    """One more day, with what the checks make of it."""

    day: date
    result: Replay
    findings: tuple[Finding, ...]
    deferred: str | None = None  # why its selection is left out

    @property
    def level(self) -> Decimal | None:
        """During a suspension, the one that it would have."""
        return next((each.level for each in self.result.levels + self.result.unpublished), None)

    def unaccepted(self, view: View) -> list[Finding]:
        return unaccepted(view, self.day, self.level, self.findings)


def advance(plan: Plan, selections: Sequence[Selection], through: date, *, wait_for_data: bool) -> Plan:
    """Add days to a plan, up to the first that must wait or that trips a check.

    A day that would have no level is left for later until its deadline, as its data may be on the way. With
    `wait_for_data`, so is the last day, however late.
    """
    view, standing, result = plan.view, plan.view.standing, plan.result
    state = result.states[-1] if result else plan.checkpoint
    assert state
    last_level = level_to_open_at(view, state, result)
    days = view.calendar.between(state.date, through)
    for day in days:
        if result and result.terminated_date:
            break
        try:
            waiting = readiness.why_wait(view, state, day)
            if waiting and not any((each.day, each.check) == (day, EARLY) for each in standing.accepted):
                return replace(plan, result=result, waiting=waiting)
            step, held = _passing(view, selections, state, last_level, day, waiting)
        except Refusal as refusal:
            return replace(plan, result=result, refusal=refusal)
        may_wait = (wait_for_data and day == days[-1]) or timezone.now() < standing.policy.deadline(day)
        if not step.result.states or (may_wait and step.level is None and standing.publishes_on(day)):
            break
        if step.unaccepted(view):
            return replace(plan, result=result, waiting=waiting, held=None if waiting else _held(view, step))
        result, state, last_level = joined(result, step.result), step.result.states[-1], step.level
        if step.deferred:
            return replace(plan, result=result, deferred_date=day, held=held, waiting=None if held else step.deferred)
    return replace(plan, result=result)


def _passing(
    view: View,
    selections: Sequence[Selection],
    state: State,
    last_level: Decimal | None,
    day: date,
    waiting: str | None,
) -> tuple[Step, LevelHeld | None]:
    """A selection that still lacks candidates at the deadline is held by itself, so that it does not delay the level."""
    step = take_step(view, selections, state, last_level, day, waiting)
    if not any(each.check == "missing candidates" for each in step.unaccepted(view)):
        return step, None
    alone = take_step(view, selections, state, last_level, day, waiting, deferred="its selection is held")
    findings = tuple(each for each in step.findings if each not in alone.findings)
    return (alone, _held(view, replace(step, findings=findings), of_selection=True)) if findings else (step, None)


def take_step(
    view: View,
    selections: Sequence[Selection],
    state: State,
    last_level: Decimal | None,
    day: date,
    waiting: str | None = None,
    deferred: str | None = None,
) -> Step:
    """`waiting` says why it is too soon, if it is."""
    deferred = deferred or readiness.why_selection_waits(view, day, [each.selection_date for each in selections])
    result = (replace(view, deferred_date=day) if deferred else view).replay(selections, state, day)
    findings = checks.findings(view, state, last_level, result)
    early = [Finding(EARLY, waiting)] if waiting else []
    return Step(day, result, (*early, *findings), deferred)


def level_to_open_at(view: View, state: State, result: Replay | None = None) -> Decimal | None:
    """The level of a checkpoint's day. None if the committee has accepted a step from it, or there is none."""
    if (view.standing.kept_through or date.min) >= state.date or not view.standing.publishes_on(state.date):
        return None
    if result and result.levels:
        return result.levels[-1].level
    return Level.objects.filter(code=view.code, date=state.date).current().values_list("level", flat=True).first()


def revise(plan: Plan) -> Plan:
    """Calculate the published days again, for the plan's reasons, and make the last day's selection if that is open."""
    view, last = plan.view, plan.last
    assert last
    open_date, reasons = None if view.lead else selecting.open_date(view, last), plan.reasons
    waiting = open_date and readiness.why_selection_waits(view, open_date)
    if waiting and not reasons:
        return replace(plan, deferred_date=open_date, waiting=waiting)
    plan = replace(plan, reasons=reasons or [Revision(last.through_date, None)])
    checkpoint = inputs.checkpoint_before(view.code, plan.reasons[0].first_date)
    kept = selecting.standing_selections(view, checkpoint, reasons, open_date)
    plan = replace(plan, checkpoint=checkpoint, path=revisions.path(view, last, checkpoint))

    result = None if waiting else view.replay(kept, checkpoint, last.through_date)
    held = _held_selection(view, checkpoint, result, open_date) if result and open_date else None
    if held and not reasons:
        return replace(plan, reasons=(), deferred_date=open_date, held=held)
    if result is None or held:
        plan = replace(plan, deferred_date=open_date, held=held, waiting=waiting or None)
        result = replace(view, deferred_date=open_date).replay(kept, checkpoint, last.through_date)
    plan = replace(plan, result=result, unannounced_date=open_date)
    _refuse_unaccepted_findings(plan, result)
    return plan


def _held_selection(view: View, checkpoint: State | None, result: Replay, day: date) -> LevelHeld | None:
    made = [each for each in result.selections if each.selection_date == day]
    if not result.levels or all(each in view.selections(checkpoint) for each in made):
        return None
    level, findings = result.levels[-1].level, tuple(checks.of_selection(view, checkpoint, result, day))
    if not unaccepted(view, day, level, findings):
        return None
    return LevelHeld(code=view.code, date=day, level=level, findings=findings, of_selection=True)


def _refuse_unaccepted_findings(plan: Plan, result: Replay) -> None:
    """Whatever trips a check on the new path, and did not on the old, must have been put to those who decided."""
    view, last = plan.view, plan.last
    assert last
    is_decided = any(each.restates or each.keeps_history for each in plan.reasons)
    if not is_decided or revisions.levels_of(result) == plan.path:
        return
    accepted = {each[:3] for each in view.standing.accepted}
    found = [each for each in checks.over(view, plan.checkpoint, result) if each not in accepted]
    before = findings_of_run(plan) if found else set()
    levels = {each.date: each.level for each in result.levels + result.unpublished}
    for day, check, message in found:
        if (day, check, message) not in before and unaccepted(view, day, levels.get(day), [Finding(check, message)]):
            raise FindingNotAccepted(f"{view.code} on {day}: {check}: {message}; nobody has accepted that")


def findings_of_run(plan: Plan) -> set[tuple[date, str, str]]:
    """On the path of the plan's last run."""
    assert plan.last
    try:
        result = inputs.replay_again(plan.last, checkpoint=plan.checkpoint)
        return set(checks.over(inputs.as_seen_by(plan.last), plan.checkpoint, result))
    except Refusal:
        return set()


def unaccepted(view: View, day: date, level: Decimal | None, findings: Iterable[Finding]) -> list[Finding]:
    """An acceptance is of one level with its findings. If either has changed since, it needs another."""
    left = [each for each in findings if Accepted(day, *each, level) not in view.standing.accepted]
    if left and level is not None:
        holds = Hold.objects.filter(code=view.code, date=day, level=level).exclude(released_position=None)
        released = [finding for hold in holds for finding in hold.findings]
        left = [each for each in left if list(each) not in released]
    return left


def _held(view: View, step: Step, *, of_selection: bool = False) -> LevelHeld:
    assert step.level is not None
    return LevelHeld(code=view.code, date=step.day, level=step.level, findings=step.findings, of_selection=of_selection)


def look_ahead(view: View, shared: Sequence[Selection], through: date, *, early: bool = False) -> Iterator[Step]:
    """The days that would be published if every finding were accepted. `early` takes in one that has to wait.

    `shared` has the selections that the index's lead would make meanwhile.
    """
    last = inputs.last_run(view.code)
    assert last
    state = inputs.checkpoint_before(view.code, last.deferred_date or date.max)
    selections = [*view.selections(state), *shared]
    if last.deferred_date and (eve := view.calendar.before(last.deferred_date)) > inputs.after(state):
        state = view.replay(selections, state, eve).states[-1]
    assert state
    last_level = level_to_open_at(view, state)
    for day in view.calendar.between(state.date, max(through, state.date)):
        waiting = None if day == last.deferred_date else readiness.why_wait(view, state, day)
        if waiting and not early:
            return
        step = take_step(view, selections, state, last_level, day, waiting)
        yield step
        if waiting or step.deferred or step.result.terminated_date:
            return
        state, last_level = step.result.states[-1], step.level
