"""Sending Celery tasks. One is only ever a hint that there is work: the schedule finds the same work in the ledger."""

import logging
import math
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

from celery import current_app
from django.conf import settings
from django.db import connection, transaction
from django.utils.module_loading import autodiscover_modules

from apps.ledger.lanes import Lane

_LEFT_ALONE = 5  # seconds, after the broker has failed, so that not every task waits for it
logger = logging.getLogger(__name__)
_lanes: dict[str, Lane] = {}
_broker_failed_at: dict[str, float] = {}  # by its address


def send(task: str, **arguments: Any) -> bool:
    """A task that cannot be sent, or fails in this process, must not undo or hide what has been committed."""
    try:
        if task not in current_app.tasks:
            autodiscover_modules("tasks")
        if lane := _lanes.get(_queue_of(task)):
            lane.add(task, arguments)
        elif current_app.conf.task_always_eager:
            current_app.tasks[task].apply_async(kwargs=arguments, ignore_result=True)
        else:
            _publish(task, arguments)
    except Exception:
        if settings.INDEXADMIN_RAISE_TASK_FAILURES:
            raise
        logger.exception("a task was not sent, or failed; the schedule will pick its work up", extra={"task": task})
        return False
    return True


def _publish(task: str, arguments: dict[str, Any]) -> None:
    broker = settings.CELERY_BROKER_URL
    if time.monotonic() < _broker_failed_at.get(broker, -math.inf) + _LEFT_ALONE:
        raise ConnectionError("Redis failed a moment ago")
    try:
        current_app.tasks[task].apply_async(kwargs=arguments, ignore_result=True)
    except Exception:
        _broker_failed_at[broker] = time.monotonic()
        raise


def _queue_of(task: str) -> str:
    return settings.CELERY_TASK_ROUTES.get(task, {}).get("queue", settings.CELERY_TASK_DEFAULT_QUEUE)


def open_lanes() -> None:
    """From now on, this process gives each queue's tasks to a thread, so that whoever sends one does not wait for it."""
    autodiscover_modules("tasks")
    _lanes.update({queue: Lane(queue) for queue in set(map(_queue_of, current_app.tasks))})


def after_commit(task: str, **arguments: Any) -> None:
    """Send a task once the transaction has committed, so that no worker can start before its data exists."""
    call = _Call(task, arguments)
    if not any(call == waiting for _, waiting, _ in connection.run_on_commit):
        transaction.on_commit(call)


def not_reentrant(work: Callable[[], None]) -> Callable[[], None]:
    """With no broker, a task that its own work sends for would run inside itself. This lets the outer run see to it."""
    running: ContextVar[bool] = ContextVar(work.__name__, default=False)

    @wraps(work)
    def once() -> None:
        if not running.get():
            token = running.set(True)
            try:
                work()
            finally:
                running.reset(token)

    return once


class _Call:
    def __init__(self, task: str, arguments: dict[str, Any]) -> None:
        self.task, self.arguments = task, arguments

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Call) and vars(self) == vars(other)

    def __call__(self) -> None:
        send(self.task, **self.arguments)
