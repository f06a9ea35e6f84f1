"""Rebuilding the projections beside the real ones, to compare the two.

On both databases a temporary table hides a real one of the same name, from its own connection alone. So the very code
that rebuilds can be run against empty stand-ins, while writers carry on and nothing stored is touched.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import connection, transaction

from apps.ledger import database, folding
from apps.ledger.models import Projection

_MOST_SHOWN = 5  # for each table


@contextmanager
def shadowed() -> Iterator[None]:
    """Inside, every projection is an empty temporary table."""
    with transaction.atomic(), connection.cursor() as cursor:
        for model in folding.projections():
            for statement in _stand_in(model._meta.db_table):
                cursor.execute(statement)
        yield
        transaction.set_rollback(True)


def differences() -> Iterator[str]:
    """Inside `shadowed`: each row that the real projections have wrong, lack, or have too many."""
    real, temporary = _schemas()
    for model in folding.projections():
        stored, rebuilt = _rows_only_in(model, real, temporary), _rows_only_in(model, temporary, real)
        found = [
            fault
            for key in sorted(stored.keys() | rebuilt.keys())
            if (fault := _difference(model, key, stored.get(key), rebuilt.get(key)))
        ]
        yield from found[:_MOST_SHOWN]
        if len(found) > _MOST_SHOWN:
            yield f"projection {model._meta.db_table}: and {len(found) - _MOST_SHOWN:,} more rows"


def take_as_stored(models: Iterable[type[Projection]], column: str, value: str) -> None:
    """Inside `shadowed`: copy some real rows into the stand-ins, so that they are not found to differ."""
    (real, temporary), quote = _schemas(), connection.ops.quote_name
    with connection.cursor() as cursor:
        for table in (quote(model._meta.db_table) for model in models):
            cursor.execute(
                f"INSERT INTO {temporary}.{table} SELECT * FROM {real}.{table} WHERE {quote(column)} = %s", [value]
            )


def _schemas() -> tuple[str, str]:
    """Of the real tables, and of the temporary ones."""
    return ("main", "temp") if database.is_embedded() else (_current_schema(), "pg_temp")


def _stand_in(table: str) -> list[str]:
    quoted = connection.ops.quote_name(table)
    if not database.is_embedded():
        return [f"CREATE TEMPORARY TABLE {quoted} (LIKE {quoted} INCLUDING ALL)"]
    with connection.cursor() as cursor:
        query = (
            "SELECT sql FROM main.sqlite_master WHERE tbl_name = %s AND type IN ('table', 'index') ORDER BY type DESC"
        )
        cursor.execute(query, [table])
        return [re.sub(r"^CREATE (TABLE|(UNIQUE )?INDEX) ", r"\g<0>temp.", sql) for (sql,) in cursor.fetchall() if sql]


def _current_schema() -> str:
    with connection.cursor() as cursor:
        cursor.execute("SELECT current_schema()")
        return connection.ops.quote_name(cursor.fetchone()[0])


def _rows_only_in(model: type[Projection], schema: str, other: str) -> dict[str, dict[str, Any]]:
    names = [str(field.column) for field in model._meta.concrete_fields]
    keys = [str(field.column) for field in model._meta.pk_fields]
    columns, table = ", ".join(map(connection.ops.quote_name, names)), connection.ops.quote_name(model._meta.db_table)
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {columns} FROM {schema}.{table} EXCEPT SELECT {columns} FROM {other}.{table}")
        rows = [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]
    return {", ".join(f"{key} {row[key]}" for key in keys): row for row in rows}


def _difference(
    model: type[Projection], key: str, stored: dict[str, Any] | None, rebuilt: dict[str, Any] | None
) -> str | None:
    place = f"projection {model._meta.db_table}, {key}"
    if stored is None:
        return f"{place}: is missing"
    if rebuilt is None:
        return f"{place}: is stored, but replay gives no such row"
    if model.same_content(stored, rebuilt):
        return None
    name = next(name for name in stored if stored[name] != rebuilt[name])
    if isinstance(stored[name], bytes | memoryview) or len(f"{stored[name]}{rebuilt[name]}") > 200:
        return f"{place}: {name} differs from what replay gives"
    return f"{place}: {name} is {stored[name]}, but replay gives {rebuilt[name]}"
