from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.console.output import counted
from apps.daily import backups
from apps.ledger.command import LedgerCommand, add_key, trusted_key


class Command(LedgerCommand):
    help = "Restore a backup into an empty database of either kind."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")
        add_key(parser)
        parser.add_argument("--trusted", action="store_true", help="let its tables take any amount of memory")

    def perform(self, **options: Any) -> None:
        verdict = backups.restore(Path(options["file"]), trusted_key(options), trusted=options["trusted"])
        self.note([*verdict.notes, *verdict.signing_notes])
        for fault in verdict.faults:
            self.warn(fault)
        self.say(f"Restored {counted(verdict.head.position, 'event')}; the head hash is {verdict.head.hash}")
