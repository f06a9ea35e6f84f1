"""Another calculation agent's levels of the same index, as a check on ours before they are published."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from apps.calculation import inputs
from apps.calculation.inputs import View
from apps.engine.arithmetic import plain
from apps.engine.reconciliation import basis_points, is_beyond
from apps.engine.results import Level


def level_of(view: View, day: date) -> Decimal | None:
    series = view.recorded.series.get(view.standing.policy.second_agent)
    return series.on(day) if series else None


def is_awaited(view: View, day: date) -> bool:
    standing = view.standing
    return bool(standing.policy.second_agent) and not standing.is_back_tested(day) and level_of(view, day) is None


def differs(view: View, ours: Level) -> Iterator[str]:
    policy = view.standing.policy
    if not policy.second_agent or (theirs := level_of(view, ours.date)) is None:
        return
    if is_beyond(ours.level, theirs, policy.second_agent_basis_points):
        size = basis_points(ours.level, theirs)
        apart = "" if size is None else f", {abs(size)} basis points apart"
        allowed = f"the policy allows {plain(policy.second_agent_basis_points)}"
        yield f"our level is {ours.level} and that of {policy.second_agent} is {plain(theirs)}{apart}; {allowed}"


def is_silent(view: View, day: date) -> Iterator[str]:
    """Only of a day still to be published: the agent need not have been there for the earlier ones."""
    if is_awaited(view, day):
        last = inputs.last_run(view.code, view.position)
        if last is None or day > last.through_date:
            yield f"{view.standing.policy.second_agent} has no level of that day to compare ours with"
