"""The API's levels with 16 clients, on PostgreSQL, Redis and gunicorn."""

import http.client
import json
import os
import random
import socket
import statistics
import sys
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import date
from decimal import Decimal

import time_machine

from benchmarks import servers
from benchmarks.measuring import PROGRAM

SEED, CLIENTS = 20150102, 16
FIRST_DATE, LAST_DATE = date(2015, 1, 2), date(2024, 12, 31)
LEVELS = "/api/v1/indices/BENCH/levels/"
# Each route's path, its requests from each client, and its target in milliseconds. A `page_size` that is new
# every time gives the same levels, but never from a kept answer.
ROUTES = {
    "/healthz, the baseline": ("/healthz", 200, None),
    "latest level": (f"{LEVELS}latest/", 200, 50),
    "ten years of levels": (LEVELS, 100, 250),
    "ten years, rendered every time": (LEVELS + "?page_size={unique}", 10, None),
}


def build_ledger() -> tuple[str, list[tuple[str, str]]]:
    """A live index of one share that starts at 100, so that its level is ten times the close. Gives a token and those."""
    from django.contrib.auth.models import Group, User
    from django.db import connection

    from apps.accounts import roles
    from apps.api.models import Token
    from apps.api.operations import issue
    from apps.calculation.operations import calculate
    from apps.engine.methodology import parse_methodology
    from apps.governance import proposals
    from apps.governance.changes import Change
    from apps.governance.changes.lifecycle import Launch
    from apps.governance.changes.rules import CommitteeChange
    from apps.governance.people import actor_of
    from apps.indices.operations import create_index
    from apps.marketdata import holidays
    from apps.marketdata.files.reader import read_file
    from apps.marketdata.operations import import_files

    def hire(name: str, role: str) -> User:
        account = User.objects.create_user(name)
        account.groups.add(Group.objects.get(name=role))
        return account

    def decide(change: Change, voters: Sequence[User]) -> None:
        number = proposals.submit(change, operator, "For the benchmark").number
        for voter in voters:
            proposals.vote(number, 1, voter, True, "For the benchmark")

    operator, members = hire("operator", roles.OPERATOR), [hire(f"member-{n}", roles.MEMBER) for n in (1, 2)]
    calendar, walk = holidays.from_library("XTSE", range(FIRST_DATE.year, LAST_DATE.year + 2)), random.Random(SEED)
    assert calendar
    closes, cents = {FIRST_DATE: Decimal(100)}, 10_000
    for day in calendar.between(FIRST_DATE, LAST_DATE):
        cents += round(cents * walk.gauss(0, 0.01))
        closes[day] = Decimal(cents) / 100
    files = {
        "securities": "security,type,currency,exchange,country\nA,common,CAD,XTSE,CA",
        "prices": "date,security,close\n" + "\n".join(f"{day},A,{close}" for day, close in closes.items()),
        "compositions": f"date,index,security,shares\n{FIRST_DATE},BENCH,A,100",
    }
    import_files([read_file(f"{kind}.csv", text.encode()) for kind, text in files.items()], actor_of(operator))
    rules = {"code": "BENCH", "name": "Bench", "currency": "CAD", "start_date": FIRST_DATE, "base_level": 1000}
    rules |= {"calendar": "XTSE", "formula": "divisor", "return_type": "PR", "composition": "supplied"}
    with time_machine.travel(LAST_DATE):
        (index,) = create_index(parse_methodology(rules), actor_of(operator))
        calculate("BENCH")
        decide(CommitteeChange(name="index", members=tuple(map(actor_of, members))), [hire("second", roles.OPERATOR)])
        decide(Launch(code="BENCH", live_date=calendar.after(LAST_DATE), draft_position=index.position), members)
    secret = issue(Token(name="Bench", account=hire("fund", roles.CONSUMER), licences="BENCH", per_minute=10**6))
    connection.close()
    return secret, [(str(day), f"{close * 10:.2f}") for day, close in closes.items()]


def fetch(port: int, secret: str, paths: Sequence[str]) -> Iterator[tuple[float, bytes]]:
    """Each answer with its milliseconds, over one connection."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        for path in paths:
            start = time.perf_counter()
            connection.request("GET", path, headers={"Authorization": f"Bearer {secret}"})
            response = connection.getresponse()
            body = response.read()
            if response.status != 200:
                sys.exit(f"{path} gave {response.status}: {body[:200]!r}")
            yield (time.perf_counter() - start) * 1000, body


def measure(port: int, secret: str, expected: list[tuple[str, str]]) -> None:
    (_, latest), (_, history) = fetch(port, secret, [f"{LEVELS}latest/", LEVELS])
    rows = [*json.loads(history)["results"], json.loads(latest)]
    if [(row["date"], row["level"]) for row in rows] != [*expected, expected[-1]]:
        sys.exit("the API's levels are wrong")
    print(f"{len(expected):,} levels in {len(history):,} bytes; {CLIENTS} clients; {os.cpu_count()} cores")
    print(f"{'milliseconds':32}{'requests':>9}{'a second':>9}{'50%':>8}{'95%':>8}{'99%':>8}{'target':>8}")
    for name, (path, count, target) in ROUTES.items():
        ((_, right),) = fetch(port, secret, [path.format(unique=10_000)])

        def client(number: int, path: str = path, count: int = count, right: bytes = right) -> list[float]:
            paths = [path.format(unique=10_001 + number * count + n) for n in range(count)]
            return [took if body == right else sys.exit(f"{path} changed") for took, body in fetch(port, secret, paths)]

        start = time.perf_counter()
        with ThreadPoolExecutor(CLIENTS) as pool:
            times = [took for each in pool.map(client, range(CLIENTS)) for took in each]
        rate, cuts = len(times) / (time.perf_counter() - start), statistics.quantiles(times, n=100)
        verdict = f"{target:8}  {'met' if cuts[94] <= target else 'MISSED'}" if target else ""
        print(f"{name:32}{len(times):9}{rate:9.0f}{cuts[49]:8.1f}{cuts[94]:8.1f}{cuts[98]:8.1f}{verdict}")


def run(options: Namespace) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def is_ready() -> bool:
        with suppress(ConnectionError):
            return bool(list(fetch(port, secret, ["/readyz"])))
        return False

    with servers.installation(with_redis=True, port=port) as home:
        secret, expected = build_ledger()
        with servers.started(home / "serve.log", PROGRAM, "serve", "--port", port):
            servers.wait_for(is_ready, 60)
            measure(port, secret, expected)
