import gc
import io
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
import time_machine
from django.contrib.auth.models import Permission, User
from django.core.cache import cache
from django.core.management import call_command
from django.db import connection
from django.db.backends.base.operations import BaseDatabaseOperations
from hypothesis import HealthCheck, settings

from apps.calculation import inputs
from apps.ledger.operations import is_writing
from tests.furnished import furnished_office
from tests.servers import Servers, family, wait_for
from tests.settings import forget_signed_heads
from tests.tampering import execute, unguarded

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the `indexadmin` command does


@pytest.fixture(autouse=True, scope="session")
def _flush_past_the_guards():
    """Django empties the tables after a test that commits, which the ledger's triggers rightly refuse."""
    flush = BaseDatabaseOperations.execute_sql_flush

    def unguarded_flush(self, statements):
        with unguarded():
            flush(self, statements)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(BaseDatabaseOperations, "execute_sql_flush", unguarded_flush)
        yield


@pytest.fixture(autouse=True, scope="session")
def _modules_are_no_garbage():
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True, scope="module")
def _vacuumed(django_db_blocker):
    """PostgreSQL keeps the rows of every test that was rolled back, and later tests would have to read past them."""
    yield
    if connection.vendor == "postgresql" and connection.connection:
        with django_db_blocker.unblock():
            execute("VACUUM")


class Output(NamedTuple):
    out: str
    err: str
    status: int = 0

    @property
    def lines(self):
        return self.out.splitlines()


@pytest.fixture
def command(db):
    """Run a command in this process, on the test's database. A refusal raises CommandError."""

    def run(line):
        out, err = io.StringIO(), io.StringIO()
        call_command(*shlex.split(line), stdout=out, stderr=err)
        return Output(out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def program(tmp_path):
    """Run `indexadmin` as a user would: a process of its own, in tmp_path, with an empty home."""

    def run(line, **variables):
        env = {**os.environ, "INDEXADMIN_HOME": str(tmp_path / "home"), "DATABASE_URL": "", **variables}
        env.pop("DJANGO_SETTINGS_MODULE", None)
        arguments = [sys.executable, "-m", "indexadmin.cli", *shlex.split(line)]
        done = subprocess.run(arguments, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120)
        return Output(done.stdout, done.stderr, done.returncode)

    return run


@pytest.fixture
def staff(db):
    """Make a staff account with some permissions, by their codenames."""

    def make(*codenames, name="staff"):
        account = User.objects.create_user(name, is_staff=True)
        account.user_permissions.set(Permission.objects.filter(codename__in=codenames))
        assert account.user_permissions.count() == len(codenames)
        return account

    return make


@pytest.fixture
def office(db):
    """Staff in every role, two committees, and a clock that stands at the evening of Monday 4 March 2024."""
    with time_machine.travel(0, tick=True) as clock:
        yield furnished_office(clock)


@pytest.fixture(autouse=True)
def _no_rate_limit_carried_over():
    cache.clear()


@pytest.fixture(autouse=True)
def _signatures_of_its_own():
    """Each test has another log, so the heads that the one before signed would be missing from it."""
    forget_signed_heads()


@pytest.fixture(autouse=True)
def _no_replay_holds_the_writers_turn(monkeypatch):
    """In whichever test it would happen."""
    replay = inputs.replay

    def checked(*arguments, **options):
        assert not is_writing(), "a replay holds the writer's turn"
        return replay(*arguments, **options)

    monkeypatch.setattr(inputs, "replay", checked)


@pytest.fixture
def database_url(transactional_db):
    """The test's database, for another process."""
    found = connection.settings_dict
    if connection.vendor == "sqlite":
        return f"sqlite:///{found['NAME']}"
    return f"{os.environ['TEST_DATABASE_URL'].rsplit('/', 1)[0]}/{found['NAME']}"


@pytest.fixture
def servers(database_url):
    with tempfile.TemporaryDirectory() as folder:  # short, as a socket's path must be
        started = Servers(Path(folder), database_url)
        yield started
        for process in started.processes:
            started.kill(process)
            wait_for(lambda process=process: not family(process))  # the schedule outlasts its server by a moment
        print(started.log()[-20_000:] if started.processes else "")  # shown if the test has failed


def pytest_collection_modifyitems(config, items):
    """On PostgreSQL, leave out what needs neither a database nor a server: `make test` runs those just the same."""
    if os.environ.get("TEST_SERVERS_ONLY"):
        config.hook.pytest_deselected(items=[item for item in items if not _needs_a_server(item)])
        items[:] = filter(_needs_a_server, items)


def _needs_a_server(item):
    if item.get_closest_marker("one_database_is_enough"):
        return False
    has_a_database = {"db", "transactional_db", "live_server", "old_database"}.intersection(item.fixturenames)
    return bool(has_a_database or item.get_closest_marker("django_db") or item.get_closest_marker("skipif"))
