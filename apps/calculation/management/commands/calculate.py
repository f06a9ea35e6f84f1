from argparse import ArgumentParser
from collections.abc import Iterable
from typing import Any

from celery import current_app
from django.conf import settings
from kombu.exceptions import OperationalError

from apps.calculation import tasks
from apps.console import arguments
from apps.console.output import progress
from apps.engine.errors import Refusal
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger.command import LedgerCommand


class Command(LedgerCommand):
    help = "Bring stored indices, and their underlyings, up to date."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("codes", nargs="*", metavar="CODE")
        parser.add_argument("--all", action="store_true", help="every stored index")
        arguments.add_through(parser)

    def perform(self, **options: Any) -> None:
        if options["all"] == bool(options["codes"]):
            raise Refusal("name the indices to calculate, or give --all")
        codes = [indices.index(code).code for code in options["codes"]]
        codes = codes or list(
            Index.objects.order_by("underlying", "selections_from", "code").values_list("code", flat=True)
        )
        through = options["through"] and options["through"].isoformat()
        refusals = []
        for report in progress(self._reports(codes, through), "calculating", "indices", len(codes)):
            for warning in report["warnings"]:
                self.warn(warning)
            for line in report["done"]:
                self.say(line)
            if report["refusal"]:
                refusals.append(report["refusal"])
        if refusals:
            raise Refusal("\n".join(dict.fromkeys(refusals)))
        if not codes:
            self.say("There are no stored indices; create_index records one.")

    def _reports(self, codes: list[str], through: str | None) -> Iterable[tasks.Report]:
        if settings.REDIS_URL and self._a_worker_answers():
            sent = [tasks.calculate.delay(code=code, through=through) for code in codes]
            return (result.get() for result in sent)
        return (tasks.calculate(code=code, through=through) for code in codes)

    def _a_worker_answers(self) -> bool:
        try:
            with current_app.connection_for_write() as broker:
                broker.ensure_connection(max_retries=0)
                if current_app.control.ping(timeout=2, limit=1, connection=broker):
                    return True
            self.warn("no Celery worker answers, so this process calculates")
        except OperationalError as error:
            self.warn(f"REDIS_URL cannot be reached ({error}), so this process calculates")
        return False
