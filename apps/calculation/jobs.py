"""The run history: each attempt, how it ended, and how long it took."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime, timedelta

from django.conf import settings
from django.db import Error, connection, transaction
from django.utils import timezone

from apps.calculation.models import Job
from apps.calculation.recording import Outcome
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.ledger.errors import StreamMoved

MAY_PASS = "may pass"  # the basis of a scheduled job whose failure was not the data's fault, so it is tried again
MOST_ATTEMPTS = 3  # in a row that stop their worker, before the work is set aside
HELD, WAITS = " is held: ", "and it waits: "  # in the description of a run that stopped at the gate
logger = logging.getLogger(__name__)


class Waiting(Refusal):
    """A close's data is not all in, and its deadline has not passed."""


def lease() -> timedelta:
    return timedelta(seconds=settings.INDEXADMIN_LEASE_SECONDS)


def time_set_aside() -> timedelta:
    return 15 * lease()


def why_set_aside(attempts: int) -> str:
    minutes = counted(math.ceil(time_set_aside() / timedelta(minutes=1)), "minute")
    return (
        f"It has stopped its worker {attempts} times running, by a crash, a lack of memory or the time limit. "
        f"It is set aside, and tried every {minutes}."
    )


def is_abandoned(job: Job, now: datetime) -> bool:
    """Whether a job that has not ended has gone for a whole lease with no sign of a worker."""
    return now - (job.alive_at or job.queued_at) > lease()


def start(job_id: int) -> Job | None:
    """Note that a worker has taken up a job, unless it has ended meanwhile."""
    job = Job.objects.filter(pk=job_id).first()
    if job and job.state == Job.State.LOST and job.started_at is None:
        job = _take_over_from(job)
    if job is None:
        return None
    job.started_at = job.alive_at = timezone.now()
    still_queued = Job.objects.filter(pk=job.pk, state=Job.State.QUEUED)
    return job if still_queued.update(started_at=job.started_at, alive_at=job.alive_at) else None


def _take_over_from(lost: Job) -> Job | None:
    """The job sent in place of one that was given up while it waited its turn.

    If that waited for its own task, then once a queue was longer than the lease no job would ever be done. It gets a
    new number, so that its own task finds nothing to do.
    """
    waiting = Job.objects.filter(state=Job.State.QUEUED, code=lost.code, attempt=lost.attempt, started_at=None)
    with transaction.atomic():
        if (job := waiting.select_for_update().last()) is None:
            return None
        job.delete()
        job.save(force_insert=True)
    return job


@contextmanager
def kept_alive(job: Job) -> Iterator[None]:
    """Renew its lease, so that a long run is neither taken for a dead one nor sent to one worker after another."""
    has_ended = threading.Event()

    def renew() -> None:
        while not has_ended.wait(lease().total_seconds() / 4):
            with suppress(Error), closing(connection):
                Job.objects.filter(pk=job.pk, state=Job.State.QUEUED).update(alive_at=timezone.now())

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()


def perform(job: Job, work: Callable[[], Sequence[Outcome]]) -> Sequence[Outcome]:
    """Do the work, and note the end of it. A failure is noted, then raised again.

    What ends the process, such as the time limit, is not noted: the schedule finds the job abandoned, and counts that.
    """
    started = time.monotonic()
    try:
        outcomes = work()
        last = outcomes[-1]
    except Refusal as refusal:
        if isinstance(refusal, StreamMoved):
            job.basis = job.basis and MAY_PASS
        _finish(job, Job.State.WAITING if isinstance(refusal, Waiting) else Job.State.FAILED, str(refusal), started)
        raise
    except Exception as error:
        job.basis = job.basis and MAY_PASS
        _finish(job, Job.State.FAILED, f"{type(error).__name__}: {error}", started)
        raise
    state = Job.State.HELD if last.held else Job.State.WAITING if last.waiting else Job.State.DONE
    _finish(job, state, described(last), started)
    return outcomes


def _finish(job: Job, state: Job.State, message: str, started: float) -> None:
    job.state, job.message = state, message
    job.finished_at, job.seconds = timezone.now(), time.monotonic() - started
    job.save()
    logger.info("run finished", extra={"index": job.code, "state": state, "detail": message, "seconds": job.seconds})


def described(outcome: Outcome) -> str:
    parts = [f"{outcome.code}: through {outcome.through_date}", counted(outcome.new_levels, "new level")]
    if outcome.revised_levels:
        parts.append(f"{outcome.revised_levels:,} revised")
    if outcome.on_published_path:
        parts.append("on the published path while a correction is open")
    if outcome.held:
        what = f"{'the selection of ' * outcome.held.of_selection}{outcome.held.date}"
        parts.append(f"{what}{HELD}{'; '.join(each.message for each in outcome.held.findings)}")
    if outcome.waiting:
        parts.append(WAITS + outcome.waiting)
    return ", ".join(parts)
