"""Timing, peak memory, and the table that every benchmark prints."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

PROGRAM = str(Path(sys.executable).with_name("indexadmin"))
# A process's peak memory starts from that of its parent, so a small one stands between.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss, file=open(sys.argv[1], "w"))
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0

    def __str__(self) -> str:
        took = f"{self.seconds * 1000:.0f} ms" if self.seconds < 1 else f"{self.seconds:.2f} s"
        return f"{took}, {self.megabytes:,.0f} MB" if self.megabytes else took


def median(costs: Sequence[Cost]) -> Cost:
    """The median time, with the most memory."""
    return Cost(statistics.median(each.seconds for each in costs), max(each.megabytes for each in costs))


def timed(work: Callable[[], object]) -> Cost:
    started = time.perf_counter()
    work()
    return Cost(time.perf_counter() - started)


def traced(work: Callable[[], object]) -> float:
    """The most megabytes that the work has allocated at once. Tracing is slow, so it is never timed."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def process(*command: object, environment: Mapping[str, str] | None = None) -> tuple[Cost, str]:
    """A whole process, with compiled bytecode: its cost and its output."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.NamedTemporaryFile("r") as usage:
        launched = [sys.executable, "-S", "-c", _LAUNCHER, usage.name, *map(str, command)]
        done = subprocess.run(launched, env={**variables, **(environment or {})}, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        seconds, peak = map(float, usage.read().split())
    return Cost(seconds, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)), done.stdout


def same_cents(what: str, ours: ArrayLike, theirs: ArrayLike) -> None:
    """Stop unless our published levels are the others' floats, rounded."""
    mine, other = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if mine.shape != other.shape:
        sys.exit(f"{what}: {len(mine):,} levels against {len(other):,}")
    if not (gap := np.abs(mine - other).max()) <= 0.00501:
        sys.exit(f"{what}: the levels differ by as much as {gap:.4f}")


def report(work: str, ours: object, beside: str, figure: str = "", *, reach: str = "", met: bool = True) -> None:
    verdict = f"{'met' if met else 'MISSED'}: {reach}" if reach else ""
    print(f"{work:<46}{ours!s:<20}{beside:<44}{figure:<22}{verdict}", flush=True)


def faster(work: str, ours: Cost, peer: str, theirs: Cost, at_least: float | None = None) -> None:
    ratio = theirs.seconds / ours.seconds
    reach = f"{at_least} times" if at_least else ""
    figure = f"{ratio:.3g} times faster" if ratio >= 1 else f"{1 / ratio:.3g} times slower"
    report(work, ours, f"{peer} {theirs}", figure, reach=reach, met=ratio >= (at_least or 0))


def within(work: str, ours: Cost, baseline: str, theirs: Cost, at_most: float) -> None:
    ratio = ours.seconds / theirs.seconds
    report(
        work, ours, f"{baseline} {theirs}", f"{ratio:.3g} times that", reach=f"{at_most} times", met=ratio <= at_most
    )


def growth(work: str, large: Cost, small: Cost, at_most: float = 12) -> None:
    time_, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    figure = f"×{time_:.1f}, memory ×{memory:.1f}"
    report(work, large, f"a tenth of them {small}", figure, reach=f"×{at_most}", met=max(time_, memory) <= at_most)
