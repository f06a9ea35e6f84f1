"""A simulated vendor: quotes through the day, and its files after the close."""

import math
import random
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from django.contrib.auth.models import User

from apps.daily import intraday
from apps.demo import market
from apps.demo.market.sample import Sample, last_session
from apps.governance import intake
from apps.ledger import queries as ledger
from apps.marketdata.files.reader import DataFile, read_file
from apps.marketdata.markets import markets

TORONTO = ZoneInfo("America/Toronto")
OPEN, CLOSE = time(9, 30), time(16)


@lru_cache(maxsize=1)
def sample(through: date) -> Sample:
    return market.generate(through)


def last_close_date(now: datetime, closed_by: time = CLOSE) -> date:
    local = now.astimezone(TORONTO)
    return last_session(local.date() - timedelta(local.time() < closed_by))


def as_files(contents: Mapping[str, bytes]) -> list[DataFile]:
    return [read_file(f"{kind}.csv", content) for kind, content in contents.items()]


def send(contents: Mapping[str, bytes]) -> None:
    intake.from_feed(as_files(contents), User.objects.get(username="feed"))


def send_closes(through: date) -> bool:
    """Whatever has become known since the last that were sent. Gives whether there was any."""
    sent = markets.only(ledger.head().position, "fx").spot.latest("USD", "CAD", date.max)
    if sent is None or sent.date >= through:
        return False
    send(sample(through).files(after=sent.date))
    return True


def simulate(now: datetime) -> None:
    local = now.astimezone(TORONTO)
    send_closes(last_close_date(now))
    if local.time() >= OPEN and last_session(local.date()) == local.date():
        intraday.post(quotes(sample(local.date()), local))


def quotes(day_sample: Sample, local: datetime) -> Iterator[intraday.Quote]:
    """Each price wanders from its last close to the day's own, which it reaches at the bell."""
    opened, closed = (datetime.combine(local.date(), each, TORONTO) for each in (OPEN, CLOSE))
    done = min((local - opened) / (closed - opened), 1)
    for (kind, name), (before, after) in _moves(day_sample).items():
        phases = random.Random(f"{name}{local.date()}")
        wander = sum(
            math.sin(math.pi * n * done) * phases.gauss(0, 0.004 if kind == "price" else 0.0005) / n
            for n in range(1, 40)
        )
        start = before if abs(before / after - 1) < 0.15 else after  # across a split
        value = (start + (after - start) * done) * (1 + wander * (done < 1))
        yield intraday.Quote(kind, name, Decimal(f"{value:.{2 if kind == 'price' else 6}f}"), local)  # type: ignore[arg-type]


@lru_cache(maxsize=1)
def _moves(day_sample: Sample) -> dict[tuple[str, str], tuple[float, float]]:
    """The last close before the sample's last day, and that day's."""
    closes: dict[tuple[str, str], dict[date, float]] = {}
    since = day_sample.through - timedelta(7)
    for row in day_sample.rows["prices"]:
        if row["date"] > since and row.get("close"):
            closes.setdefault(("price", row["security"]), {})[row["date"]] = float(row["close"])
    for row in day_sample.rows["fx"][-5:]:
        for kind in ("spot", "forward_1m"):
            closes.setdefault((kind, row["base"] + row["quote"]), {})[row["date"]] = float(row[kind])
    return {
        key: (days[sorted(days)[-2]], days[day_sample.through])
        for key, days in closes.items()
        if day_sample.through in days and len(days) > 1
    }
