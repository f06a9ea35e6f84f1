"""Signing the ledger's head, and keeping each signed head in a file that the database's owner cannot reach."""

from collections.abc import Sequence
from contextlib import closing

from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.utils import timezone

from apps.ledger import keys, queries, statements
from apps.ledger.queries import Head
from apps.ledger.signing import Abandonment, BadSignature, CannotSign, Handover, SignedHead, public_half

WAY_ON = "If an older backup was restored on purpose, record that with `indexadmin abandon_heads --reason TEXT`"


def sign(head: Head | None = None) -> SignedHead:
    """Sign a head that has been committed, by default the present one. It may be a snapshot's.

    A log that no longer has the last signed head is refused, or a rewritten one would get a true signature.
    """
    with statements.signers_turn():
        head = head or queries.head()
        last, key = last_signed(), keys.private_key()
        if last and _has_left_the_log(last):
            raise CannotSign(
                f"the log no longer has event {last.position} as it was signed at {last.signed_at}; run verify. {WAY_ON}"
            )
        if isinstance(last, SignedHead) and (last.position, last.hash, last.public_key) == (*head, public_half(key)):
            return last
        signed = SignedHead.signed(key, timezone.now(), **head._asdict())
        is_covered_by_the_last = last is not None and head.position < last.position
        if head.position and not is_covered_by_the_last:
            statements.append(statements.heads_file(), signed)
        return signed


def adopt(signed: SignedHead, handovers: Sequence[Handover]) -> None:
    """Begin an empty heads file with a restored backup's head, so that the log is guarded from the start."""
    with statements.signers_turn():
        if last_signed() is None:
            known = keys.handovers()
            for handover in handovers:
                if handover not in known:
                    statements.append(statements.handovers_file(), handover)
            statements.append(statements.heads_file(), signed)


def last_signed() -> SignedHead | Abandonment | None:
    line = statements.last_line(statements.heads_file())
    try:
        return None if line is None else statements.head_or_abandonment(line)
    except BadSignature as error:
        raise CannotSign(f"{statements.heads_file()}: its last line is damaged: {error}") from None


def _has_left_the_log(last: SignedHead | Abandonment) -> bool:
    found = queries.hash_at(last.position)
    if found is None and connection.in_atomic_block:  # it may have been committed since this snapshot began
        found = _committed_hash_at(last.position)
    return found != last.hash


def _committed_hash_at(position: int) -> str | None:
    with closing(connections.create_connection(DEFAULT_DB_ALIAS)) as outside, outside.cursor() as cursor:
        cursor.execute("SELECT hash FROM ledger_event WHERE position = %s", [position])
        row = cursor.fetchone()
    return row[0] if row else None
