"""Telling the operators that something needs them."""

import logging

from apps.accounts import roles
from apps.governance import mail
from apps.ledger.hashing import sha256

logger = logging.getLogger(__name__)


def alert(key: str, subject: str, body: str, path: str = "") -> None:
    """One email and one line in the log for each key, however often it is raised."""
    key = key if len(key) <= 200 else sha256(key.encode())
    if mail.notify(key, roles.holders(roles.OPERATOR), subject, body, path):
        logger.warning(subject, extra={"detail": body})
