"""A launched index goes on one day at a time, and each level is checked before it is published."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from django.utils import timezone

from apps.calculation import checks
from apps.calculation.events import LevelHeld
from apps.calculation.models import Hold, Level
from apps.calculation.recording import Plan
from apps.engine.errors import Refusal
from apps.engine.replay import joined
from apps.engine.results import Selection


def advance(plan: Plan, selections: Sequence[Selection], through: date, *, wait_for_data: bool) -> Plan:
    """Add days to a plan, up to the first that trips a check.

    A day that would have no level is left for later until its deadline, as its data may be on the way. With
    `wait_for_data`, so is the last day, however late.
    """
    view, standing, result = plan.view, plan.view.standing, plan.result
    state = result.states[-1] if result else plan.checkpoint
    assert state
    last = Level.objects.filter(code=view.code, date=state.date).current().first()
    last_level = result.levels[-1].level if result and result.levels else last.level if last else None
    if (standing.kept_through or date.min) >= state.date or not standing.publishes_on(state.date):
        last_level = None  # the committee has accepted a step from it, or there is none
    days = view.calendar.between(state.date, through)
    for day in days:
        if result and result.terminated_date:
            break
        try:
            step = view.replay(selections, state, day)
            is_checked = step.levels and not standing.is_back_tested(day)
            findings = checks.findings(view, state, last_level, step) if is_checked else []
        except Refusal as refusal:
            return replace(plan, result=result, refusal=refusal)
        may_wait = (wait_for_data and day == days[-1]) or timezone.now() < standing.policy.deadline(day)
        if not step.states or (may_wait and not step.levels and standing.publishes_on(day)):
            break
        if findings:
            held = LevelHeld(code=view.code, date=day, level=step.levels[0].level, findings=tuple(findings))
            if not _is_released(held):
                return replace(plan, result=result, held=held)
        result, state = joined(result, step), step.states[-1]
        last_level = step.levels[0].level if step.levels else None
    return replace(plan, result=result)


def _is_released(held: LevelHeld) -> bool:
    """A release is of one level with its findings. If either has changed since, it needs another."""
    released = Hold.objects.filter(code=held.code, date=held.date, level=held.level).exclude(released_position=None)
    return any(all(list(finding) in hold.findings for finding in held.findings) for hold in released)
