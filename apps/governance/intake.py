"""Data coming in. A feed's is recorded at once; once an index is live, anyone else's needs a second operator."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from django.contrib.auth.models import User

from apps.accounts import roles
from apps.accounts.roles import NotAllowed
from apps.governance import proposals
from apps.governance.changes.data import DataEntry
from apps.governance.changes.sources import MappingChange, is_admitted
from apps.governance.faulty_rows import Delivery
from apps.governance.models import Proposal
from apps.governance.people import actor_of, behind, claiming
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.ledger.events import Actor
from apps.ledger.hashing import sha256
from apps.ledger.operations import Writer, writing
from apps.marketdata import batch, mappings, operations, queries
from apps.marketdata.files import advice
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import NOT_LEFT_TO_FEEDS
from apps.marketdata.operations import Imported
from apps.marketdata.projections import fingerprint


@dataclass(frozen=True)
class Intake:
    imported: Imported = field(default_factory=lambda: Imported([], [], []))
    proposal: Proposal | None = None


def needs_second_operator() -> bool:
    return Index.objects.filter(status__in=Index.RUNNING).exists()


def from_feed(files: Sequence[DataFile], account: User, *, again: bool = False, mapping: str = "") -> Intake:
    """A superuser holds every permission, but is no feed. `mapping` names the saved one that the files were read with."""
    if not roles.holders(roles.FEED).filter(pk=account.pk).exists() or account.has_perm(roles.OPERATE):
        raise NotAllowed(f"{account} is not a data feed, or is an operator as well")
    require_admission(account)
    hands = [*behind(account), *mappings.hands_in(mapping)]
    return _sent(files, actor_of(account), account.get_username(), hands, again=again)


def require_admission(account: User) -> None:
    if not roles.holders(roles.FEED).filter(pk=account.pk).exists():
        raise NotAllowed(f"{account} is not a data feed")
    if not is_admitted(account):
        raise NotAllowed(f"{account} was made a feed while an index was live, and no operator has yet approved that")
    if (token := getattr(account, "token_number", None)) and not is_admitted(account, token):
        raise NotAllowed("this token was issued while an index was live, and no operator has yet approved it")


def from_folder(files: Sequence[DataFile], feed: str) -> Intake:
    return _sent(files, Actor(f"folder:{feed}", f"{feed} (watched folder)"), feed, mappings.hands_in(feed), again=False)


def _sent(files: Sequence[DataFile], sender: Actor, feed: str, hands: Sequence[str], *, again: bool) -> Intake:
    """Aliases and calendars decide how every feed's rows are read, so once an index is live no feed changes them alone."""
    delivery = Delivery(files)
    delivery.refuse_unless_allowed()
    with writing(sender) as writer:
        proposed = [file for file in files if file.kind.name in NOT_LEFT_TO_FEEDS and needs_second_operator()]
        others = [file for file in files if not any(file is each for each in proposed)]
        imported = operations.import_files(others, sender, again=again, feed=feed, hands=hands)
        imported.warnings.extend(_record_faulty_rows(writer, delivery, others, feed, imported))
        fresh, repeated = operations.sort_out(proposed, again=again)
        proposal = None
        if fresh:
            kinds = " and ".join(sorted({file.kind.name for file in fresh}))
            reasoning = "\n\nWarning: ".join(
                [f"{feed} sent these {kinds}.", *map(advice.in_a_mapping, batch.apply(fresh, queries.table).warnings)]
            )
            key = f"{kinds}/{sha256(b''.join(file.content for file in fresh))}"
            key += f"/{ledger.head().position}" * again
            proposal = proposals.open_for(writer, key, DataEntry.of(fresh), reasoning, caused_by=None, barred=hands)
    return Intake(replace(imported, repeated=imported.repeated + repeated), proposal)


def _record_faulty_rows(
    writer: Writer, delivery: Delivery, files: Sequence[DataFile], feed: str, imported: Imported
) -> Iterator[str]:
    """Gives the warnings."""
    positions = {each.fingerprint: each.position for each in imported.recorded}
    for file in filter(lambda each: each.faulty, files):
        if position := positions.get(fingerprint(file.kind.name, file.options.given(), sha256(file.content))):
            yield from delivery.record(writer, file, feed, position)


def by_hand(
    files: Sequence[DataFile],
    who: User | Actor,
    reason: str = "",
    *,
    again: bool = False,
    claimed_by: Actor | None = None,
    mapping: str = "",
) -> Intake:
    """An actor with no account, as on the command line, can enter data only while no index is live.

    It is `claimed_by` whoever has only given an operator's name. `mapping` is as for a feed.
    """
    return prepare_by_hand(files, who, reason, again=again, claimed_by=claimed_by, mapping=mapping)()


def prepare_by_hand(
    files: Sequence[DataFile],
    who: User | Actor,
    reason: str = "",
    *,
    again: bool = False,
    claimed_by: Actor | None = None,
    mapping: str = "",
) -> Callable[[], Intake]:
    """The slow half of `by_hand`, which needs no writer's turn. Gives the other half."""
    if faults := [row.fault for file in files for row in file.faulty]:  # only a feed's rows are ever set aside
        raise BadFile("\n".join(faults))
    hands, actor = mappings.hands_in(mapping), who
    if isinstance(who, User):
        roles.require(who, roles.OPERATE)
        hands, actor = hands + behind(who), claiming(who, claimed_by) if claimed_by else actor_of(who)
    if not needs_second_operator():
        assert isinstance(actor, Actor)
        return lambda: Intake(operations.import_files(files, actor, reason, again=again, hands=hands))
    fresh, repeated = operations.sort_out(files, again=again)
    if not fresh:
        return lambda: Intake(Imported([], repeated, []))
    if not isinstance(who, User):
        raise NotAllowed(
            "an index is live, so data entered by hand needs a second operator; give --as USERNAME and --reason"
        )
    warnings = batch.apply(fresh, queries.table).warnings
    reasoning = "\n\nWarning: ".join([reason, *map(advice.on_a_page, warnings)]) if reason.strip() else ""
    submit = proposals.prepare(DataEntry.of(fresh), who, reasoning, claimed_by=claimed_by, also_barred=hands)
    return lambda: Intake(Imported([], repeated, warnings), submit())


def save_mapping(name: str, options: Options, user: User, reason: str = "") -> Proposal | None:
    """A mapping decides what a feed's files say. So once an index is live, it is only proposed."""
    roles.require(user, roles.OPERATE)
    with writing(actor_of(user), reason) as writer:
        found = mappings.in_force(name)
        if found and found.options == options.given():
            return None
        if not needs_second_operator():
            mappings.record(writer, name, options)
            return None
    change = MappingChange(name=name, options=options.given(), replaces=found.options if found else None)
    return proposals.submit(change, user, reason or "It is how these files are to be read.")
