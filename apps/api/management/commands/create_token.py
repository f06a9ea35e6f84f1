from argparse import ArgumentParser
from typing import Any

from django.core.exceptions import ValidationError

from apps.api import operations
from apps.api.models import Token
from apps.console import arguments
from apps.engine.errors import Refusal
from apps.governance import access
from apps.ledger.command import LedgerCommand, account, shell_actor
from apps.ledger.operations import writing


class Command(LedgerCommand):
    help = "Make a token for the REST API, and print it. It cannot be shown again."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("account", metavar="USERNAME", help="the account that it acts as")
        parser.add_argument("--name", default="Command line", help="what will use it")
        parser.add_argument(
            "--role", choices=Token.Role.values, help="default: consumer if --index is given, else reader"
        )
        parser.add_argument(
            "--index", action="append", default=[], metavar="CODE", help="a consumer's licence; may be repeated"
        )
        parser.add_argument("--per-minute", type=int, default=600, metavar="N", help="its rate limit (default: 600)")
        parser.add_argument(
            "--expires", type=arguments.timestamp, metavar="TIMESTAMP", help="when it stops working (default: never)"
        )

    def perform(self, **options: Any) -> None:
        role = options["role"] or (Token.Role.CONSUMER if options["index"] else Token.Role.READER)
        token = Token(
            name=options["name"],
            account=account(options["account"]),
            role=role,
            licences=" ".join(options["index"]),
            per_minute=options["per_minute"],
            expires_at=options["expires"],
        )
        try:
            token.full_clean(exclude=("prefix", "digest"))
        except ValidationError as error:
            raise Refusal("; ".join(f"{name}: {faults[0]}" for name, faults in error.message_dict.items())) from None
        with writing(shell_actor()) as writer:
            secret = operations.issue(token)
            access.record(writer, token)
        self.stdout.write(secret)
