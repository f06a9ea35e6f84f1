from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User

from apps.api import operations
from apps.api.models import Token
from apps.engine.errors import Refusal
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Make a token for the REST API, and print it. It cannot be shown again."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("account", metavar="USERNAME", help="the account that it acts as")
        parser.add_argument("--name", default="Command line", help="what will use it")

    def perform(self, **options: Any) -> None:
        account = User.objects.filter(username=options["account"]).first()
        if account is None:
            raise Refusal(f"there is no account {options['account']}; make one in the admin, or with createsuperuser")
        self.stdout.write(operations.issue(Token(name=options["name"][:100], account=account)))
