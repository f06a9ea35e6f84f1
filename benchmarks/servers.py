"""A PostgreSQL database, a Redis and Celery workers that last as long as one benchmark."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import django
import psycopg

SERVER = os.environ.get("TEST_DATABASE_URL", "postgres://127.0.0.1/postgres")


def wait_for(condition: Callable[[], object], seconds: float = 600) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting after {seconds} s")
        time.sleep(0.1)


@contextmanager
def started(log: Path, *command: object) -> Iterator[None]:
    with log.open("a") as output, subprocess.Popen(list(map(str, command)), stdout=output, stderr=output) as server:
        try:
            yield
        finally:
            server.terminate()


@contextmanager
def installation(*, with_redis: bool, port: int = 8000) -> Iterator[Path]:
    """Sets Django up on a new database, so it can be entered once in a process. Gives the home folder."""
    name = f"indexadmin_bench_{os.getpid()}"
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = stack.enter_context(psycopg.connect(SERVER, autocommit=True))
        server.execute(f"CREATE DATABASE {name}")
        stack.callback(server.execute, f"DROP DATABASE {name} WITH (FORCE)")
        socket = home / "redis.sock"
        if with_redis:
            redis = shutil.which("redis-server") or sys.exit("this benchmark needs redis-server")
            stack.enter_context(started(home / "redis.log", redis, "--port", 0, "--unixsocket", socket, "--save", ""))
            wait_for(socket.exists)
        os.environ.update(
            DJANGO_SETTINGS_MODULE="indexadmin.settings",
            INDEXADMIN_HOME=str(home),
            INDEXADMIN_URL=f"http://127.0.0.1:{port}",
            DATABASE_URL=urlsplit(SERVER)._replace(path=name).geturl(),
            REDIS_URL=f"unix://{socket}" if with_redis else "",
        )
        django.setup()
        from apps.ledger import database

        database.prepare()
        yield home


@contextmanager
def workers(home: Path, count: int) -> Iterator[None]:
    celery, log = Path(sys.executable).with_name("celery"), home / "workers.log"
    os.environ["C_FORCE_ROOT"] = "1"
    ready = home / "ready"
    with started(log, celery, "-A", "indexadmin", "worker", "--concurrency", count, "--pidfile", ready):
        wait_for(ready.exists)
        yield


def analyse() -> None:
    """What autovacuum would have done by the time that so much had been stored."""
    from django.db import connection

    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
