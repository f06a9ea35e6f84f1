from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.daily import files
from apps.indices import queries as indices
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Write an index's files for its last close, as CSV and xlsx. The schedule does this for live indices."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("codes", nargs="+", metavar="CODE")
        parser.add_argument("--output", type=Path, required=True, metavar="DIR")

    def perform(self, **options: Any) -> None:
        for index in [indices.index(code) for code in options["codes"]]:
            self.say(f"Wrote {files.write(index, Path(options['output']))}")
