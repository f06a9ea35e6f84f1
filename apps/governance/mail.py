"""Email to those who must act."""

import logging
import sys
from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.mail import EmailMessage
from django.core.mail.backends import console
from django.db import transaction
from django.utils import timezone

from apps.governance.models import Letter
from apps.ledger.dispatch import after_commit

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


def send_letters() -> int:
    """One that fails stays for the next attempt."""
    sent = 0
    for key in Letter.objects.filter(sent_at=None).order_by("pk").values_list("pk", flat=True):
        with transaction.atomic():
            letter = Letter.objects.select_for_update(skip_locked=True).filter(pk=key, sent_at=None).first()
            if letter is None:
                continue
            try:
                sent += EmailMessage(f"[indexadmin] {letter.subject}", letter.body, to=letter.recipients).send()
            except (OSError, ValueError):
                logger.exception("an email could not be sent", extra={"letter": letter.key})
                continue
            letter.sent_at = timezone.now()
            letter.save()
    return sent
