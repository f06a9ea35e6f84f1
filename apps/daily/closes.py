"""The jobs that calculate the closes that are due."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial

from django.conf import settings
from django.db.models import Max
from django.utils import timezone

from apps.calculation import inputs, jobs, operations, queries, readiness
from apps.calculation.inputs import View
from apps.calculation.models import Hold, Job
from apps.calculation.recording import Outcome
from apps.daily import files
from apps.daily.alerts import alert
from apps.daily.due import Due as Due
from apps.daily.due import due as due
from apps.engine.errors import Refusal
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata.markets import Stamp

_RUNS = "/admin/calculation/job/"
_BATCH = 25  # indices in one task; a family is never split
logger = logging.getLogger(__name__)


def queue(now: datetime) -> Iterator[list[int]]:
    """Make a job for each due close, unless its last one is under way, or ended and would end the same again."""
    closes = due(now)
    if not closes:
        return
    position = ledger.head().position
    stamp, last_jobs = Stamp.at(position), Job.objects.in_bulk([each.index.job_id for each in closes])
    runs = dict(
        queries.with_last_run(Index.objects.filter(status__in=Index.RUNNING)).values_list("code", "run_position")
    )
    released = Hold.objects.aggregate(last=Max("released_position"))["last"]
    families: dict[str, list[Job]] = {}
    roots: dict[str, str] = {}
    for index, day, is_late in closes:
        root = roots[index.code] = roots.get(index.built_on, index.code)
        past_deadline = is_late, now >= index.settings.deadline(day)
        basis = repr((day, past_deadline, stamp, index.decided_position, runs.get(index.built_on), released))
        job = last_jobs.get(index.job_id)
        is_overdue = job is not None and now - job.queued_at > timedelta(seconds=settings.INDEXADMIN_LEASE_SECONDS)
        if job and job.state == Job.State.QUEUED:
            if not is_overdue:
                continue
            Job.objects.filter(pk=job.pk, state=Job.State.QUEUED).update(
                state=Job.State.LOST, message="no worker finished it"
            )
        elif job and (job.basis == basis or (job.basis == jobs.MAY_PASS and not is_overdue)):
            continue
        families.setdefault(root, []).append(Job(code=index.code, through_date=day, basis=basis, queued_at=now))
    batch: list[Job] = []
    for family in families.values():
        batch += family
        if len(batch) >= _BATCH:
            yield [job.pk for job in Job.objects.bulk_create(batch)]
            batch = []
    if batch:
        yield [job.pk for job in Job.objects.bulk_create(batch)]


def run(job_ids: Sequence[int]) -> None:
    """One index's failure holds up no other."""
    for job in Job.objects.filter(pk__in=job_ids, state=Job.State.QUEUED).order_by("pk"):
        try:
            jobs.perform(job, partial(_close, job.code, job.through_date or date.min))
        except jobs.Waiting:
            continue
        except Exception as error:
            if not isinstance(error, Refusal):
                logger.exception("a run failed", extra={"index": job.code})
            alert(f"failed/{job.code}/{job.through_date}", f"{job.code} could not be calculated", job.message, _RUNS)


def _close(code: str, through: date) -> list[Outcome]:
    """Calculate each day whose data is in or whose deadline has passed, in order.

    It goes a day at a time, because what a day waits for depends on what the day before left the index holding.
    """
    new_levels = 0
    while True:
        view, last = View.of(code, ledger.head().position), inputs.last_run(code)
        assert last
        days = () if view.standing.terminated else view.calendar.between(last.through_date, through)
        day = days[0] if days else through
        lacking = readiness.missing(view, day) if days and view.standing.publishes_on(day) else []
        what = f"{code} lacks {', '.join(lacking[:10])}{' and more' * (len(lacking) > 10)} for {day}"
        if last.deferred_date:  # that day's selection comes first, and the run says what it waits for
            lacking = []
        if lacking and timezone.now() < view.standing.policy.deadline(day):
            raise jobs.Waiting(what)
        if lacking and not view.standing.is_back_tested(day):
            subject = f"The close of {code} for {day} is late"
            alert(f"late/{code}/{day}", subject, f"The deadline has passed, and {what}.", _RUNS)
        outcome = operations.calculate_alone(code, day)
        new_levels += outcome.new_levels
        is_stuck = (outcome.through_date or date.min) < day
        if is_stuck and lacking and not outcome.held:  # no deadline lets it pass the index that it is built on
            raise jobs.Waiting(what)
        if is_stuck or outcome.held or len(days) <= 1:
            return [replace(outcome, new_levels=new_levels)]
        if outcome.new_levels:
            files.deliver_one(code)  # the schedule delivers only the last day's
