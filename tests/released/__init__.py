"""What the first release stored. make.py says what is in it."""

import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

from django.apps import apps
from django.core.management.color import no_style
from django.db import connection

FOLDER = Path(__file__).parent
BACKUP, PACK = FOLDER / "backup.zip", FOLDER / "audit-pack.zip"


def unpacked(folder):
    """The embedded database, in a home of its own."""
    folder.mkdir(exist_ok=True)
    path = folder / "indexadmin.sqlite3"
    path.write_bytes(lzma.decompress((FOLDER / "indexadmin.sqlite3.xz").read_bytes()))
    return path


def migrations(path):
    """The last of each app that the release had."""
    with closing(sqlite3.connect(path)) as source:
        return sorted(dict(source.execute("SELECT app, name FROM django_migrations ORDER BY id")).items())


def copy_rows(path, to=connection):
    """Into a database of either kind that has at least the release's tables and columns. It needs a transaction."""
    with closing(sqlite3.connect(path)) as source, to.cursor() as cursor:
        listed = source.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'")
        for table in [name for (name,) in listed if name != "django_migrations"]:
            rows = source.execute(f'SELECT * FROM "{table}"' + " ORDER BY position" * (table == "ledger_event"))
            names = [column[0] for column in rows.description]
            casts = _casts(cursor, table) if to.vendor == "postgresql" else {}
            columns, marks = ", ".join(f'"{n}"' for n in names), ", ".join(f"%s{casts.get(n, '')}" for n in names)
            if not table.startswith("ledger_"):  # a new database has permissions and groups already
                cursor.execute(f'DELETE FROM "{table}"')
            cursor.executemany(f'INSERT INTO "{table}" ({columns}) VALUES ({marks})', rows.fetchall())
        numbered = [each for each in apps.get_models() if each._meta.db_table in to.introspection.table_names(cursor)]
        for statement in to.ops.sequence_reset_sql(no_style(), numbered):
            cursor.execute(statement)


def _casts(cursor, table):
    """SQLite keeps truth as a number, and times and JSON as text."""
    cursor.execute("SELECT column_name, data_type FROM information_schema.columns WHERE table_name = %s", [table])
    return {name: "::integer::boolean" if kind == "boolean" else f"::{kind}" for name, kind in cursor.fetchall()}
