"""The `backtest` command line. It runs without Django, and imports the engine only once the arguments are good."""

import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from apps.console import arguments
from apps.console.output import Writable, warn, write_csv
from apps.marketdata.files.options import Options

HELP = "Calculate an index from files. Needs no database and stores nothing."


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_methodology(parser)
    parser.add_argument(
        "--data", type=Path, action="append", required=True, metavar="DIR", help="a folder of data files"
    )
    arguments.add_through(parser)
    arguments.add_show(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the levels too; needs the plot extra")
    Options.add_convention_arguments(parser)


def run(options: dict[str, Any], stdout: Writable | None = None) -> None:
    from apps.calculation.backtest import backtest_table

    table = backtest_table(
        options["methodology"],
        options["set"],
        options["data"],
        Options.from_arguments(options),
        options["through"],
        options["show"],
        options["on"],
        warn,
        options.get("plot"),
    )
    write_csv(table, stdout or sys.stdout)
