"""The one frequent tick. It keeps no list of things to do: it asks the ledger what is due, so downtime loses nothing."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial

from django.utils import timezone

from apps.daily import calendars, closes, inbox, intraday, latest, notices, retention, signatures
from apps.daily.latest import Timed
from apps.governance import access, announcements, attempts, failures, intake, proposals
from apps.governance.models import Letter, Proposal
from apps.ledger import queries as ledger
from apps.ledger.dispatch import open_lanes, send
from apps.ledger.lanes import as_a_worker
from apps.marketdata import holidays, mappings

_BETWEEN_LOOKS_AT_SETTINGS = timedelta(minutes=10)
steps_of_higher_apps: list[Callable[[datetime], object]] = []  # none of them may keep the tick waiting


def tick(now: datetime) -> None:
    """Each step is tried whatever became of the one before.

    Files are taken in first, and not by a task of their own, so that after downtime no close is late for want of them.
    """
    for step in (
        _record_settings,
        inbox.take_in,
        _keep_up_calendars,
        _send_closes,
        _sweep,
        _draft_notices,
        _announce,
        _deliver,
        _sign,
        *steps_of_higher_apps,
        _tidy,
        _note_the_time,
    ):
        what = f"The schedule's step {step.__name__.lstrip('_')}"
        with failures.reported(what, "a step of the schedule failed"):
            if step is _send_closes:  # their attempts are counted one index at a time, so the rest are never set aside
                step(now)
            else:  # the watched folder has a lock for each feed, so that one which is slow to read holds up no other
                attempts.counted(what, partial(step, now), may_overlap=step is inbox.take_in)


def _keep_up_calendars(now: datetime) -> None:
    """Before the closes, so that an index which has stopped at a calendar's end goes on in the same tick."""
    last = latest.get("schedule", "calendars")
    if last is None or last.value != holidays.source() or abs(now - last.at) >= _BETWEEN_LOOKS_AT_SETTINGS:
        latest.put("schedule", {"calendars": Timed(now, holidays.source())})
        calendars.keep_up(now.astimezone(UTC).date())


def _send_closes(now: datetime) -> None:
    for job_ids in closes.queue(now):
        send("daily.close", job_ids=job_ids)


def _sweep(now: datetime) -> None:
    """Send again whatever may have been lost after a commit."""
    if _is_new("late data", now):
        send("governance.review_late_data")
    if Proposal.objects.filter(status=Proposal.Status.OPEN, impact_position=None).exists():
        send("governance.assess_proposals")
    if Letter.objects.filter(sent_at=None).exists():
        send("governance.send_letters")


def _record_settings(now: datetime) -> None:
    """Whatever was set outside the admin, or by an earlier release; and what an operator's leaving has stranded."""
    last = latest.get("schedule", "settings")
    if last is None or abs(now - last.at) >= _BETWEEN_LOOKS_AT_SETTINGS:
        if intake.needs_second_operator():
            mappings.carry_over()
            access.record_what_changed_elsewhere()
            proposals.find_deciders()
        latest.put("schedule", {"settings": Timed(now, "")})


def _draft_notices(now: datetime) -> None:
    if _is_new("notices", now):
        today = now.astimezone(UTC).date()
        notices.remind_of_reviews(today)
        notices.draft_action_notices(today)


def _announce(now: datetime) -> None:
    announcements.publish_due()


def _deliver(now: datetime) -> None:
    send("daily.deliver_files")


def _sign(now: datetime) -> None:
    """A close signs for itself. This covers every other event, and a close whose worker died before it could."""
    signatures.sign_or_alert()


def _tidy(now: datetime) -> None:
    if retention.is_due(now):
        send("daily.tidy")


def _note_the_time(now: datetime) -> None:
    latest.put("schedule", {"tick": Timed(now, "")})


def _is_new(name: str, now: datetime) -> bool:
    """Whether the ledger has grown, or ten minutes have passed, since this was last asked."""
    mark, last = ledger.head().hash, latest.get("schedule", name)
    if last and last.value == mark and abs(now - last.at).total_seconds() < 600:
        return False
    latest.put("schedule", {name: Timed(now, mark)})
    return True


def run_in_process(also: Callable[[datetime], object] = lambda now: None) -> None:
    """In place of Celery beat and its workers. Each queue has a thread of its own, so none waits for another."""
    open_lanes()
    threading.Thread(target=_every_interval, args=("daily.intraday", also, tick_intraday), daemon=True).start()
    _every_interval("daily.tick", tick)


def tick_intraday(now: datetime) -> None:
    with failures.reported(intraday.ALL_OF_THEM):
        intraday.tick_counting_attempts(now)


def _every_interval(task: str, *steps: Callable[[datetime], object]) -> None:
    while True:
        for step in steps:
            with as_a_worker(task):
                step(timezone.now())
        time.sleep(intraday.INTERVAL - time.time() % intraday.INTERVAL)
