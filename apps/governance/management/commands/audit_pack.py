from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from typing import Any

from apps.console import arguments
from apps.console.output import written_whole
from apps.governance import packs
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Write a zip archive that replicates an index: its events, input data, methodology, decisions and levels."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("code", metavar="CODE")
        parser.add_argument("--output", type=Path, required=True, metavar="FILE")
        parser.add_argument("--from", dest="first", type=arguments.day, default=date.min, metavar="DATE")
        parser.add_argument("--to", dest="last", type=arguments.day, default=date.max, metavar="DATE")

    def perform(self, **options: Any) -> None:
        with written_whole(Path(options["output"])) as output:
            head = packs.write_pack(options["code"], output, options["first"], options["last"])
        self.say(f"Wrote {options['output']}, up to event {head.position}, whose hash is {head.hash}")
