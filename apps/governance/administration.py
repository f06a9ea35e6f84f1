"""What follows when a superuser changes an account, a group or a token in the admin."""

from django.contrib.auth.models import Group, User
from django.db.models import Model
from django.dispatch import receiver

from apps.accounts import roles
from apps.accounts.base_admin import changed_in_admin
from apps.governance import access, intake, proposals
from apps.governance.changes.sources import FeedAdmission, feed_stream
from apps.governance.events import AccessChanged, FeedSuspended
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
            change = access.record(writer, each)
            if change and _is_a_new_token_of_a_feed(change):
                _ask_to_admit(writer, User.objects.get(username=change.facts["account"]), each.pk)


def _is_a_new_token_of_a_feed(change: AccessChanged) -> bool:
    is_new_token = change.what == "token" and change.changed is None
    return (
        is_new_token
        and change.facts["role"] == "feed"
        and change.facts["active"] is True
        and intake.needs_second_operator()
    )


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


def _ask_to_admit(writer: Writer, account: User, token: int | None = None) -> None:
    rules, stream = Writer(SYSTEM, "", writer.recorded_at), feed_stream(account, token)
    for earlier in Proposal.objects.filter(key__startswith=f"{stream}#", status=Proposal.Status.OPEN):
        proposals.lapse(rules, earlier, "the account has changed again")
    event = writer.append(stream, FeedSuspended(account=account.get_username(), token=token))
    change = FeedAdmission(account=account.get_username(), token=token)
    reasoning = (
        f"{writer.actor.name} has {'issued it. Check that it went to the vendor' if token else 'made it a feed'}."
    )
    proposals.open_for(rules, f"{stream}#{event.position}", change, reasoning, caused_by=event.position)
