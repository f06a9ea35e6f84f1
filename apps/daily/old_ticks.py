"""Older intraday levels, kept as one compressed row for each index and day by UTC.

A day is text, with a line for each tick: the microseconds since the one before, or since midnight, and its level.
"""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from operator import attrgetter

from django.db import transaction

from apps.daily.models import Tick, TickDay
from apps.engine.errors import Refusal
from apps.ledger import compression

_MICROSECOND = timedelta(microseconds=1)
_LONGEST_DAY = 4 * 2**20  # bytes of text; a tick every 15 seconds makes some 100,000


class TickList(list[Tick]):
    """It answers what the pages and the API's cursors ask of a query."""

    def order_by(self, field: str) -> "TickList":
        return TickList(sorted(self, key=attrgetter(field.lstrip("-")), reverse=field.startswith("-")))

    def filter(self, *, at__gt: str | None = None, at__lt: str | None = None) -> "TickList":
        after, before = (None if text is None else _moment(text) for text in (at__gt, at__lt))
        return TickList(tick for tick in self if (not after or tick.at > after) and (not before or tick.at < before))

    def last(self) -> Tick | None:
        return self[-1] if self else None


def between(code: str, start: datetime, end: datetime, known_at: datetime | None) -> list[Tick]:
    days = TickDay.objects.filter(code=code, date__range=(utc_date(start), utc_date(end)))
    return [tick for day in days for tick in _known(day, known_at) if start <= tick.at < end]


def last(code: str, known_at: datetime | None) -> Tick | None:
    days = TickDay.objects.filter(code=code, date__lte=utc_date(known_at) if known_at else date.max).order_by("-date")
    for day in days[:2]:  # all the ticks of the first may be later than `known_at`
        if ticks := _known(day, known_at):
            return ticks[-1]
    return None


def compress(code: str, day: date) -> None:
    """Move a day's ticks into its one row, all or none."""
    rows = Tick.objects.filter(code=code, at__gte=midnight(day), at__lt=midnight(day + timedelta(1)))
    with transaction.atomic():
        levels = dict(rows.values_list("at", "level"))
        if not levels:  # another worker has just done it
            return
        for earlier in TickDay.objects.filter(code=code, date=day):
            levels = {tick.at: tick.level for tick in _known(earlier, None)} | levels
        row = TickDay(code=code, date=day, content=compression.compressed(_text(day, sorted(levels.items()))))
        TickDay.objects.bulk_create(
            [row], update_conflicts=True, unique_fields=["code", "date"], update_fields=["content"]
        )
        rows.filter(at__lte=max(levels)).delete()  # the day's last tick may have been stored since they were read


def midnight(day: date) -> datetime:
    return datetime.combine(day, time.min, UTC)


def utc_date(moment: datetime) -> date:
    return moment.astimezone(UTC).date()


def _text(day: date, levels: Iterable[tuple[datetime, Decimal]]) -> bytes:
    lines, before = [], midnight(day)
    for at, level in levels:
        lines.append(f"{(at - before) // _MICROSECOND} {level:f}\n")
        before = at
    return "".join(lines).encode()


def _known(day: TickDay, known_at: datetime | None) -> list[Tick]:
    ticks, at = [], midnight(day.date)
    try:
        for line in compression.expanded(bytes(day.content), _LONGEST_DAY).decode().splitlines():
            gap, level = line.split()
            at += int(gap) * _MICROSECOND
            ticks.append(Tick(code=day.code, at=at, level=Decimal(level)))
    except (ValueError, TypeError, ArithmeticError):
        raise Refusal(f"the intraday levels of {day.code} on {day.date} are damaged; a backup may have them") from None
    return [tick for tick in ticks if known_at is None or tick.at <= known_at]


def _moment(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
