"""What someone with the keys to the database could do to a test's own ledger."""

from contextlib import contextmanager

from django.db import connection


def execute(sql, *parameters):
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters or None)
        return cursor.fetchall() if cursor.description else None


@contextmanager
def unguarded():
    """Lift the ledger's triggers, and put them back afterwards."""
    if connection.vendor == "sqlite":
        triggers = execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'")
        lift, restore = [f"DROP TRIGGER {name}" for name, _ in triggers], [sql for _, sql in triggers]
    else:
        tables = ("ledger_event", "ledger_blob", "ledger_packedblob", "ledger_piece")
        lift, restore = (
            [f"ALTER TABLE {table} {verb} TRIGGER USER" for table in tables] for verb in ("DISABLE", "ENABLE")
        )
    for statement in lift:
        execute(statement)
    try:
        yield
    finally:
        for statement in restore:
            execute(statement)
