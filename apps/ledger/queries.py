"""Reading the log. "As known at" a moment means: up to the position that the log had then."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple, TypeVar

from apps.ledger.events import TYPES, Payload
from apps.ledger.hashing import GENESIS
from apps.ledger.models import Event

P = TypeVar("P", bound=Payload)


class Head(NamedTuple):
    position: int
    hash: str


def head() -> Head:
    last = Event.objects.order_by("-position").values_list("position", "hash").first()
    return Head(*last) if last else Head(0, GENESIS)


def hash_at(position: int) -> str | None:
    return Event.objects.filter(position=position).values_list("hash", flat=True).first() if position else GENESIS


def position_at(moment: datetime | None) -> int:
    """The position of the last event recorded by a moment, or by now."""
    if moment is None:
        return head().position
    known = Event.objects.filter(recorded_at__lte=moment).order_by("-recorded_at", "-position")
    return known.values_list("position", flat=True).first() or 0


def stream_version(stream: str) -> int:
    versions = Event.objects.filter(stream=stream).order_by("-stream_version").values_list("stream_version", flat=True)
    return versions.first() or 0


def with_key(idempotency_key: str) -> Event | None:
    return Event.objects.filter(idempotency_key=idempotency_key).first()


def body(position: int, payload_class: type[P]) -> P:
    return Event.objects.get(position=position).body_as(payload_class)


def read(payload_class: type[P], stream: str, position: int | None = None) -> Iterator[tuple[Event, P]]:
    """A stream's events of one type and its subclasses, in order, up to a position."""
    types = [name for name, each in TYPES.items() if issubclass(each, payload_class)]
    events = Event.objects.filter(stream=stream, type__in=types).order_by("position")
    for event in events if position is None else events.filter(position__lte=position):
        yield event, event.body_as(payload_class)


def everything(page: int = 200) -> Iterator[Event]:
    """The whole log, a page at a time."""
    events = list(Event.objects.order_by("position")[:page])
    while events:
        yield from events
        events = list(Event.objects.filter(position__gt=events[-1].position).order_by("position")[:page])
