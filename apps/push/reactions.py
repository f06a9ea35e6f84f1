"""This app's say in those below it."""

from apps.daily import retention, schedule
from apps.governance import access
from apps.governance.access import Facts
from apps.ledger.hashing import sha256
from apps.push import operations, sending
from apps.push.models import Receiver

schedule.steps_of_higher_apps.append(sending.push)
retention.steps_of_higher_apps["INDEXADMIN_KEEP_DELIVERIES_DAYS"] = operations.delete_deliveries


@access.describes(Receiver, "receiver")
def describe_receiver(receiver: Receiver) -> tuple[str, Facts]:
    """The ledger cannot forget, and an address may be a person's, so it gets only a mark that shows a change."""
    facts: Facts = {"token": receiver.token_id, "way": receiver.way, "active": receiver.is_active}
    facts["address mark"] = sha256(receiver.address.encode())[:8]
    facts["secret's number"] = receiver.secrets.order_by("-pk").values_list("pk", flat=True).first() or 0
    return f"{receiver.pk} ({receiver.name})", facts
