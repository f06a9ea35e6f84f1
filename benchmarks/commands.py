"""Whole commands on files, from the start of the process to its end."""

import io
import shutil
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import pandas as pd

from benchmarks import peers
from benchmarks.engine import frame
from benchmarks.invented import invent
from benchmarks.measuring import PROGRAM, Cost, faster, growth, median, process, report, same_cents, timed, within

_READ_CSV = "import pandas, sys; pandas.read_csv(sys.argv[1])"


def levels_in(output: str) -> pd.Series:
    return pd.read_csv(io.StringIO(output))["level"]


def stored(folder: Path, home: str, *arguments: object) -> tuple[Cost, str]:
    embedded = {"INDEXADMIN_HOME": str(folder / home), "DATABASE_URL": "", "REDIS_URL": ""}
    return process(PROGRAM, *arguments, environment=embedded)


def our_costs(folder: Path, securities: int, days: int, times: int) -> tuple[dict[str, Cost], pd.Series]:
    """Each command is timed only after a first run of it has given the right levels."""
    shares = invent(securities, days)
    expected = peers.with_numpy(frame(shares))
    shares.write(folder)
    del shares
    stored(folder, "empty", "create_index", folder / "index.toml")
    costs: dict[str, list[Cost]] = {"backtest": [], "import_data": [], "calculate": []}
    for _ in range(times + 1):
        backtest, output = process(PROGRAM, "backtest", folder / "index.toml", "--data", folder / "parquet")
        same_cents("backtest", levels_in(output), expected)
        shutil.copytree(folder / "empty", folder / "home")
        costs["backtest"].append(backtest)
        costs["import_data"].append(stored(folder, "home", "import_data", folder / "csv")[0])
        costs["calculate"].append(stored(folder, "home", "calculate", "BENCH")[0])
        same_cents("export", levels_in(stored(folder, "home", "export", "BENCH")[1]), expected)
        shutil.rmtree(folder / "home")
    return {name: median(each[1:]) for name, each in costs.items()}, levels_in(output)


def run(options: Namespace) -> None:
    def cost(*command: object) -> Cost:
        return median([process(*command)[0] for _ in range(options.times)])

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours, levels = our_costs(folder, options.securities, options.days, options.times)
        script = sys.executable, peers.__file__, folder / "parquet/prices.parquet"
        same_cents("the vectorbt script", levels, levels_in(process(*script)[1]))  # this also warms its cache
        faster("backtest, from Parquet", ours["backtest"], "vectorbt script", cost(*script), 3)
        report("", "", "", reach="under 1 GB", met=ours["backtest"].megabytes < 1000)
        csv = folder / "csv/prices.csv"
        within(
            "import_data, from CSV",
            ours["import_data"],
            "read_csv script",
            cost(sys.executable, "-c", _READ_CSV, csv),
            5,
        )
        call = median([timed(lambda: pd.read_csv(csv)) for _ in range(options.times)])
        within("", ours["import_data"], "the read_csv call alone", call, 5)
        within("calculate, from nothing", ours["calculate"], "backtest", ours["backtest"], 4)
    usage = cost(PROGRAM, "--help")
    report("--help", usage, f"python alone {cost(sys.executable, '-c', '')}", reach="0.7 s", met=usage.seconds <= 0.7)
    if options.tenfold:
        with tempfile.TemporaryDirectory() as name:
            for command, large in our_costs(Path(name), options.securities * 10, options.days, 1)[0].items():
                growth(f"{command}, ten times the securities", large, ours[command])
