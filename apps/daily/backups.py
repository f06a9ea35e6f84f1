"""Everything stored, as one zip file that either kind of database can take back. Projections are rebuilt, not copied."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import IO, Any

from django.apps import apps
from django.contrib.auth.models import User
from django.contrib.contenttypes.models import ContentType
from django.core.exceptions import ValidationError
from django.core.management.color import no_style
from django.db import DataError, IntegrityError, connection, models
from django.db.migrations.loader import MigrationLoader

from apps.accounts.roles import create_roles
from apps.calculation import verification
from apps.console.output import progress
from apps.engine.errors import Refusal
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.fields import DecimalText
from apps.ledger.hashing import canonical, hashed_fields
from apps.ledger.models import Blob, Event, Projection

FORMAT = 1
_MADE_AGAIN = ("sessions.session", "daily.latest")
_AT_ONCE = 500
# What a damaged archive raises, from its directory down to the database's constraints.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError),
    *(ArithmeticError, LookupError, TypeError, ValueError, ValidationError, DataError, IntegrityError),
)


class BadBackup(Refusal):
    """The file cannot be restored, or not here."""


def _edited_tables() -> list[type[models.Model]]:
    return [
        model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.managed
        and not model._meta.proxy
        and not issubclass(model, Projection | Event | Blob)
        and model._meta.label_lower not in _MADE_AGAIN
    ]


def backup(output: IO[bytes]) -> ledger.Head:
    """It sees one moment, and holds up no writer."""
    with database.snapshot(), zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        head = ledger.head()
        with _text(archive, "events.jsonl") as stream:
            for event in progress(ledger.everything(), "saving", "events", head.position):
                stream.write(canonical(hashed_fields(event) | {"payload": event.payload, "hash": event.hash}) + "\n")
        for digest in progress(list(Blob.objects.values_list("sha256", flat=True)), "saving", "blobs"):
            archive.writestr(f"blobs/{digest}", bytes(Blob.objects.get(sha256=digest).content))
        for model in progress(_edited_tables(), "saving", "tables"):
            names = [field.attname for field in model._meta.concrete_fields]
            with _text(archive, f"tables/{model._meta.label_lower}.jsonl") as stream:
                for row in model._base_manager.order_by("pk").values(*names).iterator(_AT_ONCE):
                    stream.write(json.dumps(row, default=str) + "\n")
        about = {"format": FORMAT, "head": head._asdict(), "migrations": _migrations(), "files": archive.namelist()}
        archive.writestr("backup.json", json.dumps(about))
    return head


def restore(path: Path) -> verification.Verdict:
    """All or nothing, into a database with no events and no accounts."""
    try:
        with zipfile.ZipFile(path) as archive, database.writers_turn():
            about = json.loads(archive.read("backup.json"))
            known = MigrationLoader(connection).disk_migrations
            if about["format"] != FORMAT or any(tuple(each) not in known for each in about["migrations"]):
                raise BadBackup(f"{path}: was written by a later release of indexadmin")
            if Event.objects.exists() or User.objects.exists():
                raise BadBackup("this database is not empty; restore into a new one")
            if lost := sorted(set(about["files"]) - set(archive.namelist())):
                raise BadBackup(f"{path}: is damaged: it lacks {lost[0]}")
            for name in progress([name for name in about["files"] if name.startswith("blobs/")], "restoring", "blobs"):
                Blob.objects.create(sha256=name.removeprefix("blobs/"), content=archive.read(name))
            _restore_events(archive, about["head"]["position"])
            _restore_tables(archive)
            if ledger.head()._asdict() != about["head"]:
                raise BadBackup(f"{path}: its events do not end at the head that it was saved with")
            return verification.rebuild()
    except OSError as error:
        raise BadBackup(f"{path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise BadBackup(f"{path}: is damaged, or is not a backup ({error})") from None
    finally:
        ContentType.objects.clear_cache()


def _text(archive: zipfile.ZipFile, name: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(archive.open(name, "w", force_zip64=True), encoding="utf-8", newline="\n")


def _lines(archive: zipfile.ZipFile, name: str) -> Iterator[str]:
    with io.TextIOWrapper(archive.open(name), encoding="utf-8", newline="\n") as stream:
        yield from stream


def _restore_events(archive: zipfile.ZipFile, count: int) -> None:
    batch = []
    for line in progress(_lines(archive, "events.jsonl"), "restoring", "events", count):
        fields = json.loads(line)
        times = {
            "effective_date": date.fromisoformat(fields["effective_date"]),
            "recorded_at": datetime.fromisoformat(fields["recorded_at"]),
        }
        batch.append(Event(**fields | times))
        if len(batch) == _AT_ONCE:
            Event.objects.bulk_create(batch)
            batch = []
    Event.objects.bulk_create(batch)


def _restore_tables(archive: zipfile.ZipFile) -> None:
    """Row for row, with their keys, and past the models: saving one would stamp its time again and add to its history."""
    tables, quote = _edited_tables(), connection.ops.quote_name
    with connection.cursor() as cursor:
        for model in tables:  # a new database has the permissions and the roles' groups already
            cursor.execute(f"DELETE FROM {quote(model._meta.db_table)}")
        for model in progress(tables, "restoring", "tables"):
            name, fields = f"tables/{model._meta.label_lower}.jsonl", model._meta.concrete_fields
            columns, marks = ", ".join(quote(field.column or "") for field in fields), ", ".join(["%s"] * len(fields))
            rows = map(json.loads, _lines(archive, name) if name in archive.namelist() else ())
            while some := [[_stored(field, row) for field in fields] for row in islice(rows, _AT_ONCE)]:
                cursor.executemany(f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({marks})", some)
        connection.check_constraints()
        for statement in connection.ops.sequence_reset_sql(no_style(), tables):
            cursor.execute(statement)
    ContentType.objects.clear_cache()
    if json.loads(archive.read("backup.json"))["migrations"] != _migrations():  # this release may have more permissions
        create_roles(apps=apps, using=connection.alias)


def _stored(field: "models.Field[Any, Any]", row: dict[str, Any]) -> Any:
    value = row[field.attname] if field.attname in row else field.get_default()  # it may be newer than the backup
    parse = Decimal if isinstance(field, DecimalText) else field.to_python
    return field.get_db_prep_save(None if value is None else parse(value), connection)


def _migrations() -> list[list[str]]:
    return sorted(map(list, MigrationLoader(connection).applied_migrations))
