"""Checking that the log is as it was written."""

from collections.abc import Iterator

from apps.console.output import progress
from apps.ledger import blobs, queries, triggers
from apps.ledger.hashing import GENESIS, event_hash, hashed_fields
from apps.ledger.models import Event


def faults(earlier_head: str | None = None) -> Iterator[str]:
    """Each sign of an altered, removed or reordered event or blob.

    A log that was cut short, or rewritten with new hashes, is consistent in itself. Only a signed head, or a head
    hash that was kept somewhere else, shows that.
    """
    position, previous_hash, seen = 0, GENESIS, earlier_head in (None, GENESIS)
    attached: dict[str, int] = {}
    for event in progress(queries.everything(), "hashing", "events", queries.head().position):
        if event.position != position + 1:
            gap = (
                f"{position + 1} to {event.position - 1} are" if event.position > position + 2 else f"{position + 1} is"
            )
            yield f"event {gap} missing" if event.position > position else f"event {event.position} is before the first"
        elif event.previous_hash != previous_hash:
            yield f"event {event.position} does not follow event {position}: one of them was moved or rewritten"
        if _intact(event):
            attached |= dict.fromkeys(event.blob_hashes.values(), event.position)
        else:
            yield f"event {event.position} has been altered: its content does not give its hash"
        position, previous_hash, seen = event.position, event.hash, seen or event.hash == earlier_head
    if not seen:
        yield f"no event has the earlier head hash {earlier_head}: the log has been truncated or rewritten"
    for digest, position in progress(attached.items(), "hashing", "blobs"):
        try:
            blobs.read(digest)
        except blobs.Removed:
            yield f"a data blob of event {position} has been removed ({digest})"
        except blobs.Altered:
            yield f"a data blob of event {position} has been altered ({digest})"


def missing_triggers() -> list[str]:
    """The guards against change that have been dropped or disabled."""
    return triggers.missing()


def _intact(event: Event) -> bool:
    try:
        return event_hash(hashed_fields(event)) == event.hash
    except (AttributeError, TypeError):  # a date that is no longer one, or text that has become bytes
        return False
