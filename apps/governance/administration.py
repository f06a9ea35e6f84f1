"""What follows when a superuser changes an account, a group or a token in the admin."""

from django.contrib.auth.models import Group, User
from django.db.models import Model
from django.dispatch import receiver

from apps.accounts import roles
from apps.accounts.base_admin import changed_in_admin
from apps.governance import access, intake, proposals
from apps.governance.changes.sources import FeedAdmission, feed_stream
from apps.governance.events import FeedSuspended
from apps.governance.models import Proposal
from apps.governance.people import actor_of
from apps.ledger.events import SYSTEM
from apps.ledger.operations import Writer, writing
from apps.marketdata.models import DataImport

_DECIDES_ITS_ROLE = ("active", "superuser", "groups", "permissions")


@receiver(changed_in_admin)
def record_who_may_do_what(row: Model, user: User, **kwargs: object) -> None:
    """A group's change can change its members' roles. An account that has become a feed waits for a second person."""
    if not access.is_described(row):
        return
    with writing(actor_of(user)) as writer:
        for each in (row, *(row.user_set.all() if isinstance(row, Group) else ())):
            if isinstance(each, User) and _has_become_a_feed(each):
                _ask_to_admit(writer, each)
            access.record(writer, each)


def _has_become_a_feed(account: User) -> bool:
    if not intake.needs_second_operator() or not roles.holders(roles.FEED).filter(pk=account.pk).exists():
        return False
    before = access.last_recorded(account)
    if before is None:  # it may be a feed of an earlier release
        return not DataImport.objects.filter(actor_id=actor_of(account).id, feed=account.get_username()).exists()
    name, facts = access.describe_account(account)
    return before.name != name or any(
        before.facts[key] != facts[key] for key in _DECIDES_ITS_ROLE
    )  # its name picks its mapping


def _ask_to_admit(writer: Writer, account: User) -> None:
    rules, prefix = Writer(SYSTEM, "", writer.recorded_at), f"feed/{account.pk}/"
    for earlier in Proposal.objects.filter(key__startswith=prefix, status=Proposal.Status.OPEN):
        proposals.lapse(rules, earlier, "the account has changed again")
    event = writer.append(feed_stream(account), FeedSuspended(account=account.get_username()))
    change, reasoning = FeedAdmission(account=account.get_username()), f"{writer.actor.name} has made it a feed."
    proposals.open_for(rules, f"{prefix}{event.position}", change, reasoning, caused_by=event.position)
