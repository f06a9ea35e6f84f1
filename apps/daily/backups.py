"""Everything stored, as one zip file that either kind of database can take back. Projections are rebuilt, not copied."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import IO, Any

from django.apps import apps
from django.contrib.auth.models import Group, User
from django.core import serializers
from django.core.management.color import no_style
from django.core.serializers.base import DeserializationError
from django.core.serializers.json import DjangoJSONEncoder
from django.db import IntegrityError, connection, models
from django.db.migrations.loader import MigrationLoader
from django.test import override_settings

from apps.calculation import verification
from apps.console.output import progress
from apps.engine.errors import Refusal
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.ledger.hashing import canonical, hashed_fields
from apps.ledger.models import Blob, Event, Projection

FORMAT = 1
_MADE_AGAIN = ("auth.permission", "contenttypes.contenttype", "sessions.session", "daily.latest")
_AT_ONCE = 500


class BadBackup(Refusal):
    """The file cannot be restored, or not here."""


class _WholeTimes(DjangoJSONEncoder):
    """Django's own drops microseconds."""

    def default(self, value: Any) -> Any:
        return value.isoformat() if isinstance(value, datetime) else super().default(value)


def _edited_tables() -> list[type[models.Model]]:
    return [
        model
        for model in apps.get_models()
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
        with _text(archive, "tables.jsonl") as stream:
            for model in serializers.sort_dependencies([(None, _edited_tables())], allow_cycles=True):
                rows = model._default_manager.order_by("pk").iterator(_AT_ONCE)
                serializers.serialize("jsonl", rows, stream=stream, use_natural_foreign_keys=True, cls=_WholeTimes)
        migrations = sorted(MigrationLoader(connection).applied_migrations)
        archive.writestr(
            "backup.json", json.dumps({"format": FORMAT, "head": head._asdict(), "migrations": migrations})
        )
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
            for name in progress(
                [name for name in archive.namelist() if name.startswith("blobs/")], "restoring", "blobs"
            ):
                Blob.objects.create(sha256=name.removeprefix("blobs/"), content=archive.read(name))
            _restore_events(archive, about["head"]["position"])
            _restore_tables(archive)
            if ledger.head()._asdict() != about["head"]:
                raise BadBackup(f"{path}: its events do not end at the head that it was saved with")
            return verification.rebuild()
    except OSError as error:
        raise BadBackup(f"{path}: {error.strerror}") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        DeserializationError,
        IntegrityError,
    ) as error:
        raise BadBackup(f"{path}: is damaged, or is not a backup ({error})") from None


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
    with override_settings(SIMPLE_HISTORY_ENABLED=False):  # the history comes from the backup
        for model in _edited_tables():  # a new database has the roles' groups already
            if model is Group or model._meta.app_label == "accounts":
                model._default_manager.all().delete()
        later = []
        for row in serializers.deserialize("jsonl", _lines(archive, "tables.jsonl"), handle_forward_references=True):
            row.save()
            later += [row] * bool(row.deferred_fields)
        for row in later:
            row.save_deferred_fields()
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), _edited_tables()):
            cursor.execute(statement)
