"""Having the workers calculate for someone who waits, and who must not wait for ever."""

import time
from collections.abc import Iterator, Sequence

from celery import current_app, states
from celery.result import denied_join_result
from django.conf import settings
from kombu.exceptions import OperationalError
from redis import RedisError

from apps.calculation import tasks

_BETWEEN_LOOKS = 0.05  # seconds


class NoAnswer(Exception):
    """From Redis, or from the workers."""


def reports(codes: Sequence[str], through: str | None) -> Iterator[tasks.Report]:
    """One for each index, in order."""
    try:
        _find_a_worker()
        with denied_join_result():  # or Celery subscribes to each result, and waits on Redis again to unsubscribe
            sent = [tasks.calculate.delay(code=code, through=through).id for code in codes]
        for code, task_id in zip(codes, sent, strict=True):
            yield _report(code, task_id)
    except (OperationalError, RedisError) as error:
        raise NoAnswer(f"REDIS_URL cannot be reached ({error})") from error


def _find_a_worker() -> None:
    with current_app.connection_for_write() as broker:
        broker.ensure_connection(max_retries=0)
        if not current_app.control.ping(timeout=2, limit=1, connection=broker):
            raise NoAnswer("no Celery worker answers")


def _report(code: str, task_id: str) -> tasks.Report:
    deadline = time.monotonic() + settings.INDEXADMIN_LEASE_SECONDS
    while (answer := current_app.backend.get_task_meta(task_id))["status"] not in states.READY_STATES:
        if time.monotonic() > deadline:
            raise NoAnswer(f"no worker has reported on {code} in {settings.INDEXADMIN_LEASE_SECONDS} seconds")
        time.sleep(_BETWEEN_LOOKS)
    if answer["status"] != states.SUCCESS:
        return tasks.Report(done=[], warnings=[], refusal=f"{code}: its worker failed: {answer['result']!r}")
    report: tasks.Report = answer["result"]
    return report
