from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.console import arguments
from apps.daily import files
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Write an index's files for a close, as CSV and xlsx. The schedule does this for live indices."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("codes", nargs="+", metavar="CODE")
        parser.add_argument("--output", type=Path, required=True, metavar="DIR")
        parser.add_argument("--on", type=arguments.day, metavar="DATE", help="the day (default: the last close)")
        parser.add_argument("--as-known-at", type=arguments.timestamp, metavar="TIMESTAMP", help="what was known then")

    def perform(self, **options: Any) -> None:
        position = ledger.position_at(options["as_known_at"]) if options["as_known_at"] else None
        for index in [indices.index(code, position) for code in options["codes"]]:
            self.say(f"Wrote {files.write(index, Path(options['output']), options['on'], position)}")
