"""A thousand live indices on PostgreSQL and Redis, with two workers: after one year of history, and after ten."""

import resource
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks import servers
from benchmarks.measuring import Cost, median, report, timed, within

_APPENDS = 1000


def measure(count: int, years: int) -> tuple[dict[str, Cost], int]:
    with servers.installation(with_redis=True) as home:
        from benchmarks.estate import NEW_DAYS, Estate

        estate = Estate(count, years)
        estate.store()
        servers.analyse()
        with servers.workers(home, 2):
            days = [estate.next_day() for _ in range(NEW_DAYS - 1)]
        worker = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
        ticks = [estate.tick(number) for number in range(6)]
        preview, touched = estate.preview()
        costs = {"first day": days[0], "day": Cost(median(days[1:]).seconds, worker), "preview": preview}
        costs |= {"first tick": ticks[0], "tick": median(ticks[1:])}
        costs |= {"desk": estate.page("/admin/"), "list": estate.page("/admin/indices/index/")}
        return costs | appends(), touched


def appends() -> dict[str, Cost]:
    """Small events, each in a turn and a commit of its own; and as many bare inserts."""
    from django.db import connection

    from apps.governance.events import RecordMade
    from apps.ledger.events import SYSTEM
    from apps.ledger.operations import writing

    def append() -> None:
        for _ in range(_APPENDS):
            with writing(SYSTEM) as writer:
                writer.append(
                    "register/message", RecordMade(register_name="message", codes=(), subject="-", grounds="-")
                )

    with connection.cursor() as cursor:
        cursor.execute("CREATE TABLE bare (number integer PRIMARY KEY)")
        bare = timed(lambda: [cursor.execute("INSERT INTO bare VALUES (%s)", [n]) for n in range(_APPENDS)])
    return {"append": timed(append), "insert": bare}


def run(options: Namespace) -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as apart:
        (young, _), (old, touched) = apart.map(measure, [options.indices] * 2, [1, 10])

    def limit(work: str, name: str, seconds: float | None = None) -> None:
        reach, met = f"{seconds} s" if seconds else "", old[name].seconds <= (seconds or 0)
        report(work, old[name], f"with one year of history {young[name]}", reach=reach, met=met)

    limit(f"A new day for {options.indices:,} indices, after ten years", "day", 30)
    within("", old["day"], "with one year", young["day"], 1.3)
    limit("The first such day of new workers", "first day")
    limit("An intraday tick", "tick", 1)
    limit("The day's first, which values each open", "first tick")
    limit(f"Preview of a year-old error in {touched} indices", "preview", 10)
    limit("The desk", "desk", 0.5)
    limit("The list of indices", "list", 0.5)
    rates = {name: _APPENDS / old[name].seconds for name in ("append", "insert")}
    report(
        "Events appended, one to a commit",
        f"{rates['append']:,.0f} a second",
        f"bare inserts {rates['insert']:,.0f} a second",
    )
