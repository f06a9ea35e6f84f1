"""Creating the database, and the two kinds of transaction: a writer's turn, and a reader's snapshot."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files import locks
from django.core.management import call_command
from django.db import (
    DEFAULT_DB_ALIAS,
    DatabaseError,
    InterfaceError,
    OperationalError,
    connection,
    connections,
    transaction,
)
from django.db.backends.sqlite3.base import DatabaseWrapper as SQLite
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model

from apps.ledger.errors import DatabaseUnusable

# PostgreSQL advisory locks
_APPEND_LOCK = 0x1D8AD_0001
_MIGRATE_LOCK = 0x1D8AD_0002


def is_embedded() -> bool:
    return connection.vendor == "sqlite"


def select(sql: str, *parameters: int | str) -> list[tuple[Any, ...]]:
    """For the few small reads that every step makes, where building a queryset would cost far more than running it."""
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        rows: list[tuple[Any, ...]] = cursor.fetchall()
        return rows


def exists() -> bool:
    """Whether there is a ledger yet. Asking creates nothing."""
    if is_embedded() and not connection.is_in_memory_db() and not Path(connection.settings_dict["NAME"]).exists():  # type: ignore[attr-defined]
        return False
    return "ledger_event" in connection.introspection.table_names()


def make_home() -> None:
    if is_embedded():
        try:
            settings.INDEXADMIN_HOME.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise DatabaseUnusable(f"INDEXADMIN_HOME: {settings.INDEXADMIN_HOME}: {error.strerror}") from None


def prepare() -> None:
    """Create the tables if there are none. The embedded database is upgraded too; a shared one waits to be told."""
    make_home()
    with _migration_lock():
        executor = MigrationExecutor(connection)
        applied, known = executor.loader.applied_migrations, executor.loader.graph.nodes
        if any(app in executor.loader.migrated_apps and (app, name) not in known for app, name in applied):
            raise DatabaseUnusable("the database was written by a later release of indexadmin")
        if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
            return
        if exists() and not is_embedded():
            raise DatabaseUnusable("the database needs upgrading: stop the workers, then run `indexadmin migrate`")
        print(
            f"{'Upgrading' if applied else 'Creating'} the database {connection.settings_dict['NAME']}", file=sys.stderr
        )
        call_command("migrate", verbosity=0, interactive=False, skip_checks=True)


@contextmanager
def _migration_lock() -> Iterator[None]:
    if is_embedded():
        with (settings.INDEXADMIN_HOME / "migrate.lock").open("w") as file:
            locks.lock(file, locks.LOCK_EX)
            yield
    else:
        with transaction.atomic():  # behind a pool, a session's lock would stay with a session that is no longer ours
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATE_LOCK])
            yield


@contextmanager
def failures_as_refusals() -> Iterator[None]:
    """A database that is down, full or corrupt is no fault of the program, and needs no traceback."""
    try:
        yield
    except (DatabaseError, InterfaceError) as error:
        if type(error) not in (DatabaseError, InterfaceError, OperationalError):
            raise
        raise DatabaseUnusable(f"the database {connection.settings_dict['NAME']} failed: {error}".strip()) from error


@contextmanager
def writers_turn() -> Iterator[None]:
    """A transaction that no other writer overlaps, so that the order of commits is the order of positions."""
    with transaction.atomic():  # on SQLite this is BEGIN IMMEDIATE, which is the lock
        if not is_embedded():
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_APPEND_LOCK])
        yield


@contextmanager
def scratch(tables: Iterable[type[Model]]) -> Iterator[None]:
    """Inside, this thread's database is an empty one in memory, with those tables and no triggers."""
    real = connections[DEFAULT_DB_ALIAS]
    memory = {**real.settings_dict, "ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:", "OPTIONS": {}}
    connections[DEFAULT_DB_ALIAS] = stand_in = SQLite(memory)
    try:
        with stand_in.schema_editor() as editor:
            for model in tables:
                editor.create_model(model)
        yield
    finally:
        connections[DEFAULT_DB_ALIAS] = real
        stand_in.connection.close()


@contextmanager
def snapshot() -> Iterator[None]:
    """A transaction in which all reads see one moment. It holds up no writer."""
    if connection.in_atomic_block:
        yield
    elif is_embedded():
        connection.ensure_connection()
        mode, connection.transaction_mode = connection.transaction_mode, "DEFERRED"  # type: ignore[attr-defined]
        try:
            with transaction.atomic():
                yield
        finally:
            connection.transaction_mode = mode  # type: ignore[attr-defined]
    else:
        with transaction.atomic():
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield
