"""Everything stored, as one zip file that either kind of database can take back. Projections are rebuilt, not copied."""

import io
import json
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import User
from django.contrib.contenttypes.models import ContentType
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.core.management.color import no_style
from django.db import DataError, IntegrityError, connection, models
from django.db.migrations.loader import MigrationLoader
from pyarrow import ArrowInvalid

from apps.accounts.roles import create_roles
from apps.calculation import verification
from apps.console.output import progress
from apps.engine.errors import Refusal
from apps.governance.pack_tables import BeyondLimits, TableBudget, tables_of
from apps.ledger import archives, database, folding, head_verification, heads, keys, saved_blobs
from apps.ledger import queries as ledger
from apps.ledger.archives import Archive
from apps.ledger.fields import DecimalText
from apps.ledger.hashing import canonical, hashed_fields
from apps.ledger.models import LOG_TABLES, Event, Projection
from apps.ledger.signing import BadSignature, CannotSign, Handover, SignedHead, successors
from apps.marketdata.models import DataImport

FORMAT = 1
_MADE_AGAIN = ("sessions.session", "daily.latest")
_AT_ONCE = 500
# What a sound zip file with the wrong things in it raises, from its JSON down to the database's constraints.
_DAMAGE = (
    *(ArithmeticError, AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError),
    *(BadSignature, ValidationError, ObjectDoesNotExist, DataError, IntegrityError),
)


class BadBackup(Refusal):
    """The file cannot be restored, or not here."""


def _edited_tables() -> list[type[models.Model]]:
    return [
        model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.managed
        and not model._meta.proxy
        and not issubclass(model, (Projection, *LOG_TABLES))
        and model._meta.label_lower not in _MADE_AGAIN
    ]


def backup(output: IO[bytes], warn: Callable[[str], object] = lambda message: None) -> ledger.Head:
    """It sees one moment, and holds up no writer. If its head cannot be signed, it is written all the same."""
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with database.snapshot():
            head, migrations = ledger.head(), _migrations()
            _save_ledger(archive, head)
            for model in progress(_edited_tables(), "saving", "tables"):
                _save_table(archive, model)
        about = {"format": FORMAT, "head": head._asdict(), "migrations": migrations, "files": archive.namelist()}
        try:
            about |= {"signed_head": heads.sign(head).to_json(), "handovers": [e.to_json() for e in keys.handovers()]}
        except CannotSign as refusal:
            warn(f"the backup is unsigned: {refusal}")
        archive.writestr("backup.json", json.dumps(about))
    return head


def _save_ledger(archive: zipfile.ZipFile, head: ledger.Head) -> None:
    with _text(archive, "events.jsonl") as stream:
        for event in progress(ledger.everything(), "saving", "events", head.position):
            stream.write(canonical(hashed_fields(event) | {"payload": event.payload, "hash": event.hash}) + "\n")
    saved_blobs.save(archive)


def _save_table(archive: zipfile.ZipFile, model: type[models.Model]) -> None:
    """A binary value is a file of its own, and its row gives its length."""
    rows, binary = model._base_manager.order_by("pk"), _binary_columns(model)
    for column in binary:
        for number, value in enumerate(rows.values_list(column, flat=True).iterator(1), 1):
            if value is not None:
                archives.add(archive, _binary_file(model, number, column), bytes(value))
    names = [field.attname for field in model._meta.concrete_fields]
    with _text(archive, _table_file(model)) as stream:
        for row in rows.values(*names).iterator(_rows_at_once(model)):
            lengths = {column: len(row[column]) for column in binary if row[column] is not None}
            stream.write(json.dumps(row | lengths, default=str) + "\n")


def restore(path: Path, trusted_key: str | None = None, *, trusted: bool = False) -> verification.Verdict:
    """All or nothing, into a database with no events and no accounts.

    The tables of a backup that is `trusted` may take any amount of memory.
    """
    try:
        with archives.opened(path, "a backup") as archive:
            about = _about(archive)
            signed, handovers = _signature(archive, about, trusted_key)
            with database.writers_turn():
                verdict = _restore_everything(archive, about, TableBudget(None if trusted else archive.size))
    except _DAMAGE as error:
        raise BadBackup(f"{path}: is damaged, or is not a backup ({str(error)[:300]})") from None
    except archives.BadArchive as refusal:
        raise BadBackup(str(refusal)) from None
    finally:
        ContentType.objects.clear_cache()
    _meet_the_heads_here(verdict, signed, handovers)
    return verdict


def _about(archive: Archive) -> dict[str, Any]:
    about, known = archive.json("backup.json"), MigrationLoader(connection).disk_migrations
    if about["format"] != FORMAT or any(tuple(each) not in known for each in about["migrations"]):
        raise BadBackup(f"{archive.path}: was written by a later release of indexadmin")
    if lost := sorted(name for name in about["files"] if name not in archive):
        raise BadBackup(f"{archive.path}: is damaged: it lacks {lost[0]}")
    if sorted(archive.names) != sorted([*about["files"], "backup.json"]):
        raise archive.damaged("it has a file that it does not list")
    return about


def _signature(archive: Archive, about: dict[str, Any], key: str | None) -> tuple[SignedHead | None, list[Handover]]:
    if "signed_head" not in about:
        if key:
            raise BadBackup(f"{archive.path}: is unsigned, so the key {key} does not vouch for it")
        return None, []
    signed = SignedHead.from_json(about["signed_head"])
    handovers = [Handover.from_json(each) for each in about["handovers"]]
    if not signed.is_genuine() or about["head"] != {"position": signed.position, "hash": signed.hash}:
        raise archive.damaged("its signature is not that of its head")
    if not all(each.is_genuine() for each in handovers):
        raise archive.damaged("a handover of its keys has a false signature")
    if key and signed.public_key not in successors(key, handovers):
        raise BadBackup(f"{archive.path}: is signed by {signed.public_key}, for which {key} does not vouch")
    return signed, handovers


def _restore_everything(archive: Archive, about: dict[str, Any], budget: TableBudget) -> verification.Verdict:
    if Event.objects.exists() or User.objects.exists():
        raise BadBackup("this database is not empty; restore into a new one")
    saved_blobs.restore(archive)
    _restore_events(archive, about["head"]["position"])
    if ledger.head()._asdict() != about["head"]:
        raise BadBackup(f"{archive.path}: its events do not end at the head that it was saved with")
    _restore_tables(archive)
    if about["migrations"] != _migrations():  # this release may have more permissions
        create_roles(apps=apps, using=connection.alias)
    return verification.rebuild(partial(_fold_within, archive, budget))


def _fold_within(archive: Archive, budget: TableBudget, event: Event) -> None:
    """A history that was sent every day takes little room in a backup, so only the rows that an import keeps count for good."""
    try:
        tables = [budget.admit(event.attachment(name), kind) for name, kind in tables_of(event).items()]
    except BeyondLimits as beyond:
        raise BadBackup(f"{archive.path}: event {event.position} {beyond}") from None
    except (OSError, ArrowInvalid) as error:
        raise archive.damaged(f"the rows of event {event.position}: {error}") from None
    folding.apply(event)
    for table in tables:
        imported = DataImport.objects.filter(position=event.position).first()  # a proposal keeps none
        budget.release(table, imported.new_rows + imported.changed_rows if imported else 0)


def _meet_the_heads_here(verdict: verification.Verdict, signed: SignedHead | None, handovers: list[Handover]) -> None:
    """A new home takes the backup's signed head. One that has signed later heads says so."""
    if signed is None:
        verdict.signing_notes.append("the backup is unsigned")
    else:
        verdict.signing_notes.append(f"the backup was signed at {signed.signed_at}, by the key {signed.public_key}")
        if keys.public_key() is None:
            where = settings.INDEXADMIN_SIGNING_KEY
            verdict.signing_notes.append(f"there is no key at {where}; copy it there, or a new one will be made")
    try:
        if signed and signed.position:
            heads.adopt(signed, handovers)
        verdict.faults.extend(head_verification.survey().faults())
    except CannotSign as refusal:
        verdict.faults.append(f"the signed heads cannot be used: {refusal}")


def _text(archive: zipfile.ZipFile, name: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(archive.open(name, "w", force_zip64=True), encoding="utf-8", newline="\n")


def _restore_events(archive: Archive, count: int) -> None:
    batch = []
    for fields in progress(archive.json_lines("events.jsonl"), "restoring", "events", count):
        archive.parse(fields["payload"], f"the payload of event {fields['position']}")
        times = {
            "effective_date": date.fromisoformat(fields["effective_date"]),
            "recorded_at": datetime.fromisoformat(fields["recorded_at"]),
        }
        batch.append(Event(**fields | times))
        if len(batch) == _AT_ONCE:
            Event.objects.bulk_create(batch)
            batch = []
    Event.objects.bulk_create(batch)


def _restore_tables(archive: Archive) -> None:
    """Row for row, with their keys, and past the models: saving one would stamp its time again and add to its history."""
    tables, quote = _edited_tables(), connection.ops.quote_name
    with connection.cursor() as cursor:
        for model in tables:  # a new database has the permissions and the roles' groups already
            cursor.execute(f"DELETE FROM {quote(model._meta.db_table)}")
        for model in progress(tables, "restoring", "tables"):
            fields = model._meta.concrete_fields
            columns, marks = ", ".join(quote(field.column or "") for field in fields), ", ".join(["%s"] * len(fields))
            rows = ([_stored(field, row) for field in fields] for row in _rows(archive, model))
            while some := list(islice(rows, _rows_at_once(model))):
                cursor.executemany(f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({marks})", some)
        connection.check_constraints()
        for statement in connection.ops.sequence_reset_sql(no_style(), tables):
            cursor.execute(statement)
    ContentType.objects.clear_cache()


def _rows(archive: Archive, model: type[models.Model]) -> Iterator[dict[str, Any]]:
    name, binary = _table_file(model), _binary_columns(model)
    if name not in archive:  # the table is newer than the backup
        return
    for number, row in enumerate(archive.json_lines(name), 1):
        if any(row.get(field.attname) is None for field in model._meta.pk_fields):
            raise archive.damaged(f"line {number} of {name} has no key")
        filled = [column for column in binary if row.get(column) is not None]
        yield row | {column: archive.read(_binary_file(model, number, column)) for column in filled}


def _table_file(model: type[models.Model]) -> str:
    return f"tables/{model._meta.label_lower}.jsonl"


def _binary_file(model: type[models.Model], row_number: int, column: str) -> str:
    return f"binary/{model._meta.label_lower}/{row_number}.{column}"


def _binary_columns(model: type[models.Model]) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields if isinstance(field, models.BinaryField)]


def _rows_at_once(model: type[models.Model]) -> int:
    return 1 if _binary_columns(model) else _AT_ONCE


def _stored(field: "models.Field[Any, Any]", row: dict[str, Any]) -> Any:
    value = row[field.attname] if field.attname in row else field.get_default()  # it may be newer than the backup
    parse = Decimal if isinstance(field, DecimalText) else field.to_python
    return field.get_db_prep_save(None if value is None else parse(value), connection)


def _migrations() -> list[list[str]]:
    return sorted(map(list, MigrationLoader(connection).applied_migrations))
