"""Going on from an older backup, when later heads have been signed. The log and the heads file both keep a record."""

from django.utils import timezone

from apps.engine.errors import Refusal
from apps.ledger import head_verification, heads, keys, queries, statements
from apps.ledger.events import Actor, HeadsAbandoned
from apps.ledger.operations import writing
from apps.ledger.signing import Abandonment

LONGEST_REASON = 1000  # characters, so that its line is never too long for the heads file


def abandon(actor: Actor, reason: str) -> HeadsAbandoned:
    """The event comes first, so if this is cut short, `verify` still fails and it can be run again."""
    if not reason.strip() or len(reason) > LONGEST_REASON:
        raise Refusal(f"give a reason, of at most {LONGEST_REASON:,} characters")
    found = head_verification.survey()
    if not found.lost and not found.damage:
        raise Refusal("the log has every head that was signed, so there is nothing to abandon")
    key = keys.private_key()
    last_lost = max(found.lost, default=None)
    abandoned = HeadsAbandoned(
        kept_position=found.last_kept.position if found.last_kept else 0,
        heads=len(found.lost),
        damaged_lines=len(found.damage),
        last_position=last_lost.position if last_lost else None,
        last_hash=last_lost.hash if last_lost else None,
    )
    with writing(actor, reason) as writer:
        event = writer.append("ledger", abandoned)
    kept = {"position": abandoned.kept_position, "hash": queries.hash_at(abandoned.kept_position)}
    with statements.signers_turn():
        statements.append(statements.heads_file(), Abandonment.signed(key, timezone.now(), reason=event.reason, **kept))
    heads.sign()
    return abandoned
