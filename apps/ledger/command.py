"""The base of the commands that use the ledger."""

import getpass
from argparse import ArgumentParser
from collections.abc import Iterable
from typing import Any

from django.contrib.auth.models import User
from django.core.management import BaseCommand, CommandError

from apps.console.output import Table, write_csv
from apps.engine.errors import Refusal
from apps.ledger import database, signing
from apps.ledger.events import Actor


class LedgerCommand(BaseCommand):
    """Makes sure of the database, then calls `perform`. A refusal is reported with no traceback."""

    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath", "--traceback", "--no-color", "--force-color")
    }

    def perform(self, **options: Any) -> None:
        raise NotImplementedError

    def needs_database(self, options: dict[str, Any]) -> bool:
        return True

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            with database.failures_as_refusals():
                if self.needs_database(options):
                    database.prepare()
                self.perform(**options)
        except Refusal as refusal:
            if self._called_from_command_line:  # type: ignore[attr-defined]
                raise
            raise CommandError(str(refusal)) from refusal

    def say(self, message: str) -> None:
        self.stderr.write(message, style_func=str)

    def warn(self, message: str) -> None:
        self.say(f"warning: {message}")

    def note(self, notes: Iterable[str]) -> None:
        for note in notes:
            self.say(f"note: {note}")

    def print(self, table: Table) -> None:
        write_csv(table, self.stdout)


def add_reason(parser: ArgumentParser) -> None:
    parser.add_argument("--reason", default="", help="why, for the record")


def add_key(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--key", metavar="KEY", help="a public key, or a file with one, that must have signed or vouch for the signer"
    )


def trusted_key(options: dict[str, Any]) -> str | None:
    return None if options["key"] is None else signing.public_key(options["key"])


def account(username: str) -> User:
    found = User.objects.filter(username=username, is_active=True).first()
    if found is None:
        raise Refusal(f"there is no active account {username}; make one in the admin, or with createsuperuser")
    return found


def shell_actor() -> Actor:
    """Whoever runs the command, as the operating system knows them."""
    try:
        name = getpass.getuser()
    except (KeyError, OSError):
        name = "unknown"
    return Actor(f"shell:{name}", f"{name} (command line)")
