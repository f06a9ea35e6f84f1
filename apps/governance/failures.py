"""Work of the schedule that fails in a way that nobody foresaw. No person is watching it, so somebody must be told."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis
from django.conf import settings
from django.db import InterfaceError, OperationalError
from django.utils import timezone

from apps.accounts import roles
from apps.governance import mail
from apps.ledger.errors import StreamMoved
from apps.ledger.hashing import sha256

OUTAGES = (OperationalError, InterfaceError, redis.ConnectionError, redis.TimeoutError)  # /readyz reports these
logger = logging.getLogger(__name__)


@contextmanager
def reported(what: str, logged: str = "work of the schedule failed") -> Iterator[None]:
    """A failure is logged, the operators are emailed once a day, and whatever comes next goes ahead."""
    try:
        yield
    except Exception as error:
        if settings.INDEXADMIN_RAISE_TASK_FAILURES:
            raise
        logger.exception(logged, extra={"work": what})
        if not isinstance(error, (*OUTAGES, StreamMoved)):
            key = f"failing/{sha256(what.encode())}/{timezone.now().date()}"
            body = f"{ascii(error)[:1000]}\n\nIt will be tried again. The log has each failure in full."
            with suppress(*OUTAGES):
                mail.notify(key, roles.holders(roles.OPERATOR), f"{what} failed", body)
