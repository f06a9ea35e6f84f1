"""What people do to receivers."""

import secrets
from base64 import b64encode
from datetime import date, timedelta

from django.contrib.auth.models import AnonymousUser, User
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from apps.accounts import roles
from apps.daily.old_ticks import midnight
from apps.daily.retention import ROWS_AT_ONCE
from apps.ledger import queries as ledger
from apps.push import installation
from apps.push.models import Delivery, Progress, Receiver, Secret

_OVERLAP = timedelta(hours=24)  # in which a replaced secret signs as well


@transaction.atomic
def add(receiver: Receiver) -> str | None:
    """Save a new receiver, and give a webhook's secret. A webhook begins with the next event."""
    receiver.save()
    begun = {"receiver": receiver, "installation": installation.mark()}
    if receiver.way == Receiver.Way.EMAIL:
        Progress.objects.create(**begun)
        return None
    Progress.objects.create(**begun, position=ledger.head().position, licences=receiver.token.licences)
    return rotate_secret(receiver)


@transaction.atomic
def rotate_secret(receiver: Receiver) -> str:
    now = timezone.now()
    receiver.secrets.filter(expires_at__lte=now).delete()
    receiver.secrets.filter(expires_at=None).update(expires_at=now + _OVERLAP)
    value = f"whsec_{b64encode(secrets.token_bytes(32)).decode()}"
    Secret.objects.create(receiver=receiver, value=value)
    return value


def send_from_here(receiver: Receiver) -> None:
    """After a restore or a move. It goes on from where it had got to."""
    Progress.objects.filter(receiver=receiver).update(installation=installation.mark())


def end_the_pause(receivers: QuerySet[Receiver]) -> None:
    Progress.objects.filter(receiver__in=receivers).update(next_attempt_at=None)


@transaction.atomic
def resend(deliveries: QuerySet[Delivery], user: User | AnonymousUser) -> int:
    """They go at the next tick, if the token may still have them."""
    roles.require(user, roles.OPERATE)
    end_the_pause(Receiver.objects.filter(pk__in=deliveries.values("receiver")))
    return deliveries.update(is_wanted_again=True)


def delete_deliveries(first_kept: date) -> bool:
    """A step of the daily tidying. What is still to be sent does not depend on the log."""
    old = Delivery.objects.filter(at__lt=midnight(first_kept), is_wanted_again=False)
    keys = list(old.values_list("pk", flat=True)[:ROWS_AT_ONCE])
    Delivery.objects.filter(pk__in=keys).delete()
    return len(keys) < ROWS_AT_ONCE
