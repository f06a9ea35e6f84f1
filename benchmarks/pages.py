"""Every kind of admin page on PostgreSQL: with the demo's few hundred events, and again with a million."""

import html
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from types import SimpleNamespace
from typing import Any
from urllib.parse import parse_qs, urljoin, urlsplit

from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import resolve
from django.utils import timezone

from benchmarks import servers
from benchmarks.measuring import Cost, median, report, timed

_LOG = "/admin/ledger/event/"
# What no link leads to. A search that finds nothing is the worst, as it cannot stop early.
_TYPED = (
    *(f"{_LOG}?{query}" for query in ("q=nothing", "q=index/F0001", "q=12", "type=index.created", "p=200", "o=1")),
    f"{_LOG}?effective_date_from=1990-01-01&effective_date_to=1990-01-02",
    "/admin/calculation/job/?q=nothing",
    "/admin/calculation/job/?state__exact=failed",
)
_INDICES = 1000


def crawl(client: Client) -> list[str]:
    """Follows links from the desk, and keeps one page for each route and set of parameters, for each index."""
    found, waiting, seen = [], ["/admin/"], set()
    while waiting:
        url = waiting.pop(0)
        match, parameters = resolve(urlsplit(url).path), parse_qs(urlsplit(url).query)
        own = [str(value) for value in match.kwargs.values() if not re.search(r"\d\d", str(value))]
        if (kind := (match.view_name, *own, *sorted(parameters), *parameters.get("tab", ()))) in seen:
            continue
        seen.add(kind)
        response = client.get(url)
        if response.status_code == 200 and response["Content-Type"].startswith("text/html"):
            found.append(url)
            links = (urljoin(url, html.unescape(each)) for each in re.findall(r'href="([^"#]+)"', response.text))
            waiting += [each for each in links if each.startswith("/admin/")]
    return [*found, *_TYPED]


def cost(client: Client, url: str) -> tuple[Cost, int]:
    client.get(url)
    with CaptureQueriesContext(connection) as queries:
        if (status := client.get(url).status_code) != 200:
            sys.exit(f"{url} gave {status}")
        count = len(queries)
    return median([timed(lambda: client.get(url)) for _ in range(3)]), count


def daily_runs(count: int) -> Iterator[list[SimpleNamespace]]:
    """A day's events at a time, properly chained: the published levels of a thousand other indices."""
    from apps.calculation.events import LevelsCalculated
    from apps.engine.results import Level
    from apps.ledger import queries as ledger
    from apps.ledger.hashing import event_hash, hashed_fields

    (position, previous), now = ledger.head(), timezone.now()
    for number in range((count - position) // _INDICES + 1):
        day, events = date(2020, 1, 1) + timedelta(number), []
        level = Level(day, Decimal("1000.00"), Decimal("1000000.000000"))
        same = dict.fromkeys(("withdrawn_levels", "withdrawn_selections", "withdrawn_rebalances"), ())
        same |= {"revised_date": None, "terminated_date": None, "underlying_is_series": False, "is_published": True}
        same |= {"correction_pending": False, "events_following": 0}
        run = LevelsCalculated(code="F0000", known_position=position, through_date=day, levels=(level,), **same)
        common = {"type": run.event_type, "schema_version": 1, "effective_date": day, "recorded_at": now, "reason": ""}
        common |= {"actor_id": "system", "actor_name": "The rules", "caused_by": None, "idempotency_key": None}
        payload = run.encode()
        for code in (f"F{n:04}" for n in range(_INDICES)):
            position += 1
            own = {"position": position, "stream": f"index/{code}", "stream_version": number + 1, "attachments": "{}"}
            event = SimpleNamespace(**common, **own, payload=payload.replace("F0000", code), previous_hash=previous)
            previous = event.hash = event_hash(hashed_fields(event))
            events.append(event)
        yield events


def fill(count: int) -> None:
    """Each event comes with its level, its run and its job."""
    from apps.calculation.models import Job, Level, Run
    from apps.ledger import bulk
    from apps.ledger.models import Event

    for events in daily_runs(count):
        day, now = events[0].effective_date, events[0].recorded_at
        rows: list[Any] = [(each.stream[6:], *[each.position] * 3) for each in events]
        with transaction.atomic():
            bulk.insert(Event, list(vars(events[0])), [list(vars(each).values()) for each in events])
            positions = ("code", "position", "last_position", "known_position")
            bulk.insert(Run, positions, rows, through_date=day, earliest_date=day, underlying_is_series=False)
            level = {"date": day, "level": Decimal(1000), "stale": [], "correction_pending": False}
            bulk.insert(Level, positions[:2], [row[:2] for row in rows], **level)
            job = {"through_date": day, "basis": "", "state": "done", "message": "1 new level", "queued_at": now}
            bulk.insert(Job, ["code"], [row[:1] for row in rows], **job, finished_at=now, seconds=0.02)


def run(options: Namespace) -> None:
    with servers.installation(with_redis=False):
        from django.contrib.auth.models import User

        from apps.demo import operations as demo
        from apps.ledger import queries as ledger

        demo.load(timezone.now())
        client = Client(HTTP_HOST="127.0.0.1")
        client.force_login(User.objects.create_superuser("benchmark"))
        servers.analyse()
        urls, few = crawl(client), ledger.head().position
        before = {url: cost(client, url) for url in urls if "p=200" not in url}
        fill(options.events)
        servers.analyse()
        after = {url: cost(client, url) for url in urls}
        print(f"{len(urls)} admin pages with {ledger.head().position:,} events. The slowest:")
        for url in sorted(after, key=after.__getitem__, reverse=True)[:8]:
            (took, queries), (earlier, _) = after[url], before.get(url, ("-", 0))
            beside = f"with {few:,} events {earlier}"
            report(url[-45:], took, beside, f"{queries} queries", reach="500 ms", met=took.seconds <= 0.5)
        grown = [url for url in before if after[url][1] > before[url][1]]
        report("Pages that take more queries", len(grown), ", ".join(grown), reach="none", met=not grown)
