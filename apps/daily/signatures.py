"""Signing the head unattended. A failure alerts the operators, and stops nothing."""

import logging

from django.utils import timezone

from apps.daily.alerts import alert
from apps.engine.errors import Refusal
from apps.ledger import heads
from apps.ledger.queries import Head
from apps.ledger.signing import SignedHead

logger = logging.getLogger(__name__)


def sign_or_alert(head: Head | None = None) -> SignedHead | None:
    try:
        return heads.sign(head)
    except Exception as error:
        if not isinstance(error, Refusal):
            logger.exception("signing failed")
        alert(f"signing/{timezone.now().date()}/{error}", "The ledger's head was not signed", str(error))
        return None
