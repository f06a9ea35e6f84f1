"""Play a seed, and say how it went."""

import time
import traceback
from collections import Counter
from contextlib import nullcontext
from typing import NamedTuple

from .faults import FAULTS
from .indices import FIRST_OVERLAYS
from .run import Run
from .story import Fault


class Result(NamedTuple):
    seed: int
    fault: str | None
    story: list
    counts: Counter
    seconds: float  # of CPU


def play(seed, days, folder, *, put_back=None, **options):
    """On an empty database. An exception that the product raises is a fault like any other."""
    started, fault = time.process_time(), None
    if put_back:  # each is found in a story with these
        options["overlays"] = FIRST_OVERLAYS
    run = Run(seed, days, **options)
    try:
        with FAULTS[put_back].patch() if put_back else nullcontext():
            run.play(folder)
    except Fault as broken:
        fault = str(broken)
    except Exception:
        fault = traceback.format_exc()
    return Result(seed, fault, run.story.lines, run.story.counts, time.process_time() - started)


def report(result, last_lines):
    """The seed, the end of its story, and the fault."""
    days = result.counts["days"]
    if result.fault is None:
        return (
            f"Seed {result.seed} passed: {days} days, {result.counts['steps checked']:,} steps, {result.seconds:.0f} s"
        )
    told = result.story[-last_lines:]
    left_out = [f"({len(result.story) - len(told):,} earlier lines)"] * (len(told) < len(result.story))
    return "\n".join([f"Seed {result.seed} FAILED on day {days + 1}. Its story:", *left_out, *told, result.fault, ""])
