"""The jobs that calculate the closes that are due."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial

from django.db import transaction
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
from apps.ledger.models import Event
from apps.marketdata.markets import Stamp

_RUNS = "/admin/calculation/job/"
_BATCH = 25  # indices in one task; a family is split only to isolate one that has stopped its worker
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
    suspects: list[Job] = []
    roots: dict[str, str] = {}
    for index, day, is_late in closes:
        root = roots[index.code] = roots.get(index.built_on, index.code)
        past_deadline = is_late, now >= index.settings.deadline(day)
        basis = repr((day, past_deadline, stamp, index.decided_position, runs.get(index.built_on), released))
        last = last_jobs.get(index.job_id)
        if last and last.state == Job.State.QUEUED and jobs.is_abandoned(last, now):
            _give_up(last, index.run_position, now)
            if is_late and last.state == Job.State.LOST and last.started_at is None:
                _alert_of_no_worker(index.code, now)
        if last and not _is_worth_another(last, basis, now):
            continue
        attempt = _stops(last, index.run_position) + 1 if last else 1
        job = Job(code=index.code, through_date=day, basis=basis, queued_at=now, attempt=attempt)
        (suspects if attempt > 1 else families.setdefault(root, [])).append(job)
    batch: list[Job] = []
    for family in families.values():
        batch += family
        if len(batch) >= _BATCH:
            yield [job.pk for job in Job.objects.bulk_create(batch)]
            batch = []
    if batch:
        yield [job.pk for job in Job.objects.bulk_create(batch)]
    for job in Job.objects.bulk_create(suspects):  # each alone, and after the others
        yield [job.pk]


def _stops(job: Job, run_position: int) -> int:
    """How many attempts in a row, up to this one, have stopped their worker with no day to show for it."""
    if job.state != Job.State.LOST:
        return 0
    if job.started_at is None:  # it was only waiting its turn
        return job.attempt - 1
    has_advanced = Event.objects.filter(position=run_position, recorded_at__gte=job.started_at).exists()
    return 1 if has_advanced else job.attempt


def _give_up(job: Job, run_position: int, now: datetime) -> None:
    job.state = Job.State.LOST
    stops = _stops(job, run_position)
    is_set_aside = job.started_at is not None and stops >= jobs.MOST_ATTEMPTS
    message = "its worker stopped in the middle of it" if job.started_at else "no worker finished it"
    message = jobs.why_set_aside(stops) if is_set_aside else message
    unchanged = Job.objects.filter(pk=job.pk, state=Job.State.QUEUED, alive_at=job.alive_at)
    with transaction.atomic():
        is_lost = unchanged.update(state=job.state, message=message, finished_at=now if is_set_aside else None)
        if is_lost and is_set_aside:
            alert(f"stopped/{job.code}/{job.through_date}", f"{job.code} keeps stopping its worker", message, _RUNS)
    job.refresh_from_db()


def _alert_of_no_worker(code: str, now: datetime) -> None:
    """It is a worker that reports a late close, so here the schedule must. One email an hour covers every index."""
    body = (
        f"The close of {code} is past its deadline, and no worker has taken it up. Others may be waiting too. "
        "Check that a worker serves the queue named closes, and is not busy with something else."
    )
    alert(f"no worker/{now.astimezone(UTC):%Y-%m-%dT%H}", "Late closes are waiting for a worker", body, _RUNS)


def _is_worth_another(last: Job, basis: str, now: datetime) -> bool:
    if last.state == Job.State.QUEUED:
        return False
    if last.state == Job.State.LOST:  # it has a time of finishing only if it was set aside
        return last.finished_at is None or now - last.finished_at >= jobs.time_set_aside()
    if last.basis == jobs.MAY_PASS:
        return now - last.queued_at > jobs.lease()
    return last.basis != basis


def run(job_ids: Sequence[int]) -> None:
    """One index's failure holds up no other."""
    for job_id in sorted(job_ids):
        if (job := jobs.start(job_id)) is None:
            continue
        try:
            with jobs.kept_alive(job):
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
