"""Levels every 15 seconds, from the latest quotes and that morning's holdings."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from operator import mul
from typing import Any, Literal, NamedTuple

from django.db.models import QuerySet

from apps.calculation import inputs, queries
from apps.calculation.inputs import View
from apps.daily import latest
from apps.daily.latest import Timed
from apps.daily.models import Tick
from apps.engine.arithmetic import INPUT_PLACES, ONE, ZERO, exact, round_estimate, round_half_up
from apps.engine.errors import Refusal
from apps.engine.market import History, Market, Rates
from apps.engine.methodology import Equity, Hedged, Methodology, Overlay
from apps.engine.replay import replay
from apps.engine.results import Constituent
from apps.engine.state import State
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.marketdata.markets import Stamp

INTERVAL = 15  # seconds
logger = logging.getLogger(__name__)


class Quote(NamedTuple):
    kind: Literal["price", "spot", "forward_1m", "series"]
    name: str  # a security, a pair such as USDCAD, or a series
    value: Decimal
    at: datetime


def post(quotes: Iterable[Quote]) -> None:
    ordered = sorted(quotes, key=lambda quote: quote.at)
    latest.put("quotes", {f"{quote.kind}:{quote.name}": Timed(quote.at, format(quote.value, "f")) for quote in ordered})


class _Quotes:
    """Those of one day, in one time zone. Yesterday's last trade must not stand in for its close, nor miss a split."""

    def __init__(self, held: Mapping[str, Timed], since: datetime, day: date) -> None:
        self.day = day
        self.values: dict[str, dict[str, Decimal]] = {"price": {}, "spot": {}, "forward_1m": {}, "series": {}}
        for key, (at, value) in held.items():
            if at >= since:
                kind, _, name = key.partition(":")
                self.values[kind][name] = Decimal(value)
        self.prices = {security: round_half_up(price, INPUT_PLACES) for security, price in self.values["price"].items()}
        self.floats = {security: float(price) for security, price in self.prices.items()}
        self.spot, self.forward = (
            Rates((day, pair[:3], pair[3:], rate) for pair, rate in self.values[kind].items())
            for kind in ("spot", "forward_1m")
        )


@dataclass(frozen=True)
class _Basket:
    methodology: Methodology
    constituents: list[Constituent]
    divisor: Decimal

    @cached_property
    def _by_currency(self) -> dict[tuple[str, Decimal], tuple[list[str], list[float], list[float]]]:
        groups: dict[tuple[str, Decimal], tuple[list[str], list[float], list[float]]] = {}
        for each in self.constituents:
            securities, shares, prices = groups.setdefault((each.currency, each.fx), ([], [], []))
            securities.append(each.security)
            shares.append(float(each.shares))
            prices.append(float(each.price))
        return groups

    def level(self, quotes: _Quotes, ticks: Mapping[str, Decimal]) -> Decimal:
        home, places = self.methodology.currency, self.methodology.rounding.level
        rates = {
            ccy: ONE if ccy == home else quotes.spot.on(ccy, home, quotes.day) or last
            for ccy, last in self._by_currency
        }
        estimate = sum(
            float(rates[currency]) * sum(map(mul, shares, map(quotes.floats.get, securities, prices)))
            for (currency, _), (securities, shares, prices) in self._by_currency.items()
        )
        level = round_estimate(estimate / float(self.divisor), len(self.constituents), places)
        if level is None:
            values = (
                c.shares * (quotes.prices.get(c.security, c.price) * rates[c.currency]) for c in self.constituents
            )
            level = round_half_up(sum(values, ZERO) / self.divisor, places)
        return level


@dataclass(frozen=True)
class _OnAnIndex:
    """The engine's own day, on a market that has only the latest values."""

    methodology: Overlay
    checkpoint: State
    market: Market
    is_series: bool

    def level(self, quotes: _Quotes, ticks: Mapping[str, Decimal]) -> Decimal | None:
        name, day = self.methodology.underlying, quotes.day
        last = self.market.series[name].latest(day)
        underlying = quotes.values["series"].get(name, last[1] if last else None) if self.is_series else ticks.get(name)
        if underlying is None:
            return None
        market = Market(series={name: History([(day, underlying)])}, calendars=self.market.calendars)
        if isinstance(self.methodology, Hedged):
            pair = self.methodology.currency, self.methodology.hedged_currency
            last_spot = self.market.spot.rate(*pair, day)
            spot = quotes.spot.on(*pair, day) or last_spot
            forward = quotes.forward.on(*pair, day) or spot + self.market.forward.rate(*pair, day) - last_spot
            market = replace(market, spot=Rates([(day, *pair, spot)]), forward=Rates([(day, *pair, forward)]))
        return replay(self.methodology, market, None, self.checkpoint, through=day).levels[0].level


_books: dict[str, tuple[Any, _Basket | _OnAnIndex | None]] = {}  # each with all that it was worked out from


def tick(now: datetime) -> dict[str, Decimal]:
    """Calculate and keep a level for every index that is in its hours."""
    at = now.replace(second=now.second - now.second % INTERVAL, microsecond=0)
    levels: dict[str, Decimal] = {}
    with database.snapshot(), exact():
        position = ledger.head().position
        stamp, held = Stamp.at(position), None
        by_zone: dict[str, _Quotes] = {}
        running = list(queries.with_last_run(Index.objects.filter(status__in=Index.RUNNING, policy__intraday=True)))
        for index in indices.with_dependents({each.code for each in running}, running):
            policy = index.settings
            local = policy.local(at)
            day = local.date()
            if not policy.intraday_from <= local.time() <= policy.intraday_to:
                continue
            basis = (day, stamp, index.decided_position, index.run_position)  # type: ignore[attr-defined]
            try:
                if _books.get(index.code, (None,))[0] != basis:
                    _books[index.code] = basis, None
                    _books[index.code] = basis, _morning(View.of(index.code, position), day)
                if book := _books[index.code][1]:
                    held = latest.everything("quotes") if held is None else held
                    if policy.time_zone not in by_zone:
                        by_zone[policy.time_zone] = _Quotes(held, policy.at(day, datetime.min.time()), day)
                    if (level := book.level(by_zone[policy.time_zone], levels)) is not None:
                        levels[index.code] = level
            except Refusal as refusal:
                logger.warning("no intraday level", extra={"index": index.code, "refusal": str(refusal)})
    Tick.objects.bulk_create(
        (Tick(code=code, at=at, level=level) for code, level in levels.items()), ignore_conflicts=True
    )
    latest.put("levels", {code: Timed(at, str(level)) for code, level in levels.items()})
    return levels


def _morning(view: View, day: date) -> _Basket | _OnAnIndex | None:
    """None unless the index is live that day and has published the close before, and only that."""
    standing, checkpoint = view.standing, inputs.checkpoint_before(view.code, date.max)
    is_on = standing.publishes_on(day) and not standing.is_back_tested(day) and day <= (standing.final_date or day)
    if not is_on or checkpoint is None or view.calendar.after(checkpoint.date) != day:
        return None
    methodology = standing.version_on(day).methodology
    if isinstance(methodology, Overlay):
        return _OnAnIndex(
            methodology, checkpoint, view.market(checkpoint.date - timedelta(1)), view.underlying_is_series
        )
    opened = queries.next_open(view) if isinstance(methodology, Equity) else None
    return _Basket(methodology, opened.constituents, opened.levels[0].divisor or ONE) if opened else None


def ticks_of(index: Index, day: date | None = None, known_at: datetime | None = None) -> QuerySet[Tick]:
    """A day's ticks, by default of the last day with any."""
    ticks, policy = Tick.objects.filter(code=index.code).order_by("at"), index.settings
    ticks = ticks.filter(at__lte=known_at) if known_at else ticks
    if day is None:
        last = ticks.last()
        if last is None:
            return ticks
        day = policy.local(last.at).date()
    midnight = datetime.min.time()
    return ticks.filter(at__gte=policy.at(day, midnight), at__lt=policy.at(day + timedelta(1), midnight))
