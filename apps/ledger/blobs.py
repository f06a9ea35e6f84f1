"""Keeping the events' attachments, and giving each back as the very bytes that were hashed. docs/storage.md has the plan."""

from collections.abc import Iterator

from django.db.models import Count, Sum

from apps.ledger import compression
from apps.ledger.archives import UNPACKED_ALLOWANCE, UNPACKED_RATIO
from apps.ledger.errors import LedgerDamaged
from apps.ledger.hashing import sha256
from apps.ledger.models import Blob, PackedBlob, Piece

PIECE = 32 * 2**20  # bytes; PostgreSQL is sent a value as hexadecimal text, and takes no message of a gigabyte
SMALLEST_PACKED = 8 * 2**10  # bytes; less is not worth the rows that would describe it
Form = PackedBlob.Form


class Removed(LedgerDamaged):
    """Nothing is stored under that hash."""


class Altered(LedgerDamaged):
    """What is stored does not give that hash."""


def keep(digest: str, content: bytes, like: str | None = None) -> None:
    """`like` is the hash of an earlier attachment that this one largely repeats."""
    if Blob.objects.filter(sha256=digest).exists() or PackedBlob.objects.filter(sha256=digest).exists():
        return
    if like and len(content) >= SMALLEST_PACKED and (packed := _packed(digest, content, like)):
        _save(*packed)
    elif len(content) > PIECE:
        _save(PackedBlob(sha256=digest, form=Form.AS_IT_IS, size=len(content)), content)
    else:
        Blob.objects.create(sha256=digest, content=content)


def read(digest: str) -> bytes:
    """Raises Removed or Altered."""
    whole = Blob.objects.filter(sha256=digest).values_list("content", flat=True).first()
    if isinstance(whole, bytes | memoryview) and sha256(whole) == digest:  # SQLite lets a column hold any type
        return bytes(whole)
    packed = PackedBlob.objects.filter(sha256=digest).first()
    if packed is None:
        raise Removed(digest) if whole is None else Altered(digest)
    try:
        content = _unpacked(packed)
    except (ValueError, TypeError, OverflowError):
        raise Altered(digest) from None
    if sha256(content) != digest:
        raise Altered(digest)
    return content


def _packed(digest: str, content: bytes, like: str) -> tuple[PackedBlob, bytes] | None:
    """As its difference from the base that `like` has or is; failing that, as a new base.

    No difference is ever taken from another, so the ten thousandth day is read as quickly as the third.
    """
    packed = PackedBlob(sha256=digest, form=Form.COMPRESSED, size=len(content))
    if (base := _base_of(like)) and _can_be_restored(packed.size, base.stored_size):
        difference = _difference(content, base)
        if difference and _is_worth_keeping(len(difference), base):
            packed.base = base.sha256
            return packed, difference
    alone = compression.compressed(content)
    return (packed, alone) if _can_be_restored(packed.size, len(alone)) else None


def _base_of(digest: str) -> PackedBlob | None:
    compressed = PackedBlob.objects.exclude(form=Form.AS_IT_IS)
    found = compressed.filter(sha256=digest).first()
    return compressed.filter(sha256=found.base).first() if found and found.base else found


def _difference(content: bytes, base: PackedBlob) -> bytes | None:
    """None if the base is damaged: that is for `verify` to report, and must not spoil what arrives today."""
    try:
        earlier = _expanded(base)
        if sha256(earlier) != base.sha256:
            return None
        difference = compression.compressed(content, earlier)
        return difference if compression.expanded(difference, len(content), earlier) == content else None
    except (ValueError, TypeError, OverflowError):
        return None


def _is_worth_keeping(size: int, base: PackedBlob) -> bool:
    """Differences grow as their base ages. Once one costs more than the average so far, a new base is cheaper."""
    since = PackedBlob.objects.filter(base=base.sha256).aggregate(size=Sum("stored_size", default=0), count=Count("*"))
    average: float = (base.stored_size + since["size"]) / (1 + since["count"])
    return size <= min(average, base.stored_size / 2)


def _can_be_restored(size: int, stored_size: int) -> bool:
    """`restore` takes what expands further than this for a bomb."""
    return size <= UNPACKED_ALLOWANCE + UNPACKED_RATIO * stored_size


def _save(packed: PackedBlob, stored: bytes) -> None:
    packed.pieces, packed.stored_size = 0, len(stored)
    for piece in in_pieces(stored):
        Piece.objects.create(sha256=packed.sha256, number=packed.pieces, content=piece)
        packed.pieces += 1
    packed.save(force_insert=True)


def in_pieces(content: bytes) -> Iterator[bytes]:
    """At least one."""
    return (content[start : start + PIECE] for start in range(0, len(content) or 1, PIECE))


def _joined(packed: PackedBlob) -> bytes:
    """Each piece is fetched by itself."""
    found = []
    for number in range(packed.pieces):
        piece = Piece.objects.filter(sha256=packed.sha256, number=number).values_list("content", flat=True).first()
        if not isinstance(piece, bytes | memoryview):
            raise ValueError(f"piece {number} of {packed.sha256} is missing")
        found.append(piece)
    return b"".join(found)


def _unpacked(packed: PackedBlob) -> bytes:
    if packed.form == Form.AS_IT_IS:
        return _joined(packed)
    if not packed.base:
        return _expanded(packed)
    if (base := PackedBlob.objects.filter(sha256=packed.base).first()) is None:
        raise ValueError("its base is missing")
    return _expanded(packed, _expanded(base))


def _expanded(packed: PackedBlob, base: bytes = b"") -> bytes:
    return compression.expanded(_joined(packed), packed.size, base)
