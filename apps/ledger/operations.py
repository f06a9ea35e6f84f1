"""Appending: the only way in which anything is written to the ledger."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple, TypeVar

from django.db import transaction
from django.utils import timezone

from apps.ledger import blobs, database, folding, queries
from apps.ledger.errors import KeyReused, StreamMoved
from apps.ledger.events import SYSTEM, Actor, Payload
from apps.ledger.hashing import canonical, event_hash, hashed_fields, sha256
from apps.ledger.models import Event

P = TypeVar("P", bound=Payload)
Reaction = Callable[["Writer", Event, P], None]
_reactions: list[tuple[type[Payload], Reaction[Any]]] = []


class _Turn(NamedTuple):
    recorded_at: datetime
    unanswered: deque[Event]  # appended, and not yet reacted to


_turn: ContextVar[_Turn | None] = ContextVar("turn", default=None)


def reacts_to(payload_class: type[P]) -> Callable[[Reaction[P]], Reaction[P]]:
    """Run a function at the end of each turn that appends such an event, inside its transaction.

    It may append more, or refuse the whole turn. This is how a higher app has a say in what a lower one records. Unlike
    a projection, it never runs again in a rebuild.
    """

    def register(reaction: Reaction[P]) -> Reaction[P]:
        _reactions.append((payload_class, reaction))
        return reaction

    return register


def is_writing() -> bool:
    """Whether this thread has the writer's turn."""
    return _turn.get() is not None


@contextmanager
def writing(actor: Actor, reason: str = "") -> Iterator["Writer"]:
    """Take the writer's turn. What is appended inside is stored whole or not at all, with its projections.

    It all has one recording time, later than any before it, so no "as known at" can fall in the middle of it.
    """
    if turn := _turn.get():
        count = len(turn.unanswered)
        try:
            with transaction.atomic():
                yield Writer(actor, reason, turn.recorded_at)
        except BaseException:
            while len(turn.unanswered) > count:  # they were rolled back
                turn.unanswered.pop()
            raise
        return
    with database.writers_turn():  # it commits, and so sends its tasks, only after the turn below has been closed
        last = Event.objects.order_by("-position").values_list("recorded_at", flat=True).first()
        turn = _Turn(max(timezone.now(), last + timedelta(microseconds=1)) if last else timezone.now(), deque())
        token = _turn.set(turn)
        try:
            yield Writer(actor, reason, turn.recorded_at)
            while turn.unanswered:
                event = turn.unanswered.popleft()
                for payload_class, reaction in _reactions:
                    if isinstance(event.body, payload_class):
                        reaction(Writer(SYSTEM, "", turn.recorded_at), event, event.body)
        finally:
            _turn.reset(token)


@dataclass(frozen=True)
class Writer:
    actor: Actor
    reason: str
    recorded_at: datetime

    def append(
        self,
        stream: str,
        payload: Payload,
        *,
        effective_date: date | None = None,
        expected_version: int | None = None,
        idempotency_key: str | None = None,
        caused_by: int | None = None,
        attachments: Mapping[str, bytes] | None = None,
        like: Mapping[str, str] | None = None,
    ) -> Event:
        """Append an event, effective today unless told otherwise.

        `expected_version` is how many events the caller saw in the stream. A repeated `idempotency_key` appends
        nothing, and gives the first event back. `like` gives, for any attachment, the hash of an earlier one that it
        largely repeats; that only saves room.
        """
        turn = _turn.get()
        if turn is None or turn.recorded_at != self.recorded_at:
            raise RuntimeError("this writer's turn is over")
        attached = {name: (sha256(content), content) for name, content in (attachments or {}).items()}
        event = Event(
            stream=stream,
            type=payload.event_type,
            schema_version=payload.schema_version(),
            effective_date=effective_date or self.recorded_at.date(),
            recorded_at=self.recorded_at,
            actor_id=_storable(self.actor.id),
            actor_name=_storable(self.actor.name),
            reason=_storable(self.reason),
            caused_by=caused_by,
            idempotency_key=idempotency_key,
            payload=payload.encode(),
            attachments=canonical({name: digest for name, (digest, _) in attached.items()}),
        )
        if idempotency_key is not None and (first := queries.with_key(idempotency_key)):
            same_day = effective_date in (None, first.effective_date)
            if not same_day or (first.stream, first.body, first.attachments) != (stream, event.body, event.attachments):
                raise KeyReused(f"the key {idempotency_key!r} was used for something else, in event {first.position}")
            return first

        version = queries.stream_version(stream)
        if expected_version not in (None, version):
            raise StreamMoved(f"{stream} has changed since it was read (version {expected_version}, now {version})")
        head = queries.head()
        if caused_by is not None and not 1 <= caused_by <= head.position:
            raise ValueError(f"there is no event {caused_by} to be the cause")
        event.position, event.stream_version = head.position + 1, version + 1
        event.previous_hash = head.hash
        event.hash = event_hash(hashed_fields(event))
        with transaction.atomic(savepoint=False):
            for name, (digest, content) in attached.items():
                blobs.keep(digest, content, (like or {}).get(name))
            event.save(force_insert=True)
            folding.apply(event)
        turn.unanswered.append(event)
        return event


def _storable(text: str) -> str:
    """PostgreSQL holds no NUL, and neither database a lone surrogate."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()
