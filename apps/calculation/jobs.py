"""The run history: each attempt, how it ended, and how long it took."""

import logging
import time
from collections.abc import Callable, Sequence

from django.utils import timezone

from apps.calculation.models import Job
from apps.calculation.recording import Outcome
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.ledger.errors import StreamMoved

MAY_PASS = "may pass"  # the basis of a scheduled job whose failure was not the data's fault, so it is tried again
HELD, WAITS = " is held: ", "and it waits: "  # in the description of a run that stopped at the gate
logger = logging.getLogger(__name__)


class Waiting(Refusal):
    """A close's data is not all in, and its deadline has not passed."""


def perform(job: Job, work: Callable[[], Sequence[Outcome]]) -> Sequence[Outcome]:
    """Do the work, and note the end of it. A failure is noted, then raised again."""
    started, job.state = time.monotonic(), Job.State.FAILED
    try:
        outcomes = work()
        last = outcomes[-1]
        job.state = Job.State.HELD if last.held else Job.State.WAITING if last.waiting else Job.State.DONE
        job.message = described(last)
        return outcomes
    except Refusal as refusal:
        job.state, job.message = Job.State.WAITING if isinstance(refusal, Waiting) else Job.State.FAILED, str(refusal)
        if isinstance(refusal, StreamMoved):
            job.basis = job.basis and MAY_PASS
        raise
    except Exception as error:
        job.message, job.basis = f"{type(error).__name__}: {error}", job.basis and MAY_PASS
        raise
    finally:
        job.finished_at, job.seconds = timezone.now(), time.monotonic() - started
        job.save()
        logger.info(
            "run finished", extra={"index": job.code, "state": job.state, "detail": job.message, "seconds": job.seconds}
        )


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
