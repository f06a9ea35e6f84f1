"""Many live indices of 100 names, and a day's work on them. Django must be set up before this is imported."""

import sys
import time
from datetime import UTC, date, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
from django.contrib.auth.models import Group, User
from django.db.models import Count
from django.test import Client

from apps.accounts import roles
from apps.calculation import operations as calculation
from apps.calculation.impact import IndexImpact
from apps.calculation.models import Job, Level
from apps.daily import closes, intraday
from apps.engine.methodology import parse_methodology
from apps.governance import intake, proposals
from apps.governance.changes.base import Change, Enactment
from apps.governance.changes.data import DataEntry
from apps.indices import operations as indices
from apps.indices.decisions import Launched
from apps.indices.policy import Policy
from apps.ledger.dispatch import send
from apps.ledger.events import SYSTEM
from apps.marketdata.files.reader import DataFile, read_file
from benchmarks.invented import as_csv, invent
from benchmarks.measuring import Cost, same_cents, timed
from benchmarks.servers import wait_for

NAMES, SECURITIES, YEAR = 100, 1000, 252
NEW_DAYS = 5
POLICY = Policy(intraday=True, time_zone="America/New_York")


class LaunchAll(Change):
    """One proposal in place of a thousand: it is the work after launch that is timed."""

    kind, label = "launch_all", "Launch all"

    indices: list[str]
    live_date: date

    def title(self) -> str:
        return self.label

    def codes(self) -> list[str]:
        return []

    def committee(self) -> None:
        return None

    def impact(self) -> list[IndexImpact]:
        return []

    def enact(self, enactment: Enactment) -> None:
        for code in self.indices:
            enactment.decide(Launched(code=code, live_date=self.live_date))


class Estate:
    """Each index holds a tenth of the securities, at equal weights that are supplied afresh every year."""

    def __init__(self, count: int, years: int) -> None:
        self.stored = years * YEAR + 1  # how many days have been calculated
        self.shares = invent(SECURITIES, self.stored + NEW_DAYS, start=date(2025 - years, 1, 2))
        self.codes = [f"I{number:04}" for number in range(count)]
        rng = np.random.default_rng(count)
        tens = np.concatenate([rng.permutation(SECURITIES) for _ in range(count // 10 + 1)])
        self.held = tens.reshape(-1, NAMES)[:count]  # so each security is in a tenth of the indices
        self.rebalances = range(0, self.stored - 1, YEAR)
        self.feed = _account("feed", roles.FEED)

    def store(self) -> None:
        days, names = self.shares.days, np.array(self.shares.securities)
        basket = {"index": np.repeat(self.codes, NAMES), "security": names[self.held.ravel()]}
        size = self.held.size
        supplied = [
            pa.table({"date": [days[row]] * size, **basket, "weight": [1 / NAMES] * size}) for row in self.rebalances
        ]
        files = [
            read_file("securities.csv", self.shares.securities_csv()),
            _file("prices", self.shares.table(slice(self.stored))),
            _file("compositions", pa.concat_tables(supplied)),
        ]
        intake.from_feed(files, self.feed)
        for code in self.codes:
            document = {"code": code, "name": code, "currency": "USD", "start_date": days[0], "base_level": 1000}
            document |= {"calendar": "XNYS", "formula": "divisor", "return_type": "PR", "composition": "supplied"}
            indices.create_index(parse_methodology(document), SYSTEM, policy=POLICY)
            calculation.calculate(code)
        launch = proposals.submit(
            LaunchAll(indices=self.codes, live_date=days[1]), _account("first", roles.OPERATOR), "-"
        )
        proposals.vote(launch.number, launch.revision, _account("second", roles.OPERATOR), True)

    def expected(self, row: int, closes: np.ndarray | None = None) -> np.ndarray:
        """Every index's level on a day, chained in floats."""
        prices = self.shares.closes if closes is None else closes
        starts = [start for start in self.rebalances if start < row]
        periods = zip(starts, [*starts[1:], row], strict=True)
        return 1000 * np.prod([(prices[end] / prices[start])[self.held].mean(axis=1) for start, end in periods], axis=0)

    def next_day(self) -> Cost:
        """From the arrival of the day's closes until the workers have checked and published every level."""
        row, day = self.stored, self.shares.days[self.stored]
        content, started = as_csv(self.shares.table(slice(row, row + 1))), time.perf_counter()
        intake.from_feed([read_file("prices.csv", content)], self.feed)
        for job_ids in closes.queue(POLICY.at(day, POLICY.close_time)):
            send("daily.close", job_ids=job_ids)
        last = Job.objects.order_by("-pk").values_list("pk", flat=True)[len(self.codes) - 1]
        jobs = Job.objects.filter(pk__gte=last)
        wait_for(lambda: not jobs.filter(state=Job.State.QUEUED).exists())
        cost = Cost(time.perf_counter() - started)
        if undone := list(jobs.exclude(state=Job.State.DONE).values("state", "message").annotate(Count("pk"))[:3]):
            sys.exit(f"not every close was published: {undone}")
        levels = Level.objects.filter(date=day).current().order_by("code").values_list("level", flat=True)
        same_cents(f"the closes of {day}", list(levels), self.expected(row))
        self.stored += 1
        return cost

    def tick(self, number: int) -> Cost:
        """On the next day, with every security quoted at what will be its close."""
        at = POLICY.at(self.shares.days[self.stored], POLICY.intraday_from) + timedelta(minutes=number)
        quoted = zip(self.shares.securities, self.shares.closes[self.stored].tolist(), strict=True)
        intraday.post(intraday.Quote("price", security, Decimal(str(price)), at) for security, price in quoted)
        started = time.perf_counter()
        levels = intraday.tick(at.astimezone(UTC))
        cost = Cost(time.perf_counter() - started)
        same_cents("the tick", [levels[code] for code in sorted(levels)], self.expected(self.stored))
        return cost

    def preview(self) -> tuple[Cost, int]:
        """Of one close, a year old, that was 10% too low. Also gives the number of indices that it changes."""
        row, corrected = self.stored - YEAR, self.shares.closes.copy()
        corrected[row, 0] = round(corrected[row, 0] * 1.1, 4)
        text = f"date,security,close\n{self.shares.days[row]},{self.shares.securities[0]},{corrected[row, 0]}"
        entry, started = DataEntry.of([read_file("prices.csv", text.encode())]), time.perf_counter()
        impacts = sorted(entry.impact())
        cost = Cost(time.perf_counter() - started)
        touched = (self.held == 0).any(axis=1)
        same_cents("the preview", [each.days[0].after for each in impacts], self.expected(row, corrected)[touched])
        return cost, len(impacts)

    def page(self, path: str) -> Cost:
        client = Client(HTTP_HOST="127.0.0.1")
        client.force_login(User.objects.get_or_create(username="admin", is_staff=True, is_superuser=True)[0])
        if (status := client.get(path).status_code) != 200:
            sys.exit(f"{path} gave {status}")
        return timed(lambda: client.get(path))


def _account(name: str, role: str) -> User:
    account = User.objects.create_user(name)
    account.groups.add(Group.objects.get(name=role))
    return account


def _file(kind: str, table: pa.Table) -> DataFile:
    return read_file(f"{kind}.csv", as_csv(table))
