"""Celery tasks. Each may be lost or delivered twice."""

from functools import partial

from celery import shared_task
from django.conf import settings
from django.utils import timezone

from apps.daily import closes, files, intraday, retention, schedule
from apps.governance import attempts, failures
from apps.ledger.dispatch import send

_FILES_AT_ONCE = 50  # indices; the next tick goes on, so that closes never wait long behind files


@shared_task(name="daily.tick", ignore_result=True, acks_late=False)
def tick() -> None:
    if settings.REDIS_URL:
        send("daily.intraday")
    schedule.tick(timezone.now())


@shared_task(name="daily.intraday", ignore_result=True, acks_late=False, expires=intraday.INTERVAL)
def intraday_levels() -> None:
    schedule.tick_intraday(timezone.now())


@shared_task(name="daily.close", ignore_result=True)
def close(*, job_ids: list[int]) -> None:
    closes.run(job_ids)


@shared_task(name="daily.deliver_files", ignore_result=True, expires=60)
def deliver_files() -> None:
    with failures.reported(what := "The delivery of daily files"):
        attempts.counted(what, partial(files.deliver, _FILES_AT_ONCE))


@shared_task(name="daily.tidy", ignore_result=True, expires=60)
def tidy() -> None:
    with failures.reported(what := "The tidying of old records"):
        attempts.counted(what, partial(retention.tidy, timezone.now()))
