from typing import Any

from apps.console.output import Table
from apps.ledger import heads, keys
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Replace the key that signs the ledger's head. The old key vouches for the new one, and is deleted."

    def perform(self, **options: Any) -> None:
        heads.sign()  # so the old key's last word is on the log as it stands, and a damaged log stops the rotation
        handover = keys.rotate()
        heads.sign()
        self.say("Rotated the signing key. Whoever trusts the old key can follow its handover to the new one.")
        self.print(Table(("retired_key", "public_key"), [(handover.public_key, handover.next_key)]))
