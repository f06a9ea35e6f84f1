"""Exactly-once effect, with real workers on PostgreSQL and a Redis of the test's own. `make test-crashes` is the long form."""

import json
import os
import random
import time
from contextlib import contextmanager
from http.client import HTTPException

import psycopg
import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart
from django.utils import timezone

from apps.api.models import Receipt
from apps.calculation.models import Job
from apps.daily import closes
from apps.governance import intake
from apps.governance.models import Proposal
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.marketdata.files.reader import read_file
from apps.marketdata.models import DataImport
from tests.api.callers import Caller
from tests.backlog import Backlog
from tests.servers import needs_postgresql, needs_redis, post, wait_for
from tests.tampering import execute

pytestmark = needs_redis
SEED = os.environ.get("CRASH_SEED", "0")
TOTAL = int(os.environ.get("TEST_KILLS", "0"))  # shared out as below; the short form makes the fewest that it can
KILLS = max(2, TOTAL // 100)  # of a whole worker, which is slow to start again
OF_A_WORKER, OF_THE_SCHEDULER = max(1, TOTAL * 8 // 100), max(1, TOTAL * 12 // 100)
OF_THE_WEB_SERVER = max(2, TOTAL - KILLS - OF_A_WORKER - OF_THE_SCHEDULER)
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


@needs_postgresql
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


@needs_postgresql
def test_a_worker_killed_in_mid_append_and_at_random_points(servers, broker, record_property):
    backlog, chance = Backlog(10 + 5 * KILLS), random.Random(SEED)
    worker, head = servers.start_worker(), ledger.head()
    with stopped_in_mid_append(servers):
        servers.tick_until(blocked), servers.kill(worker)
    assert ledger.head() == head
    for _ in range(KILLS):
        count, worker = backlog.levels(), servers.start_worker()
        servers.tick_until(lambda count=count: backlog.levels() > count)
        time.sleep(chance.uniform(0, 0.1))
        servers.kill(worker)
        assert not backlog.is_cleared(), "the kill came after the work was done"
        record_property("kill", ["a whole worker", "catching up", None])
    servers.start_worker(), servers.tick_until(backlog.is_cleared)
    backlog.check()


@needs_postgresql
def test_redis_restarted_empty(servers, broker):
    """It takes with it one task that is queued, while the worker is busy with another."""
    backlog = Backlog(5)
    worker = servers.start_worker()
    ((first, second),) = closes.queue(timezone.now())
    with stopped_in_mid_append(servers):
        servers.send("daily.close", job_ids=[first]), wait_for(blocked)
        servers.send("daily.close", job_ids=[second])
        servers.kill(broker), servers.start_redis()
    servers.tick_until(backlog.is_cleared)
    assert (Job.objects.get(pk=second).state, worker.poll()) == ("lost", None)
    backlog.check()


@needs_postgresql
def test_a_database_connection_dropped_in_mid_append(servers, broker):
    backlog = Backlog(5)
    worker, head = servers.start_worker(), ledger.head()
    with stopped_in_mid_append(servers):
        servers.tick_until(blocked)
        assert execute("SELECT pg_terminate_backend(%s, 30000)", *blocked()) == [(True,)]
        assert ledger.head() == head
    servers.tick_until(backlog.is_cleared)
    assert worker.poll() is None
    backlog.check()


@needs_postgresql
def test_what_is_committed_while_redis_is_down_is_followed_up_when_it_is_back(servers, broker, program):
    backlog = Backlog(2)
    servers.kill(broker)
    done = program("tick", **servers.variables)
    assert (done.status, "a task was not sent" in done.err, backlog.levels()) == (0, True, 2)
    servers.start_redis(), servers.start_worker(), servers.tick_until(backlog.is_cleared)
    backlog.check()


class Kills:
    """Gives orders to a process that tests/rigged.py has started, and counts where each kill landed."""

    def __init__(self, servers, record_property):
        self.folder, self.record = servers.folder, record_property

    def order(self, work, seed):
        (self.folder / "draft").write_text(json.dumps({"work": work, "seed": f"{SEED}/{seed}"}))
        (self.folder / "draft").rename(self.folder / "order")

    def has_landed(self):
        return (self.folder / "killed").exists()

    def count(self, victim):
        note = json.loads((self.folder / "killed").read_text())
        (self.folder / "killed").unlink()
        self.record("kill", [victim, note["work"], note["in_a_turn"]])


@pytest.fixture
def kills(servers, record_property):
    servers.variables["INDEXADMIN_LEASE_SECONDS"] = "1"
    return Kills(servers, record_property)


def rounds(count, most=30):
    """Each has a ledger of its own, since a backlog cannot be much over two years long."""
    return [range(first, min(first + most, count)) for first in range(0, count, most)]


def kill_in_closes_and_ticks(kills, victim, numbers, backlog, run_until):
    for number in numbers:
        # Should the backlog run out, there are only ticks left to kill it in.
        kills.order("tick" if number % 3 == 1 or backlog.is_cleared() else "close", number)
        run_until(lambda: kills.has_landed() or backlog.is_cleared())
        if not kills.has_landed():
            kills.order("tick", number), run_until(kills.has_landed)
        kills.count(victim), backlog.levels()
        (kills.folder / "order").unlink(missing_ok=True)
    run_until(backlog.is_cleared)
    backlog.check()


@pytest.mark.parametrize("numbers", rounds(OF_A_WORKER))
def test_a_worker_s_process_killed_in_closes_and_ticks(servers, broker, kills, numbers):
    backlog = Backlog(6 + 3 * len(numbers))
    servers.start_rigged_worker(2)
    kill_in_closes_and_ticks(kills, "a worker's process", numbers, backlog, servers.tick_until)


@pytest.mark.parametrize("numbers", rounds(OF_THE_SCHEDULER))
def test_the_scheduler_killed_in_closes_and_ticks(servers, kills, numbers):
    backlog = Backlog(6 + 3 * len(numbers))
    servers.variables |= {"REDIS_URL": "", "RIGGED_INTERVAL": "0.5"}
    servers.start_rigged("indexadmin", "serve", "--port", "0", "--workers", "1")
    kill_in_closes_and_ticks(kills, "the scheduler", numbers, backlog, lambda condition: wait_for(condition, 300))


class Visitor:
    """A feed that sends files, and a second operator who approves data. Each tries again if it gets no answer."""

    def __init__(self, address, client):
        self.address, self.sent, self.approved = address, 0, 0
        self.token = Caller(User.objects.get(username="vendor"), "feed").secret
        client.force_login(User.objects.get(username="second"), "django.contrib.auth.backends.ModelBackend")
        self.session = client.cookies["sessionid"].value

    def send_files(self):
        self.sent += 1
        names = [f"F{self.sent}A", f"F{self.sent}B"]
        files = [SimpleUploadedFile(f"{name}.csv", prices(name)) for name in names]
        body = encode_multipart(BOUNDARY, {"file": files, "kind": "prices"})
        headers = {"Authorization": f"Bearer {self.token}", "Idempotency-Key": names[0]}

        def stored():
            with database.snapshot():
                return imports(*names), Receipt.objects.filter(key=names[0]).count()

        while (status := self._post("/api/v1/data/", body, headers)) is None:
            assert stored() in [(0, 0), (2, 1)]
        assert (status, stored()) == (201, (2, 1))

    def vote(self):
        self.approved += 1
        name, operator = f"V{self.approved}", User.objects.get(username="operator")
        file = read_file(f"{name}.csv", prices(name))
        number = intake.by_hand([file], operator, "The feed left it out").proposal.number
        headers = {"Cookie": f"sessionid={self.session}; csrftoken={'x' * 32}", "X-CSRFToken": "x" * 32}

        def stored():
            with database.snapshot():
                proposal = Proposal.objects.get(number=number)
                return proposal.status, len(proposal.votes), imports(name)

        status = None
        while status is None and stored() == ("open", 0, 0):
            seen = Proposal.objects.get(number=number).impact_position
            body = encode_multipart(BOUNDARY, {"do": "for", "revision": 1, "seen": seen, "reason": "It is right"})
            status = self._post(f"/admin/governance/proposal/{number}/change/", body, headers)
        assert (status in (None, 302), stored()) == (True, ("approved", 1, 1))

    def _post(self, path, body, headers):
        try:
            return post(self.address + path, body, headers | {"Content-Type": MULTIPART_CONTENT})[0]
        except (ConnectionResetError, HTTPException):
            return None


def prices(security):
    return f"date,security,close\n{timezone.now().date()},{security},10\n".encode()


def imports(*securities):
    return DataImport.objects.filter(name__in=[f"{each}.csv" for each in securities]).count()


@pytest.mark.parametrize("numbers", rounds(OF_THE_WEB_SERVER, 100))
def test_the_web_server_killed_in_imports_and_votes(servers, kills, numbers, client, settings):
    backlog = Backlog(2)
    servers.variables |= {"REDIS_URL": "", "INDEXADMIN_SECRET_KEY": str(settings.SECRET_KEY)}
    servers.variables["INDEXADMIN_SIGNED_HEADS"] = str(settings.INDEXADMIN_SIGNED_HEADS)
    servers.variables["INDEXADMIN_SIGNING_KEY"] = str(settings.INDEXADMIN_SIGNING_KEY)
    servers.start_rigged("indexadmin", "serve", "--port", "0", "--workers", "1")
    visitor = Visitor(servers.address(), client)
    wait_for(backlog.is_cleared)
    for number in numbers:
        work, do = ("import", visitor.send_files) if number < numbers[len(numbers) // 2] else ("vote", visitor.vote)
        kills.order(work, number)
        wait_for(lambda do=do: do() or kills.has_landed())
        kills.count("the web server"), backlog.levels()
    backlog.check()


@pytest.mark.parametrize("is_embedded", [True, False] if TOTAL else [True])
def test_a_close_that_hangs_is_ended_at_the_time_limit_and_counted(servers, is_embedded):
    Backlog(2)
    servers.variables |= {"RIGGED_INDEX": "TINY hang", "INDEXADMIN_LEASE_SECONDS": "1", "INDEXADMIN_TASK_SECONDS": "3"}

    def second_attempt():
        return Job.objects.filter(code="TINY", attempt=2).exists()

    if is_embedded:
        servers.variables |= {"REDIS_URL": "", "RIGGED_INTERVAL": "0.5"}
        servers.start_rigged("indexadmin", "serve", "--port", "0", "--workers", "1"), wait_for(second_attempt)
    else:
        servers.start_redis(), servers.start_rigged_worker(3), servers.tick_until(second_attempt, 60)
    assert "time limit" in servers.log()  # and not its lease, which is shorter
    assert Job.objects.filter(message="its worker stopped in the middle of it", code="TINY").exists()
