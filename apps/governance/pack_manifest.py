"""An audit pack's manifest, and the signatures in it."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, Self

from django.utils import timezone
from pydantic import BaseModel, ConfigDict, Field

from apps.governance.pack_scope import FIRST_FORMAT
from apps.ledger import heads, keys
from apps.ledger.hashing import canonical, sha256
from apps.ledger.queries import Head
from apps.ledger.signing import Handover, Hex32, Position, SignedHead, Statement, successors

NAME = "manifest.json"


class SignedPack(Statement):
    """The pack has these files and no others. A signed head covers the chain, but not how much of it is shown."""

    subject = "pack"

    digest: Hex32  # of the manifest, less its signatures


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)


class StatedHead(_Part):
    position: Position
    hash: Hex32


class Signatures(_Part):
    head: SignedHead
    pack: SignedPack
    handovers: tuple[Handover, ...]  # by which an earlier key vouches for the signer


class Manifest(_Part):
    format: Annotated[int, Field(ge=FIRST_FORMAT)]
    code: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.\-]{0,39}$")]
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    head: StatedHead
    files: dict[str, Hex32]
    signatures: Signatures | None = None

    @classmethod
    def of(cls, document: dict[str, Any]) -> Self:
        return cls.model_validate_json(canonical(document))

    def document(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def signed(self) -> Self:
        """By this installation's key."""
        while True:
            head = heads.sign(Head(self.head.position, self.head.hash))
            pack = SignedPack.signed(keys.private_key(), timezone.now(), digest=self._digest())
            if pack.public_key == head.public_key:  # otherwise the key was rotated in between
                signatures = Signatures(head=head, pack=pack, handovers=tuple(keys.handovers()))
                return self.model_copy(update={"signatures": signatures})

    def signature_faults(self, key: str | None) -> Iterator[str]:
        """`key` is the public key that the signer must be, or have been vouched for by."""
        if self.signatures is None:
            if self.format > FIRST_FORMAT:
                yield "the signatures have been removed"
            elif key:
                yield "the pack is unsigned, so it cannot be checked against a key"
            return
        head, pack = self.signatures.head, self.signatures.pack
        if not head.is_genuine() or (head.position, head.hash) != (self.head.position, self.head.hash):
            yield "the head is not the one that was signed"
        if not pack.is_genuine() or (pack.digest, pack.public_key) != (self._digest(), head.public_key):
            yield f"{NAME} is not the one that was signed"
        if key and head.public_key not in successors(key, self.signatures.handovers):
            yield f"the pack is signed by the key {head.public_key}, which is neither the given key nor a successor of it"

    def _digest(self) -> str:
        unsigned = {name: value for name, value in self.document().items() if name != "signatures"}
        return sha256(canonical(unsigned).encode())
