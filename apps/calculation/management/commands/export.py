from argparse import ArgumentParser
from typing import Any

from apps.calculation import analytics, analytics_table, inputs, queries
from apps.console import arguments
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Print a stored index."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("code", metavar="CODE")
        arguments.add_show(parser)
        parser.add_argument("--as-known-at", type=arguments.timestamp, metavar="TIMESTAMP", help="what was known then")

    def perform(self, **options: Any) -> None:
        position = ledger.position_at(options["as_known_at"]) if options["as_known_at"] else None
        if options["show"] == "analytics":
            self.print(
                analytics_table.table(analytics.on(indices.index(options["code"], position), options["on"], position))
            )
        else:
            self.print(queries.export_table(options["code"], options["show"], options["on"], position))
        if queries.is_correction_open(options["code"], position):
            self.warn(
                f"a correction {'is' if position is None else 'was'} open on {options['code']}, or on what it is built on"
            )
        if inputs.last_run(options["code"], position) is None:
            self.warn(f"{options['code']} {'has not' if position is None else 'had not yet'} been calculated")
