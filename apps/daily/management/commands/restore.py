from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.console.output import counted
from apps.daily import backups
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Restore a backup into an empty database of either kind."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def perform(self, **options: Any) -> None:
        verdict = backups.restore(Path(options["file"]))
        self.note(verdict.notes)
        for fault in verdict.faults:
            self.warn(fault)
        self.say(f"Restored {counted(verdict.head.position, 'event')}; the head hash is {verdict.head.hash}")
