from argparse import ArgumentParser, ArgumentTypeError
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from apps.calculation import reconciling, tables, their_files
from apps.calculation.their_files import TheirFile
from apps.console import arguments
from apps.console.output import Table
from apps.engine.errors import Refusal
from apps.engine.reconciliation import Cause, Difference
from apps.indices import queries as indices
from apps.ledger import database
from apps.ledger.command import LedgerCommand
from apps.marketdata.files.options import Options
from apps.marketdata.files.paths import content_of


def _basis_points(text: str) -> Decimal:
    try:
        if 0 <= (size := Decimal(text)) <= 10_000:
            return size
    except InvalidOperation:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number of basis points from 0 to 10000")


class Command(LedgerCommand):
    help = "Print the days on which a stored index differs from a file of levels. Nothing is stored."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("code", metavar="CODE")
        parser.add_argument("--against", type=Path, required=True, metavar="FILE", help="their levels: date,level")
        parser.add_argument("--series", metavar="ID", help="which, if that file has several")
        parser.add_argument("--columns", metavar="'HEADING=value'", help="which column of it has the levels")
        parser.add_argument(
            "--tolerance", type=_basis_points, default=Decimal(0), metavar="BP", help="leave out what is no larger"
        )
        parser.add_argument(
            "--constituents", type=Path, metavar="FILE", help="theirs, to find the cause: security,shares,price"
        )
        parser.add_argument(
            "--on", type=arguments.day, metavar="DATE", help="their day (default: the first that differs)"
        )
        parser.add_argument(
            "--show", choices=("differences", "causes"), default="differences", help="the table to print"
        )
        Options.add_convention_arguments(parser)

    def perform(self, **options: Any) -> None:
        if not options["constituents"] and (options["on"] or options["show"] == "causes"):
            raise Refusal("--on and --show causes go with --constituents")
        reading, warnings, diagnosis = Options.from_arguments(options), list[str](), None
        with database.snapshot():
            index = indices.index(options["code"])
            theirs = their_files.levels(TheirFile(*content_of(options["against"])), reading, index.code, warnings)
            found = reconciling.compare(index, theirs, options["tolerance"])
            lines = list(reconciling.summary(index, found))
            if options["constituents"]:
                file = TheirFile(*content_of(options["constituents"]))
                diagnosis = reconciling.diagnose(index, found, file, reading, options["on"], warnings)
        for warning in warnings:
            self.warn(warning)
        if diagnosis and options["show"] == "causes":
            rows = [(diagnosis.day, *c[:2], *map(tables.number, c[2:5]), c.detail) for c in diagnosis.causes]
            self.print(Table(("date", *Cause._fields), rows))
        else:
            self.print(Table(Difference._fields, found.differences))
        for line in (*lines, *(diagnosis.worded() if diagnosis else ())):
            self.say(line)
