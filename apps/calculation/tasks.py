"""Celery tasks. They take and give JSON values, and may safely be delivered twice."""

from datetime import date
from typing import TypedDict

from celery import shared_task

from apps.calculation import operations, tables
from apps.console.output import counted
from apps.engine.errors import Refusal


class Report(TypedDict):
    """For the person who asked."""

    done: list[str]
    warnings: list[str]
    refusal: str | None


@shared_task(name="calculation.calculate")
def calculate(*, code: str, through: str | None = None) -> Report:
    try:
        outcomes = operations.calculate(code, date.fromisoformat(through) if through else None)
    except Refusal as refusal:  # trying again would not help
        return Report(done=[], warnings=[], refusal=str(refusal))
    return Report(
        done=[_described(outcome) for outcome in outcomes],
        warnings=[warning for outcome in outcomes for warning in tables.warnings(outcome.code, outcome.problems)],
        refusal=None,
    )


def _described(outcome: operations.Outcome) -> str:
    revised = f", {outcome.revised_levels:,} revised" if outcome.revised_levels else ""
    return f"{outcome.code}: through {outcome.through_date}, {counted(outcome.new_levels, 'new level')}{revised}"
