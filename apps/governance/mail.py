"""Email to those who must act."""

import logging
import os
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends import console
from django.db import connection
from django.db.models import F, Q
from django.utils import timezone

from apps.governance.models import Letter
from apps.ledger.dispatch import after_commit

_CLAIM = timedelta(minutes=2)  # after which a letter's sender is taken to have died
_LEFT_ALONE = timedelta(minutes=1)  # a server that did not answer, by every process
_LONGEST_PAUSE = 60  # minutes, between attempts at a letter that the server will not take
logger = logging.getLogger(__name__)


class ConsoleBackend(console.EmailBackend):
    """Django's own writes to standard output, where a command's results go."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, stream=sys.stderr, **kwargs)


def notify(key: str, people: Iterable[User], subject: str, body: str, path: str = "") -> bool:
    """Write a letter, once for each key, to go when the transaction commits. Gives whether it is new."""
    recipients = sorted({person.email for person in people if person.email})
    link = f"\n\n{settings.INDEXADMIN_URL}{path}" if path else ""
    fields = {"recipients": recipients, "subject": " ".join(subject.split()), "body": body + link}
    _, created = Letter.objects.get_or_create(key=key, defaults=fields)
    if created:
        after_commit("governance.send_letters")
    return created


def send_soon() -> None:
    """Letters for a mail server go from a thread of their own, so that no request, tick or close waits for it."""
    if settings.EMAIL_HOST:
        _postman(os.getpid()).submit(_do_the_round)
    else:
        send_letters()


@cache
def _postman(process: int) -> ThreadPoolExecutor:
    """A thread does not cross a fork. A command waits for it before it exits."""
    return ThreadPoolExecutor(1, "postman")


def _do_the_round() -> None:
    try:
        send_letters()
    except Exception:
        logger.exception("the emails could not be sent")
    finally:
        connection.close()


def send_letters() -> int:
    """One that fails stays for the next attempt. No lock or transaction is held while the server is spoken to."""
    unsent, sent = Letter.objects.filter(sent_at=None), 0
    # The letter that met with silence goes last, in case it was the cause.
    for letter in list(unsent.order_by(F("unanswered_at").asc(nulls_first=True), "pk")):
        now = timezone.now()
        if unsent.filter(unanswered_at__gt=now - _LEFT_ALONE).exists():
            break
        is_free = Q(claimed_at=None) | Q(claimed_at__lte=now - _CLAIM)
        if unsent.filter(is_free, pk=letter.pk).update(claimed_at=now):
            sent += _send(letter)
    return sent


def _send(letter: Letter) -> int:
    row, started = Letter.objects.filter(pk=letter.pk), time.monotonic()
    if not letter.recipients:
        if settings.EMAIL_HOST:
            logger.error("an email is dropped, as nobody whom it is for has an address", extra={"letter": letter.key})
        row.update(sent_at=timezone.now())
        return 0
    server, is_reached = get_connection(), False
    try:
        with server:
            is_reached = True
            subject = f"[indexadmin] {letter.subject}"
            sent = EmailMessage(subject, letter.body, to=letter.recipients, connection=server).send()
    except (OSError, ValueError):
        logger.exception("an email could not be sent", extra={"letter": letter.key})
        was_silent = time.monotonic() - started >= settings.EMAIL_TIMEOUT / 2
        claimed_at = _claim_for_a_pause(letter) if is_reached else None
        row.update(claimed_at=claimed_at, unanswered_at=timezone.now() if was_silent else None)
        return 0
    row.update(sent_at=timezone.now())
    return sent


def _claim_for_a_pause(letter: Letter) -> datetime | None:
    """It runs out after a quarter of the letter's age, since a server that is slow to answer may deliver every attempt."""
    now = timezone.now()
    minutes = min((now - letter.created_at) // timedelta(minutes=4), _LONGEST_PAUSE)
    return now + timedelta(minutes=minutes) - _CLAIM if minutes > 0 else None
