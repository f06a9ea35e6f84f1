from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from apps.daily import schedule
from apps.desk import server
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = (
        "Run the admin and the REST API, and the schedule too unless REDIS_URL is set, when that is Celery beat's job."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        server.add_address(parser)
        parser.add_argument("--workers", type=int, default=2, help="web processes (default: 2)")

    def needs_database(self, options: dict[str, Any]) -> bool:
        server.require_posix()
        return True

    def perform(self, **options: Any) -> None:
        beside = None if settings.REDIS_URL else schedule.run_in_process
        server.serve(
            options["host"],
            options["port"],
            lambda url: self.say(f"Serving at {url}"),
            max(options["workers"], 1),
            beside,
        )
