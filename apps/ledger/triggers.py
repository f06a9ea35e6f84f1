"""Checking that the triggers which guard the log are the ones that the migrations made.

Their definitions are compared, as trying them would take the writer's turn, and a trigger can be written to pass a trial.
"""

import re
from collections.abc import Iterator
from importlib import import_module
from typing import NamedTuple

from django.db import connection

from apps.ledger import database
from apps.ledger.models import LOG_TABLES

_GUARDS = import_module("apps.ledger.migrations.0002_guards")
_LATER_GUARDS = import_module("apps.ledger.migrations.0003_packed_blobs")
_TABLES = repr(tuple(model._meta.db_table for model in LOG_TABLES))
_ROW, _BEFORE, _INSERT, _DELETE, _UPDATE, _TRUNCATE = 1, 2, 4, 8, 16, 32  # the bits of pg_trigger.tgtype

_SQLITE_TRIGGERS = f"SELECT name, sql FROM main.sqlite_master WHERE type = 'trigger' AND lower(tbl_name) IN {_TABLES}"
_POSTGRESQL_TRIGGERS = f"""
    SELECT tgname, relname, tgtype, tgqual IS NULL AND tgattr::text = '', lanname, prosrc
    FROM pg_trigger
    JOIN pg_class ON pg_class.oid = tgrelid
    JOIN pg_proc ON pg_proc.oid = tgfoid
    JOIN pg_language ON pg_language.oid = prolang
    WHERE relname IN {_TABLES} AND pg_table_is_visible(tgrelid) AND tgenabled IN ('O', 'A') AND NOT tgisinternal
"""
_POSTGRESQL_RULES = f"""
    SELECT rulename FROM pg_rewrite JOIN pg_class ON pg_class.oid = ev_class
    WHERE relname IN {_TABLES} AND pg_table_is_visible(ev_class)
"""


class _PostgresTrigger(NamedTuple):
    table: str
    fires: int
    is_unconditional: bool  # it has no WHEN, and names no columns
    language: str
    body: str


def faults() -> Iterator[str]:
    expected, found = _expected(), _found()
    for name in sorted(expected.keys() | found.keys()):
        if name not in found:
            yield f"the trigger {name}, which guards the log, is gone or disabled"
        elif name not in expected:
            yield f"the trigger or rule {name} has been added to the log's tables"
        elif found[name] != expected[name]:
            yield f"the trigger {name}, which guards the log, has been replaced by one that does something else"


def missing() -> list[str]:
    return sorted(_expected().keys() - _found().keys())


def _expected() -> dict[str, object]:
    if database.is_embedded():
        return {statement.split()[2]: _spaced(statement) for statement in (*_GUARDS.SQLITE, *_LATER_GUARDS.SQLITE)}
    refuse, extend = (_spaced(statement.split("$$")[1]) for statement in _GUARDS.POSTGRESQL[:2])
    any_change = _BEFORE | _UPDATE | _DELETE | _TRUNCATE
    tables = [model._meta.db_table for model in LOG_TABLES]
    return {
        "ledger_event_insert": _PostgresTrigger("ledger_event", _BEFORE | _INSERT | _ROW, True, "plpgsql", extend),
        **{f"{table}_change": _PostgresTrigger(table, any_change, True, "plpgsql", refuse) for table in tables},
    }


def _found() -> dict[str, object]:
    with connection.cursor() as cursor:
        if database.is_embedded():
            cursor.execute(_SQLITE_TRIGGERS)
            return {name: _spaced(statement) for name, statement in cursor.fetchall()}
        found: dict[str, object] = {}
        cursor.execute(_POSTGRESQL_TRIGGERS)
        for name, table, fires, is_unconditional, language, body in cursor.fetchall():
            key = name if name.startswith(table) else f"{name} on {table}"  # two tables can each have one of a name
            found[key] = _PostgresTrigger(table, fires, is_unconditional, language, _spaced(body))
        cursor.execute(_POSTGRESQL_RULES)
        return found | {name: "a rule" for (name,) in cursor.fetchall()}


def _spaced(sql: str) -> str:
    return re.sub(r"\s+", " ", sql).strip()
