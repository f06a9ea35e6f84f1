"""Inserting many rows of a projection, some twenty times quicker than through model instances."""

import json
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any

from django.db import connection, models

from apps.ledger.database import is_embedded
from apps.ledger.fields import DecimalText


def insert(model: type[models.Model], names: Sequence[str], rows: Iterable[Sequence[Any]], **common: Any) -> None:
    """Each row has the fields so named. `common` gives those that are the same in all. Defaults are not applied."""
    columns: list[Iterable[Any]] = list(zip(*rows, strict=True))
    if not columns:
        return
    count = len(list(columns[0]))
    columns += [[value] * count for value in common.values()]
    fields = {field.name: field for field in model._meta.concrete_fields}
    names = [*names, *common]
    for position, name in enumerate(names):
        if convert := _converter(fields[name]):
            columns[position] = [None if value is None else convert(value) for value in columns[position]]
    quote = connection.ops.quote_name
    table = f"{quote(model._meta.db_table)} ({', '.join(quote(str(fields[name].column)) for name in names)})"
    with connection.cursor() as cursor:
        if is_embedded():
            values = ", ".join(["%s"] * len(names))
            cursor.executemany(f"INSERT INTO {table} VALUES ({values})", list(zip(*columns, strict=True)))
        else:
            with connection.wrap_database_errors, cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in zip(*columns, strict=True):
                    copy.write_row(row)


def _converter(field: "models.Field[Any, Any]") -> Callable[[Any], str] | None:
    if isinstance(field, DecimalText):
        return "{:f}".format
    if isinstance(field, models.JSONField):
        return json.dumps
    return date.isoformat if type(field) is models.DateField else None
