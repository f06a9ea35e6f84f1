from argparse import ArgumentParser
from functools import partial
from typing import Any

from django.conf import settings
from django.utils import timezone

from apps.daily import schedule
from apps.demo import accounts, feed, operations
from apps.desk import server
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Load an invented market, calculate its indices, and serve them. Run again, it keeps the data."

    def add_arguments(self, parser: ArgumentParser) -> None:
        server.add_address(parser)
        parser.add_argument("--no-serve", action="store_true", help="only load and calculate")

    def needs_database(self, options: dict[str, Any]) -> bool:
        if not options["no_serve"]:
            server.require_posix()
        return True

    def perform(self, **options: Any) -> None:
        self.say("Loading the sample market and calculating its indices")
        operations.load(timezone.now())
        logins = "".join(f"  {name:<15} {secret}\n" for name, secret in accounts.logins().items())

        def announce(url: str | None) -> None:
            self.stdout.write(
                f"\nThe demo is {f'at {url}' if url else 'loaded'}\n\n{logins}\n"
                "Sign in at /admin/. Its market is invented, and its levels are not official.\n"
                f"For commands on the same data, set INDEXADMIN_HOME={settings.INDEXADMIN_HOME}"
            )
            self.stdout.flush()

        if options["no_serve"]:
            announce(None)
        else:
            server.serve(
                options["host"], options["port"], announce, beside=partial(schedule.run_in_process, also=feed.simulate)
            )
