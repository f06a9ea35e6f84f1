import re
from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from apps.calculation import verification
from apps.console.output import Table, counted
from apps.ledger.command import LedgerCommand, add_key, trusted_key
from apps.ledger.errors import LedgerDamaged


def _hash(text: str) -> str:
    if not re.fullmatch("[0-9a-f]{64}", text.lower()):
        raise ArgumentTypeError(f"{text!r} is not a hash of 64 hexadecimal digits")
    return text.lower()


class Command(LedgerCommand):
    help = (
        "Check the hash chain, signed heads and approvals, replay, and compare with everything stored. Prints the head."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--head", type=_hash, metavar="HASH", help="an earlier head hash, which must still be in the log"
        )
        add_key(parser)

    def perform(self, **options: Any) -> None:
        verdict = verification.verify(options["head"], trusted_key(options))
        self.note([*verdict.notes, *verdict.signing_notes])
        if verdict.faults:
            raise LedgerDamaged("\n".join([f"verify found {counted(len(verdict.faults), 'fault')}:", *verdict.faults]))
        but = ", but as noted" if verdict.notes else ""
        self.say(
            f"Verified {counted(verdict.head.position, 'event')}: the chain is whole, and replay gives what is stored{but}."
        )
        self.print(Table(("position", "head_hash"), [verdict.head]))
