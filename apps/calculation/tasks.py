"""Celery tasks. They take and give JSON values, and may safely be delivered twice."""

from datetime import date
from typing import TypedDict

from celery import shared_task

from apps.calculation import jobs, operations, tables
from apps.calculation.models import Job
from apps.engine.errors import Refusal


class Report(TypedDict):
    """For the person who asked."""

    done: list[str]
    warnings: list[str]
    refusal: str | None


@shared_task(name="calculation.calculate", acks_late=False)  # never delivered again, as it may have stopped its worker
def calculate(*, code: str, through: str | None = None) -> Report:
    job = Job(code=code, through_date=date.fromisoformat(through) if through else None)
    try:
        outcomes = jobs.perform(job, lambda: operations.calculate(code, job.through_date))
    except Refusal as refusal:  # trying again would not help
        return Report(done=[], warnings=[], refusal=str(refusal))
    return Report(
        done=[jobs.described(outcome) for outcome in outcomes],
        warnings=[warning for outcome in outcomes for warning in tables.warnings(outcome.code, outcome.problems)],
        refusal=None,
    )
