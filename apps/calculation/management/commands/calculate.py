from argparse import ArgumentParser
from collections.abc import Iterator
from typing import Any

from django.conf import settings

from apps.calculation import delegation, tasks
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

    def _reports(self, codes: list[str], through: str | None) -> Iterator[tasks.Report]:
        """What the workers do not report is calculated here. If they get to it too, it still has one effect."""
        done = 0
        if settings.REDIS_URL:
            try:
                for report in delegation.reports(codes, through):
                    done += 1
                    yield report
            except delegation.NoAnswer as why:
                self.warn(f"{why}, so this process calculates")
        for code in codes[done:]:
            yield tasks.calculate(code=code, through=through)
