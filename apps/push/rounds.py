"""A round is one worker's turn at one receiver: its claim, its attempts, and the pause after a failure."""

import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from uuid import uuid4

from django.db import connection, transaction
from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils import timezone

from apps.daily.alerts import alert
from apps.push import installation
from apps.push.models import Delivery, Progress, Receiver
from apps.push.posting import Outcome

_CLAIM = timedelta(minutes=2)  # renewed before each attempt; after it, the round's worker is taken to have died
_PAUSES = (5, 60, 300, 900, 1800, 3600)  # seconds, after each failure in a row; the last goes on for ever
_FAILURES_BEFORE_AN_ALERT = 4
_LONGEST_ROUND = 60  # seconds, after which no attempt begins; the next tick goes on
_places = threading.Semaphore(2)  # so that any number of rounds take few connections, and little of the processor


class Item(NamedTuple):
    """What a message carries, as the log has it. Only files have an index and a day."""

    position: int
    what: str
    code: str = ""
    day: date | None = None


class Over(Exception):
    """The round can do no more."""


def ready(now: datetime) -> QuerySet[Progress]:
    """Of this installation's receivers that are switched on, and are neither pausing nor claimed."""
    is_unclaimed = Q(claimed_until=None) | Q(claimed_until__lte=now)
    is_rested = Q(next_attempt_at=None) | Q(next_attempt_at__lte=now)
    own = Progress.objects.filter(installation=installation.mark())
    # With a join, PostgreSQL would not test the claim again after waiting for a rival's update.
    return own.filter(is_unclaimed, is_rested, receiver__in=Receiver.objects.filter(is_active=True))


@contextmanager
def a_place() -> Iterator[None]:
    """All of a round is inside this, but for its waits on the receiver."""
    with _places:
        try:
            yield
        finally:
            _disconnect()


@contextmanager
def _place_given_up() -> Iterator[None]:
    _disconnect()
    _places.release()
    try:
        yield
    finally:
        _places.acquire()


def _disconnect() -> None:
    if not connection.in_atomic_block:
        connection.close()


class Round:
    def __init__(self, receiver_id: int, claim: str) -> None:
        self._claimed = Progress.objects.filter(pk=receiver_id, claim=claim)
        self._ends = time.monotonic() + _LONGEST_ROUND
        self.receiver = _read(receiver_id)
        self.progress = self.receiver.progress

    @classmethod
    def claim(cls, receiver_id: int) -> "Round | None":
        claim, now = uuid4().hex, timezone.now()
        is_won = ready(now).filter(pk=receiver_id).update(claim=claim, claimed_until=now + _CLAIM)
        return cls(receiver_id, claim) if is_won else None

    def release(self) -> None:
        self._claimed.update(claim="", claimed_until=None)

    def is_out_of_time(self) -> bool:
        return time.monotonic() > self._ends

    def note(self, **fields: Any) -> None:
        """A round that has lost its claim changes nothing."""
        if not self._claimed.update(**fields):
            raise Over
        vars(self.progress).update(fields)

    def attempt(self, send: Callable[[], Outcome], item: Item) -> Outcome:
        """Send, and log it. Only afterwards does the caller note its progress, so a crash repeats and never loses."""
        if self.is_out_of_time() or not self._is_still_allowed():
            raise Over
        self.note(claimed_until=timezone.now() + _CLAIM)
        with _place_given_up():
            outcome = send()
        self.log(outcome, item)
        if outcome.is_gone:
            self._switch_off()
            raise Over
        return outcome

    def log(self, outcome: Outcome, item: Item) -> None:
        ending = {"at": timezone.now(), "is_received": outcome.is_received, "outcome": outcome.words}
        Delivery.objects.create(receiver=self.receiver, **item._asdict(), **ending)

    def _is_still_allowed(self) -> bool:
        """What was read for it when the round began may be sent only on the same terms."""
        fresh = _read(self.receiver.pk)
        return _terms(fresh) == _terms(self.receiver) and fresh.is_active and fresh.token.is_usable(timezone.now())

    def recover(self) -> None:
        if self.progress.failures:
            self.note(failures=0, last_failure="", next_attempt_at=None)

    def pause(self, outcome: Outcome) -> None:
        failures, now = self.progress.failures + 1, timezone.now()
        usual = _PAUSES[min(failures, len(_PAUSES)) - 1] * random.uniform(1, 1.1)
        seconds = max(usual, min(outcome.retry_after, _PAUSES[-1]))
        self.note(failures=failures, last_failure=outcome.words, next_attempt_at=now + timedelta(seconds=seconds))
        if failures >= _FAILURES_BEFORE_AN_ALERT:
            body = f"{failures} attempts in a row have failed. {outcome.words} It will go on being tried."
            self._alert(f"failing/{now.date()}", f"Deliveries to {self.receiver} keep failing", body)

    @transaction.atomic
    def _switch_off(self) -> None:
        receiver = _read(self.receiver.pk)
        if receiver.address == self.receiver.address:
            receiver.is_active = False
            receiver.save(update_fields=["is_active"])
            body = "It answered 410 Gone, which asks for no more. A superuser can switch it on again."
            self._alert(f"gone/{timezone.now()}", f"The webhook of {receiver} was switched off", body)

    def _alert(self, key: str, subject: str, body: str) -> None:
        log = f"{reverse('admin:push_delivery_changelist')}?receiver__id__exact={self.receiver.pk}"
        alert(f"push/{self.receiver.pk}/{key}", subject, body, log)


def _terms(receiver: Receiver) -> tuple[str, int, str]:
    return receiver.address, receiver.token_id, receiver.token.licences


def _read(receiver_id: int) -> Receiver:
    return Receiver.objects.select_related("token__account", "progress").get(pk=receiver_id)
