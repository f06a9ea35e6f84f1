"""For the two queries that nearly every request makes, where building and planning would cost more than running."""

from typing import Any

import psycopg
from django.db import connection


def one_row(sql: str, *parameters: str) -> tuple[Any, ...] | None:
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql" and connection.has_own_session():  # type: ignore[attr-defined]
            # Django's own cursors put the values into the text, and so are never prepared, whatever the threshold.
            connection.connection.prepare_threshold = 0
            cursor.cursor = psycopg.Cursor(connection.connection)
        cursor.execute(sql, parameters)
        row: tuple[Any, ...] | None = cursor.fetchone()
        return row
