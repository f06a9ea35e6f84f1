"""Celery's queues, and how a worker that serves several keeps processes free for the more urgent."""

from collections.abc import Collection, Sequence
from typing import Any

from celery import signals
from kombu.utils.scheduling import round_robin_cycle

TICK, INTRADAY, CLOSES, SLOW = "tick", "intraday", "closes", "slow"
FIRST_RELEASE = "celery"  # the only queue that it had; what it left there may be slow
ALL = (TICK, INTRADAY, CLOSES, SLOW, FIRST_RELEASE)
OF_TASKS = {  # any other is slow
    "daily.tick": TICK,
    "governance.send_letters": TICK,  # it only wakes the thread that sends them
    "daily.intraday": INTRADAY,
    "daily.close": CLOSES,
    "daily.deliver_files": CLOSES,
}
_TICKS, _SLOW = {TICK, INTRADAY}, {SLOW, FIRST_RELEASE}


def open_to(served: Sequence[str], taken: Collection[str], processes: int) -> list[str]:
    """The queues that a worker may take its next task from. `taken` has the queue of each task that it has in hand.

    One process is kept for ticks and another for closes, as far as that leaves one for slow work.
    """
    serves_ticks, serves_closes = not _TICKS.isdisjoint(served), CLOSES in served
    slow = sum(queue in _SLOW for queue in taken)
    long = sum(queue not in _TICKS for queue in taken)
    shut = set()
    if slow >= max(1, processes - serves_ticks - serves_closes):
        shut |= _SLOW
    if serves_ticks and processes >= 3 and long >= processes - 1:
        shut |= {CLOSES, *_SLOW}
    return [queue for queue in served if queue not in shut] or list(served)


class UrgentFirst(round_robin_cycle):  # type: ignore[type-arg]
    """The Redis transport asks this, in the worker's main process, each time that it looks for a task."""

    processes = 1

    def consume(self, n: int) -> Any:
        from celery.worker import state  # only a worker needs it

        taken = [request.delivery_info.get("routing_key", SLOW) for request in state.reserved_requests]
        return open_to(list(super().consume(n)), taken, self.processes)


@signals.worker_ready.connect
def _count_processes(sender: Any, **signal: Any) -> None:
    UrgentFirst.processes = sender.controller.concurrency


@signals.celeryd_after_setup.connect
def serve_all_as_before(instance: Any, **signal: Any) -> None:
    """To the first release, `--queues celery` meant all of the work."""
    queues = instance.app.amqp.queues
    if list(queues.consume_from) == [FIRST_RELEASE]:
        queues.select(ALL)
