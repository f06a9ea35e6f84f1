"""Data coming in. A feed's is recorded at once; once an index is live, anyone else's needs a second operator."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from django.contrib.auth.models import User

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.governance import proposals
from apps.governance.changes.data import DataEntry
from apps.governance.models import Proposal
from apps.governance.people import actor_of
from apps.indices.models import Index
from apps.ledger.events import Actor
from apps.marketdata import batch, operations, queries
from apps.marketdata.files.reader import DataFile
from apps.marketdata.operations import Imported


@dataclass(frozen=True)
class Intake:
    imported: Imported = field(default_factory=lambda: Imported([], [], []))
    proposal: Proposal | None = None


def needs_second_operator() -> bool:
    return Index.objects.filter(status__in=Index.RUNNING).exists()


def from_feed(files: Sequence[DataFile], account: User, *, again: bool = False) -> Intake:
    """A superuser holds every permission, but is no feed."""
    if not roles.holders(roles.FEED).filter(pk=account.pk).exists() or account.has_perm(roles.OPERATE):
        raise NotAllowed(f"{account} is not a data feed, or is an operator as well")
    return Intake(operations.import_files(files, actor_of(account), again=again, feed=account.get_username()))


def from_folder(files: Sequence[DataFile], feed: str) -> Intake:
    return Intake(operations.import_files(files, Actor(f"folder:{feed}", f"{feed} (watched folder)"), feed=feed))


def by_hand(files: Sequence[DataFile], who: User | Actor, reason: str = "", *, again: bool = False) -> Intake:
    """An actor with no account, as on the command line, can enter data only while no index is live."""
    if isinstance(who, User):
        roles.require(who, roles.OPERATE)
    if not needs_second_operator():
        return Intake(
            operations.import_files(files, actor_of(who) if isinstance(who, User) else who, reason, again=again)
        )
    fresh, repeated = operations.sort_out(files, again=again)
    if not fresh:
        return Intake(Imported([], repeated, []))
    if not isinstance(who, User):
        raise NotAllowed(
            "an index is live, so data entered by hand needs a second operator; give --as USERNAME and --reason"
        )
    warnings = batch.apply(fresh, queries.table).warnings
    reasoning = "\n\nWarning: ".join([reason, *warnings]) if reason.strip() else ""
    return Intake(Imported([], repeated, warnings), proposals.submit(DataEntry.of(fresh), who, reasoning))
