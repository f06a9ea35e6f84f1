"""python -m benchmarks [SUITE …]. Each suite runs in a process of its own."""

import subprocess
import sys
from argparse import ArgumentParser, BooleanOptionalAction
from importlib import import_module

SCRIPTS = ("bonds", "top30")  # these have sizes and options of their own
SUITES = ("engine", "commands", "live", "api", "pages", *SCRIPTS)


def main() -> int:
    parser = ArgumentParser(prog="python -m benchmarks", description="Speed and memory, beside peers and baselines.")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}; by default all")
    parser.add_argument("--securities", type=int, default=500)
    parser.add_argument("--days", type=int, default=5040)
    parser.add_argument("--indices", type=int, default=1000, help="for live")
    parser.add_argument("--events", type=int, default=1_000_000, help="for pages")
    parser.add_argument("--times", type=int, default=5, help="how many timings a median is taken of")
    parser.add_argument(
        "--tenfold", action=BooleanOptionalAction, default=True, help="also at ten times the securities"
    )
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {min(unknown)!r}")
    if len(options.suites) == 1 and options.suites[0] in SCRIPTS:
        return subprocess.call([sys.executable, "-m", f"benchmarks.{options.suites[0]}"])
    if len(options.suites) == 1:
        import_module(f"benchmarks.{options.suites[0]}").run(options)
        return 0
    flags = [each for each in sys.argv[1:] if each not in SUITES]
    return max(subprocess.call([sys.executable, "-m", "benchmarks", name, *flags]) for name in options.suites or SUITES)


if __name__ == "__main__":
    sys.exit(main())
