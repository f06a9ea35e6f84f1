"""Exactly-once effect, with real workers on PostgreSQL and a Redis of the test's own. `make test-crashes` is the long form."""

import os
import random
import time
from contextlib import contextmanager

import psycopg
import pytest
import redis
from django.utils import timezone

from apps.calculation.models import Job
from apps.daily import closes
from apps.ledger import queries as ledger
from tests.backlog import Backlog
from tests.servers import needs_postgresql, needs_redis, wait_for
from tests.tampering import execute

pytestmark = [needs_redis, needs_postgresql]
KILLS = int(os.environ.get("TEST_KILLS", "2"))
# A run's row is written after its event and its levels, so a worker that waits for this lock is in mid-append.
MID_APPEND = "LOCK TABLE calculation_run IN EXCLUSIVE MODE"


@pytest.fixture
def broker(servers):
    servers.variables["INDEXADMIN_LEASE_SECONDS"] = "1"
    return servers.start_redis()


@contextmanager
def stopped_in_mid_append(servers):
    with psycopg.connect(servers.variables["DATABASE_URL"]) as own:
        own.execute(MID_APPEND)
        yield


def blocked():
    """The connections to this test's database that wait for a lock."""
    found = execute("SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
    return [pid for (pid,) in found]


def tick_until(servers, condition):
    """In place of beat, and faster."""

    def ticked():
        with redis.Redis(unix_socket_path=str(servers.socket)) as client:
            if not client.llen("celery"):
                servers.send("daily.tick")
        return condition()

    wait_for(ticked, 300)


def test_a_task_delivered_twice_and_two_workers_on_one_index(servers, broker):
    def finished():
        return sum("daily.close" in line and "succeeded in" in line for line in servers.log().splitlines())

    backlog = Backlog(5)
    servers.start_workers(2)
    (job_ids,) = closes.queue(timezone.now())
    with stopped_in_mid_append(servers):
        servers.send("daily.close", job_ids=job_ids), servers.send("daily.close", job_ids=job_ids)
        wait_for(lambda: len(blocked()) == 2)  # both have worked out the same day
    wait_for(lambda: finished() == 2)
    backlog.check()
    head = ledger.head()
    servers.send("daily.close", job_ids=job_ids)
    wait_for(lambda: finished() == 3)
    assert ledger.head() == head


def test_a_worker_killed_in_mid_append_and_at_random_points(servers, broker):
    backlog, chance = Backlog(10 + 5 * KILLS), random.Random(os.environ.get("CRASH_SEED", "0"))
    worker, head = servers.start_worker(), ledger.head()
    with stopped_in_mid_append(servers):
        tick_until(servers, blocked), servers.kill(worker)
    assert ledger.head() == head
    reached = []
    for _ in range(KILLS):
        count, worker = backlog.levels(), servers.start_worker()
        tick_until(servers, lambda count=count: backlog.levels() > count)
        time.sleep(chance.uniform(0, 0.1))
        servers.kill(worker)
        assert not backlog.is_cleared(), "the kill came after the work was done"
        reached.append(backlog.levels())
    servers.start_worker(), tick_until(servers, backlog.is_cleared)
    backlog.check()
    print(f"Levels at each of {KILLS} kills: {reached}; {backlog.levels()} in the end")


def test_redis_restarted_empty(servers, broker):
    """It takes with it one task that is queued, while the worker is busy with another."""
    backlog = Backlog(5)
    worker = servers.start_worker()
    ((first, second),) = closes.queue(timezone.now())
    with stopped_in_mid_append(servers):
        servers.send("daily.close", job_ids=[first]), wait_for(blocked)
        servers.send("daily.close", job_ids=[second])
        servers.kill(broker), servers.start_redis()
    tick_until(servers, backlog.is_cleared)
    assert (Job.objects.get(pk=second).state, worker.poll()) == ("lost", None)
    backlog.check()


def test_a_database_connection_dropped_in_mid_append(servers, broker):
    backlog = Backlog(5)
    worker, head = servers.start_worker(), ledger.head()
    with stopped_in_mid_append(servers):
        tick_until(servers, blocked)
        assert execute("SELECT pg_terminate_backend(%s, 30000)", *blocked()) == [(True,)]
        assert ledger.head() == head
    tick_until(servers, backlog.is_cleared)
    assert worker.poll() is None
    backlog.check()


def test_what_is_committed_while_redis_is_down_is_followed_up_when_it_is_back(servers, broker, program):
    backlog = Backlog(2)
    servers.kill(broker)
    done = program("tick", **servers.variables)
    assert (done.status, "a task was not sent" in done.err, backlog.levels()) == (0, True, 2)
    servers.start_redis(), servers.start_worker(), tick_until(servers, backlog.is_cleared)
    backlog.check()
