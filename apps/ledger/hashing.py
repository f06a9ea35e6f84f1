"""How an event is hashed. This is a stored format, described in docs/ledger.md: it can never change."""

import hashlib
import json
from datetime import UTC
from typing import Any

GENESIS = "0" * 64  # what the first event is chained to

HASHED_FIELDS = (
    "position",
    "stream",
    "stream_version",
    "type",
    "schema_version",
    "effective_date",
    "recorded_at",
    "actor_id",
    "actor_name",
    "reason",
    "caused_by",
    "idempotency_key",
    "payload",
    "attachments",
    "previous_hash",
)


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def sha256(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


def hashed_fields(event: Any) -> dict[str, Any]:
    """An event's fields as JSON values. The payload goes in by its hash, so the chain can be checked without it."""
    fields = {name: getattr(event, name) for name in HASHED_FIELDS}
    fields["effective_date"] = event.effective_date.isoformat()
    fields["recorded_at"] = event.recorded_at.astimezone(UTC).isoformat(timespec="microseconds")
    fields["payload"] = sha256(event.payload.encode())
    return fields


def event_hash(fields: dict[str, Any]) -> str:
    return sha256(canonical(fields).encode())
