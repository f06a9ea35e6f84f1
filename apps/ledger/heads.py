"""Signing the ledger's head, and keeping each signed head in a file that the database's owner cannot reach."""

from django.db import connection
from django.utils import timezone

from apps.ledger import keys, queries, statements
from apps.ledger.queries import Head
from apps.ledger.signing import Abandonment, BadSignature, CannotSign, SignedHead, public_half

WAY_ON = "If an older backup was restored on purpose, record that with `indexadmin abandon_heads --reason TEXT`"


def sign(head: Head | None = None) -> SignedHead:
    """Sign a head that has been committed, by default the present one. It may be a snapshot's.

    A log that no longer has the last signed head is refused, or a rewritten one would get a true signature.
    """
    with statements.signers_turn():
        head, last, key = head or queries.head(), last_signed(), keys.private_key()
        if last and _has_left_the_log(last):
            raise CannotSign(
                f"the log no longer has event {last.position} as it was signed at {last.signed_at}; run verify. {WAY_ON}"
            )
        is_same_key = last is not None and last.public_key == public_half(key)
        if isinstance(last, SignedHead) and is_same_key and last.position == head.position:
            return last
        signed = SignedHead.signed(key, timezone.now(), **head._asdict())
        if head.position >= (last.position if last else 1):  # an earlier one is covered by the last
            statements.append(statements.heads_file(), signed)
        return signed


def last_signed() -> SignedHead | Abandonment | None:
    line = statements.last_line(statements.heads_file())
    try:
        return None if line is None else statements.head_or_abandonment(line)
    except BadSignature as error:
        raise CannotSign(f"{statements.heads_file()}: its last line is damaged: {error}") from None


def _has_left_the_log(last: SignedHead | Abandonment) -> bool:
    found = queries.hash_at(last.position)
    may_be_after_the_snapshot = found is None and connection.in_atomic_block
    return found != last.hash and not may_be_after_the_snapshot
