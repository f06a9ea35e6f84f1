"""Ed25519 signatures of the ledger's head. This is a stored format, described in docs/ledger.md. It needs no database.

signed = heads.sign(head)                     # with this installation's key; it is kept in the heads file too
signed = SignedHead.from_json(signed.to_json())
signed.is_genuine() and signed.public_key in successors(public_key(given), keys.handovers())
"""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from apps.engine.errors import Refusal
from apps.ledger.hashing import canonical

_HEX_32 = "[0-9a-f]{64}"
_LARGEST_KEY_FILE = 4096  # bytes
Hex32 = Annotated[str, Field(pattern=f"^{_HEX_32}$")]
Position = Annotated[int, Field(ge=0, lt=2**63)]


class BadSignature(Refusal):
    """A signed statement or a public key cannot be read."""


class CannotSign(Refusal):
    """The key or the heads file cannot be used, or the log is no longer the one that was signed."""


class Statement(BaseModel):
    """Something that a key has signed. Its subject is signed too, so that one kind cannot pass for another."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)
    subject: ClassVar[str]

    signed_at: Annotated[str, Field(pattern=r"^[0-9-]{10}T[0-9:.]{15}\+00:00$")]
    public_key: Hex32
    signature: Annotated[str, Field(pattern="^[0-9a-f]{128}$")]

    @classmethod
    def signed(cls, key: Ed25519PrivateKey, at: datetime, **fields: Any) -> Self:
        fields["signed_at"] = at.astimezone(UTC).isoformat(timespec="microseconds")
        fields["public_key"] = public_half(key)
        return cls(**fields, signature=key.sign(cls._message(fields)).hex())

    @classmethod
    def from_json(cls, document: object) -> Self:
        """This checks its form only; `is_genuine` checks its signature."""
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            field = "".join(f"{name}: " for name in first["loc"])[:80]
            raise BadSignature(f"a signed {cls.subject} cannot be read ({field}{first['msg']})") from None

    def to_json(self) -> dict[str, Any]:
        return self.model_dump()

    def is_genuine(self) -> bool:
        """Whether the key that it names signed it. Anyone can make a key, so ask too whose key that is."""
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self.public_key))
        try:
            key.verify(bytes.fromhex(self.signature), self._message(self.model_dump(exclude={"signature"})))
        except InvalidSignature:
            return False
        return True

    @classmethod
    def _message(cls, fields: dict[str, Any]) -> bytes:
        return f"indexadmin {cls.subject}\n{canonical(fields)}".encode()


class SignedHead(Statement):
    """The log had this hash at this position. Through the chain, that covers every event before."""

    subject = "head"

    position: Position
    hash: Hex32


class Handover(Statement):
    """A retiring key vouches for the next."""

    subject = "handover"

    next_key: Hex32


class Abandonment(Statement):
    """The log goes on from this position and hash. The heads beyond it that were signed until now are given up."""

    subject = "abandonment"

    position: Position
    hash: Hex32
    reason: str


def public_half(key: Ed25519PrivateKey) -> str:
    return key.public_key().public_bytes_raw().hex()


def successors(key: str, handovers: Iterable[Handover]) -> set[str]:
    """A key, and those that it has vouched for, directly or through others. The handovers come oldest first."""
    trusted = {key}
    for handover in handovers:
        if handover.public_key in trusted and handover.is_genuine():
            trusted.add(handover.next_key)
    return trusted


def public_key(given: str) -> str:
    """From 64 hexadecimal digits or PEM, or from the name of a file that has either."""
    if key := _parsed(given):
        return key
    try:
        with Path(given).open("rb") as file:
            key = _parsed(file.read(_LARGEST_KEY_FILE).decode(errors="replace"))
    except (OSError, ValueError):
        key = None
    if key is None:
        raise BadSignature("a public key is 64 hexadecimal digits, or Ed25519 in PEM, or a file that has either")
    return key


def _parsed(text: str) -> str | None:
    if re.fullmatch(_HEX_32, digits := text.strip().lower()):
        return digits
    try:
        key = load_pem_public_key(text.encode())
    except (ValueError, UnsupportedAlgorithm):
        return None
    return key.public_bytes_raw().hex() if isinstance(key, Ed25519PublicKey) else None
