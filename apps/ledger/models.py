import builtins
import json
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from django.db import models

from apps.ledger.errors import LedgerDamaged
from apps.ledger.events import SYSTEM, Payload, decode

P = TypeVar("P", bound=Payload)


class Event(models.Model):
    """One fact or decision. Triggers refuse any change to a row, and any row that does not extend the chain."""

    position = models.BigIntegerField(primary_key=True)
    stream = models.CharField(max_length=200)
    stream_version = models.BigIntegerField()
    type = models.CharField(max_length=100)
    schema_version = models.IntegerField()
    effective_date = models.DateField(db_index=True)
    recorded_at = models.DateTimeField()
    actor_id = models.CharField("actor's id", max_length=200)
    actor_name = models.TextField("actor")
    reason = models.TextField(blank=True)
    caused_by = models.BigIntegerField(null=True, db_index=True)
    idempotency_key = models.CharField(max_length=200, null=True, unique=True)
    payload = models.TextField()  # JSON, kept as the very text that was hashed
    attachments = models.TextField()  # JSON: the SHA-256 of each blob, by name
    previous_hash = models.CharField(max_length=64)
    hash = models.CharField(max_length=64, unique=True)

    class Meta:
        default_permissions = ("view",)
        constraints = [models.UniqueConstraint(fields=["stream", "stream_version"], name="ledger_event_stream_version")]
        indexes = [
            models.Index(fields=["recorded_at", "position"], name="ledger_event_recorded"),
            models.Index(fields=["type", "position"], name="ledger_event_type"),
            models.Index(fields=["stream", "type", "position"], name="ledger_event_stream_type"),
            models.Index(fields=["position"], condition=~models.Q(actor_id=SYSTEM.id), name="ledger_event_by_people"),
        ]

    def __str__(self) -> str:
        return f"Event {self.position}"

    @cached_property
    def body(self) -> Payload:
        """The payload, upgraded to today's schema."""
        return decode(self.type, self.schema_version, self.payload)

    def body_as(self, payload_class: "builtins.type[P]") -> P:
        assert isinstance(self.body, payload_class)
        return self.body

    @property
    def blob_hashes(self) -> dict[str, str]:
        return dict(json.loads(self.attachments))

    def attachment(self, name: str) -> bytes:
        """The bytes that were hashed, however they are stored."""
        from apps.ledger import blobs  # which imports this module

        try:
            return blobs.read(self.blob_hashes[name])
        except blobs.Removed:
            raise LedgerDamaged(f"event {self.position}: its attachment {name!r} has been removed") from None
        except blobs.Altered:
            raise LedgerDamaged(f"event {self.position}: its attachment {name!r} has been altered") from None


class Blob(models.Model):
    """Bulk data. Its hash is its name, and is part of the event that it is attached to."""

    sha256 = models.CharField(max_length=64, primary_key=True)
    content = models.BinaryField()

    class Meta:
        default_permissions = ()


class PackedBlob(models.Model):
    """Bulk data that is too large for a Blob, or that largely repeats other data. Its bytes are in its pieces."""

    class Form(models.TextChoices):
        AS_IT_IS = "as it is"
        COMPRESSED = "compressed"

    sha256 = models.CharField(max_length=64, primary_key=True)  # of the data itself
    form = models.CharField(max_length=20, choices=Form)
    base = models.CharField(max_length=64, blank=True, db_index=True)  # the one that it is the difference from, if any
    size = models.BigIntegerField()  # before it was compressed
    stored_size = models.BigIntegerField()
    pieces = models.IntegerField()

    class Meta:
        default_permissions = ()


class Piece(models.Model):
    pk = models.CompositePrimaryKey("sha256", "number")
    sha256 = models.CharField(max_length=64)
    number = models.IntegerField()  # from 0
    content = models.BinaryField()

    class Meta:
        default_permissions = ()


LOG_TABLES = (Event, Blob, PackedBlob, Piece)


class Projection(models.Model):
    """A table that is only ever derived from the log. It has natural keys, so a rebuild gives identical rows."""

    class Meta:
        abstract = True
        default_permissions: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def same_content(cls, stored: dict[str, Any], rebuilt: dict[str, Any]) -> bool:
        """Whether two rows that differ as stored mean the same all the same."""
        return False
