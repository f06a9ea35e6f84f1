"""Reading the log. "As known at" a moment means: up to the position that the log had then."""

from collections.abc import Collection, Iterator
from datetime import datetime
from typing import NamedTuple, TypeVar

from apps.ledger.database import select
from apps.ledger.events import TYPES, Payload
from apps.ledger.hashing import GENESIS
from apps.ledger.models import Event

P = TypeVar("P", bound=Payload)
_LARGEST_POSITION = 2**63 - 1  # that a database can hold


class Head(NamedTuple):
    position: int
    hash: str


def head() -> Head:
    found = select('SELECT "position", "hash" FROM ledger_event ORDER BY "position" DESC LIMIT 1')
    return Head(*found[0]) if found else Head(0, GENESIS)


def last_in(stream: str, types: Collection[str], position: int) -> Head | None:
    """A stream's last event of one of those types, up to a position."""
    marks = ", ".join(["%s"] * len(types))
    found = select(
        f'SELECT "position", "hash" FROM ledger_event WHERE "stream" = %s AND "type" IN ({marks}) AND "position" <= %s '
        'ORDER BY "position" DESC LIMIT 1',
        stream,
        *types,
        max(0, min(position, _LARGEST_POSITION)),
    )
    return Head(*found[0]) if found else None


def hash_at(position: int) -> str | None:
    return Event.objects.filter(position=position).values_list("hash", flat=True).first() if position else GENESIS


def position_at(moment: datetime | None) -> int:
    """The position of the last event recorded by a moment, or by now."""
    if moment is None:
        return head().position
    known = Event.objects.filter(recorded_at__lte=moment).order_by("-recorded_at", "-position")
    return known.values_list("position", flat=True).first() or 0


def stream_version(stream: str) -> int:
    found = select(
        'SELECT stream_version FROM ledger_event WHERE "stream" = %s ORDER BY stream_version DESC LIMIT 1', stream
    )
    return int(found[0][0]) if found else 0


def with_key(idempotency_key: str) -> Event | None:
    return Event.objects.filter(idempotency_key=idempotency_key).first()


def body(position: int, payload_class: type[P]) -> P:
    return Event.objects.get(position=position).body_as(payload_class)


def types_of(payload_class: type[Payload]) -> list[str]:
    """The names of an event's type and of its subclasses."""
    return [name for name, each in TYPES.items() if payload_class in each.__mro__]  # pydantic's issubclass is slow


def read(payload_class: type[P], stream: str, position: int | None = None) -> Iterator[tuple[Event, P]]:
    """A stream's events of one type and its subclasses, in order, up to a position."""
    events = Event.objects.filter(stream=stream, type__in=types_of(payload_class)).order_by("position")
    for event in events if position is None else events.filter(position__lte=position):
        yield event, event.body_as(payload_class)


def everything(page: int = 200) -> Iterator[Event]:
    """The whole log, a page at a time."""
    events = list(Event.objects.order_by("position")[:page])
    while events:
        yield from events
        events = list(Event.objects.filter(position__gt=events[-1].position).order_by("position")[:page])
