"""Triggers that make the log append-only.

SQLite drops a table's triggers whenever Django remakes the table, so a later migration that alters one of these two
must put them back. `verify` reports any that are missing.
"""

from typing import Any

from django.db import migrations

REFUSAL = "the ledger is append-only"
LAST = "FROM ledger_event ORDER BY position DESC LIMIT 1"
BREAKS_THE_CHAIN = f"""
    NEW.position <> COALESCE((SELECT position {LAST}), 0) + 1
    OR NEW.previous_hash <> COALESCE((SELECT hash {LAST}), '{"0" * 64}')
    OR NEW.recorded_at < (SELECT recorded_at {LAST})
"""

# INSERT OR REPLACE deletes whatever row it collides with and fires no DELETE trigger, so each unique key is tested,
# and the hidden rowid too.
SQLITE = [
    *(
        f"CREATE TRIGGER {table}_{change.lower()} BEFORE {change} ON {table} BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END"
        for table in ("ledger_event", "ledger_blob")
        for change in ("UPDATE", "DELETE")
    ),
    f"""
    CREATE TRIGGER ledger_event_insert BEFORE INSERT ON ledger_event
    WHEN {BREAKS_THE_CHAIN} OR EXISTS (
        SELECT 1 FROM ledger_event
        WHERE rowid = NEW.rowid OR hash = NEW.hash OR idempotency_key = NEW.idempotency_key
            OR (stream = NEW.stream AND stream_version = NEW.stream_version)
    )
    BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END
    """,
    f"""
    CREATE TRIGGER ledger_blob_insert BEFORE INSERT ON ledger_blob
    WHEN EXISTS (SELECT 1 FROM ledger_blob WHERE rowid = NEW.rowid OR sha256 = NEW.sha256)
    BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END
    """,
]

RAISE = f"RAISE EXCEPTION '{REFUSAL}' USING ERRCODE = 'integrity_constraint_violation'"
POSTGRESQL = [
    f"CREATE FUNCTION ledger_refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {RAISE}; END $$",
    f"""
    CREATE FUNCTION ledger_extend() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
    BEGIN IF {BREAKS_THE_CHAIN} THEN {RAISE}; END IF; RETURN NEW; END $$
    """,
    "CREATE TRIGGER ledger_event_insert BEFORE INSERT ON ledger_event FOR EACH ROW EXECUTE FUNCTION ledger_extend()",
    *(
        f"CREATE TRIGGER {table}_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} EXECUTE FUNCTION ledger_refuse()"
        for table in ("ledger_event", "ledger_blob")
    ),
]


def add_guards(apps: Any, schema_editor: Any) -> None:
    for statement in SQLITE if schema_editor.connection.vendor == "sqlite" else POSTGRESQL:
        schema_editor.execute(statement, params=None)


class Migration(migrations.Migration):
    dependencies = [("ledger", "0001_initial")]
    operations = [migrations.RunPython(add_guards)]
