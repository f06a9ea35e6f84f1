"""Queues and time limits for the schedule's own process, where there is no broker and no worker."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from celery import current_app
from django.db import close_old_connections

logger = logging.getLogger(__name__)
before_giving_up: list[Callable[[int], None]] = []  # each is given the thread whose task has passed its limit


class Lane:
    """A thread that does one queue's tasks in turn."""

    def __init__(self, name: str) -> None:
        self._waiting: list[tuple[str, dict[str, Any]]] = []
        self._changed = threading.Condition()
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def add(self, task: str, arguments: dict[str, Any]) -> None:
        with self._changed:
            if (task, arguments) not in self._waiting:
                self._waiting.append((task, arguments))
                self._changed.notify()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                task, arguments = self._waiting.pop(0)
            with as_a_worker(task):
                current_app.tasks[task](**arguments)


@contextmanager
def as_a_worker(task: str) -> Iterator[None]:
    """A failure is logged. A thread cannot be stopped, so at the task's time limit the process ends, to be started again."""
    seconds = current_app.tasks[task].time_limit or current_app.conf.task_time_limit
    limit = threading.Timer(seconds, _give_up, [task, threading.get_ident()])
    limit.daemon = True
    limit.start()
    try:
        close_old_connections()
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a library that is written in Rust panics with one
        logger.exception("the schedule failed", extra={"task": task})
    finally:
        limit.cancel()


def _give_up(task: str, thread: int) -> None:
    logger.error("a task has passed its time limit, so the schedule starts again", extra={"task": task})
    try:
        for step in before_giving_up:
            step(thread)
    finally:
        os._exit(1)
