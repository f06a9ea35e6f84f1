from argparse import ArgumentParser
from typing import Any

from apps.desk import server
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Run the admin and the REST API."

    def add_arguments(self, parser: ArgumentParser) -> None:
        server.add_address(parser)
        parser.add_argument("--workers", type=int, default=2, help="web processes (default: 2)")

    def perform(self, **options: Any) -> None:
        server.serve(
            options["host"], options["port"], lambda url: self.say(f"Serving at {url}"), max(options["workers"], 1)
        )
