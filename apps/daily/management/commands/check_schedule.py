from argparse import ArgumentParser
from typing import Any

import redis
from django.utils import timezone

from apps.daily import calendars, latest
from apps.engine.errors import Refusal
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Fail unless the schedule has ticked lately. With Celery, that takes both beat and a worker."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--within", type=int, default=300, metavar="SECONDS", help="(default: 300)")

    def perform(self, **options: Any) -> None:
        for ending in calendars.endings(timezone.now().date()):
            self.warn(str(ending))  # not a failure: this is a health check, and a restart would not mend it
        try:
            ticked = latest.get("schedule", "tick")
        except redis.RedisError as error:
            raise Refusal(f"REDIS_URL cannot be reached: {error}") from None
        if ticked is None:
            raise Refusal("the schedule has not ticked")
        when = ticked.at.isoformat(timespec="seconds")
        if (timezone.now() - ticked.at).total_seconds() > options["within"]:
            raise Refusal(f"the schedule has not ticked since {when}")
        self.say(f"The schedule ticked at {when}")
