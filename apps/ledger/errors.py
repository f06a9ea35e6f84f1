from apps.engine.errors import Refusal


class StreamMoved(Refusal):
    """Someone else appended to the stream after it was read."""


class KeyReused(Refusal):
    """An idempotency key came back with a different event."""


class UnreadableEvent(Refusal):
    """An event is of a type or schema version that this release does not know."""


class LedgerDamaged(Refusal):
    """The log is not as it was written."""


class DatabaseUnusable(Refusal):
    """The database cannot be reached, created or used by this release."""
