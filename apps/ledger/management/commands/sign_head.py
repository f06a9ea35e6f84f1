from typing import Any

from apps.console.output import Table
from apps.ledger import heads
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Sign the ledger's head now, and print it with the public key. The schedule does this by itself."

    def perform(self, **options: Any) -> None:
        signed = heads.sign()
        row = (signed.position, signed.hash, signed.signed_at, signed.public_key, signed.signature)
        self.print(Table(("position", "head_hash", "signed_at", "public_key", "signature"), [row]))
