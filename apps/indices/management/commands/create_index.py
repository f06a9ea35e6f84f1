from argparse import ArgumentParser
from typing import Any

from apps.console import arguments
from apps.indices import documents, operations
from apps.ledger.command import LedgerCommand, add_reason, shell_actor


class Command(LedgerCommand):
    help = "Record a draft index."

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_methodology(parser)
        add_reason(parser)

    def perform(self, **options: Any) -> None:
        methodology, policy = documents.read(options["methodology"], options["set"])
        shared = documents.for_underlying(options["set"])
        created = operations.create_index(methodology, shell_actor(), options["reason"], shared, policy)
        for index in created:
            self.say(f"{index.code}: drafted, as event {index.position}")
        if not created:
            self.say(f"{methodology.code}: exists already, with this very methodology")
