"""A payload for the ledger's own tests."""

from decimal import Decimal

from apps.ledger import queries
from apps.ledger.events import Payload
from apps.ledger.hashing import event_hash, hashed_fields
from apps.ledger.models import Event
from apps.ledger.operations import writing
from tests.tampering import execute, unguarded
from tests.tiny import OPERATOR


class Noted(Payload):
    event_type = "test.noted"

    text: str
    amount: Decimal = Decimal(0)

    def summary(self):
        return self.text


def note(text="a note", stream="notes", **options):
    with writing(OPERATOR, "a reason") as writer:
        return writer.append(stream, Noted(text=text), **options)


def forge(payload, stream, actor=OPERATOR, **fields):
    """Append past the guard, as SQL can. It is recorded at the moment of the event before, as if in the same turn."""
    last = Event.objects.latest("position")
    event = Event(
        position=last.position + 1,
        stream=stream,
        stream_version=queries.stream_version(stream) + 1,
        type=payload.event_type,
        schema_version=payload.schema_version(),
        effective_date=last.effective_date,
        actor_id=actor.id,
        actor_name=actor.name,
        payload=payload.encode(),
        previous_hash=last.hash,
        **{"recorded_at": last.recorded_at, "attachments": "{}", **fields},
    )
    event.hash = event_hash(hashed_fields(event))
    event.save(force_insert=True)
    return event


def cut_after(position):
    with unguarded():
        execute("DELETE FROM ledger_event WHERE position > %s", position)
