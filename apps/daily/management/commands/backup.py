from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.console.output import counted, written_whole
from apps.daily import backups
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Write everything stored into one file. It holds password hashes and market data, so keep it safe."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def perform(self, **options: Any) -> None:
        with written_whole(Path(options["file"])) as output:
            Path(output.name).chmod(0o600)
            head = backups.backup(output, self.warn)
        self.say(f"Saved {counted(head.position, 'event')} to {options['file']}; the head hash is {head.hash}")
