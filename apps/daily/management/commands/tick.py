from typing import Any

from django.utils import timezone

from apps.daily import schedule
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Do once whatever the schedule finds due. `serve` and Celery beat do this every 15 seconds."

    def perform(self, **options: Any) -> None:
        schedule.tick(timezone.now())
