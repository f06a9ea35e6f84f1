"""Runs `celery …` or `indexadmin …` with some of its work rigged to die or to hang. `Servers.start_rigged` starts it.

Everything is imported first, so a process that is forked in place of a dead one is at work in moments.

With RIGGED_INDEX set to "CODE kill" or "CODE hang", that is what calculating the index does. Otherwise a file named
`order` in the home names some work and a seed. The next process to do that work takes SIGKILL at a moment drawn from
the seed, and renames the file to `killed`, with a note of where it was.
"""

import json
import os
import random
import signal
import sys
import threading
import time
from contextlib import contextmanager, suppress
from functools import wraps
from importlib import import_module
from pathlib import Path

import django
from celery.concurrency.asynpool import AsynPool

HOME = Path(os.environ["INDEXADMIN_HOME"])
moving = threading.Lock()  # held by the killer, so that the work is still where its note says
turns = []  # the threads that have the writer's turn
seconds = {}  # that each piece of work took last time, in this process
chances = {}


def rig(owner, name, kind, piece=lambda *arguments: None):
    """A process first finishes each piece once, which shows how long it takes, and lets the whole make headway."""
    real = getattr(owner, name)

    @wraps(real)
    def work(*arguments, **options):
        key, started, inside = (kind, piece(*arguments)), time.monotonic(), [threading.get_ident()]
        order = read_order()
        if order.get("work") == kind and key in seconds:
            chance = chances.setdefault(order["seed"], random.Random(order["seed"]))
            threading.Timer(chance.random() * seconds[key], kill, [kind, inside]).start()
        try:
            return real(*arguments, **options)
        finally:
            with moving:
                inside.clear()
            seconds[key] = time.monotonic() - started

    setattr(owner, name, work)


def read_order():
    try:
        return json.loads((HOME / "order").read_text())
    except FileNotFoundError:
        return {}


def kill(kind, inside):
    with moving, suppress(FileNotFoundError):  # another process has carried out the order
        if inside and read_order().get("work") == kind:
            taken = (HOME / "order").rename(HOME / "taken")
            taken.write_text(json.dumps({"work": kind, "in_a_turn": inside[0] in turns}))
            taken.rename(HOME / "killed")
            os.kill(os.getpid(), signal.SIGKILL)


def watch_turns(database):
    real = database.writers_turn

    @contextmanager
    def writers_turn():
        me = threading.get_ident()
        with real():
            turns.append(me)
            try:
                yield
            finally:
                with moving:
                    turns.remove(me)

    database.writers_turn = writers_turn


def poison(operations, code, how):
    real = operations.calculate_alone

    def calculate_alone(index, *arguments):
        if index == code:
            print(f"rigged to {how}", file=sys.__stderr__, flush=True)
            os.kill(os.getpid(), signal.SIGKILL) if how == "kill" else time.sleep(600)
        return real(index, *arguments)

    operations.calculate_alone = calculate_alone


def main(program, *arguments):
    django.setup()
    from django.conf import settings

    import_module(settings.ROOT_URLCONF)
    from apps.api.views.writes import Data
    from apps.calculation import operations
    from apps.daily import files, intraday, schedule
    from apps.governance import proposals
    from apps.ledger import database
    from indexadmin import cli
    from indexadmin.celery import app

    intraday.INTERVAL = float(os.environ.get("RIGGED_INTERVAL", intraday.INTERVAL))
    intraday.tick_counting_attempts = lambda now: None  # it counts in whole seconds
    app.conf.worker_lost_wait = 0.1
    AsynPool.timers = property(lambda pool: {pool.maintain_pool: 0.2})  # or a dead process's task is kept for 5 s
    if rigged := os.environ.get("RIGGED_INDEX"):
        poison(operations, *rigged.split())
    else:
        files._attempt = lambda code, work: True  # no kill is aimed at them, and they cost more than a close
    watch_turns(database)
    rig(operations, "calculate_alone", "close", lambda code, *rest: code)
    rig(schedule, "tick", "tick")
    rig(Data, "post", "import")
    rig(proposals, "vote", "vote")
    app.worker_main(list(arguments)) if program == "celery" else cli.main(arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
