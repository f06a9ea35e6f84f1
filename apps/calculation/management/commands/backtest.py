from argparse import ArgumentParser
from typing import Any

from apps.calculation import backtest_command
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    """For `call_command` and Django's list of commands. The `indexadmin` program runs a back-test without Django."""

    help = backtest_command.HELP

    def add_arguments(self, parser: ArgumentParser) -> None:
        backtest_command.add_arguments(parser)

    def needs_database(self, options: dict[str, Any]) -> bool:
        return False

    def perform(self, **options: Any) -> None:
        backtest_command.run(options, self.stdout)
