"""python -m tests.simulation --seeds 1-4 --days 250"""

import argparse
import gc
import logging
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import django

IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


def seeds(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def parse(trouble_names, fault_names):
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description="See docs/simulation.md.")
    add = parser.add_argument
    add("--seeds", type=seeds, default="1-4", metavar="A-B")
    add("--days", type=int, default=250, help="trading days for each seed")
    add("--jobs", type=int, default=1, help="seeds to play at once")
    add("--good-data", action="store_true", help="no troubles: count the holds and emails that are left")
    add("--every-index", action="store_true", help="all five overlays, and not only the seed's own")
    add("--put-back", choices=fault_names, help="a fault that the product once had")
    add("--only", choices=trouble_names, action="append", metavar="TROUBLE", help="these troubles alone")
    add("--without", choices=trouble_names, action="append", default=[], metavar="TROUBLE")
    add("--often", type=float, default=1, help="multiplies the chance of each trouble")
    add("--lines", type=int, default=60, help="how much of a failed seed's story to print")
    return parser.parse_args()


def play_on_a_copy(scratch, days, options, seed):
    """Each seed has its own process, and its own copy of the empty database."""
    from django.db import connection

    from .runner import play

    folder = scratch / str(seed)
    folder.mkdir()
    connection.settings_dict["NAME"] = shutil.copy(scratch / "empty.sqlite3", folder)
    try:
        return play(seed, days, folder, **options)
    finally:
        connection.close()
        shutil.rmtree(folder)


def main(scratch):
    os.environ.update(DJANGO_SETTINGS_MODULE="tests.settings", TEST_DATABASE_URL=f"sqlite:///{scratch}/empty.sqlite3")
    django.setup()
    logging.disable(logging.WARNING)  # the alerts are counted as emails
    from django.core.management import call_command
    from django.db import connection

    from .faults import FAULTS
    from .indices import EVERY_OVERLAY
    from .runner import report
    from .troubles import NAMES

    given = parse(NAMES, FAULTS)
    chosen = [] if given.good_data else [name for name in given.only or NAMES if name not in given.without]
    options = {"chosen": chosen, "often": given.often, "put_back": given.put_back}
    options["overlays"] = EVERY_OVERLAY if given.every_index else None
    call_command("migrate", verbosity=0)
    connection.close()

    gc.freeze()
    gc.set_threshold(50_000)  # collecting less often saves a tenth of the time

    results = []
    with multiprocessing.get_context("fork").Pool(given.jobs, maxtasksperchild=1) as pool:
        for result in pool.imap(partial(play_on_a_copy, scratch, given.days, options), given.seeds):
            print(report(result, given.lines), flush=True)
            results.append(result)
    print(summary(results))
    return any(result.fault for result in results)


def summary(results):
    counts = sum((result.counts for result in results), Counter())
    days, failed = max(counts["days"], 1), [result.seed for result in results if result.fault]
    seconds = sum(result.seconds for result in results)
    lines = [f"{number:>9,}  {what}" for what, number in sorted(counts.items())]
    if failed:
        return "\n".join([*lines, f"Failed seeds: {failed}"])
    rates = ", ".join(f"{counts[what] * 250 / days:.1f} {what}" for what in ("holds", "cases", "emails"))
    return "\n".join([*lines, f"Per 250 days: {rates}. CPU: {seconds / days:.2f} s a day."])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="indexadmin-simulation-", dir=IN_MEMORY) as name:
        sys.exit(main(Path(name)))
