from argparse import ArgumentParser
from typing import Any

from apps.ledger import abandoning
from apps.ledger.command import LedgerCommand, shell_actor


class Command(LedgerCommand):
    help = "After restoring an older backup, give up the signed heads that the log lacks. verify notes it from then on."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--reason", required=True, help="why, for the record; it is public, like the heads")

    def perform(self, **options: Any) -> None:
        self.say(f"{abandoning.abandon(shell_actor(), options['reason']).summary()}.")
