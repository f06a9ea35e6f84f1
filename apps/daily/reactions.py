"""What follows from other apps' events."""

from django.db import transaction

from apps.calculation.events import LevelsCalculated
from apps.daily.signatures import sign_or_alert
from apps.ledger.models import Event
from apps.ledger.operations import Writer, reacts_to


@reacts_to(LevelsCalculated)
def sign_the_close(writer: Writer, event: Event, run: LevelsCalculated) -> None:
    """Only after the commit, as a signed head that was rolled back would look like a log cut short."""
    if run.is_published:
        transaction.on_commit(sign_or_alert, robust=True)
