"""Levels every 15 seconds, from the latest quotes and that morning's holdings."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property, partial
from operator import mul
from typing import Any, Literal, NamedTuple

from django.db import Error
from django.db.models import QuerySet
from redis import RedisError

from apps.calculation import inputs, queries, shown
from apps.calculation.inputs import View
from apps.daily import latest, old_ticks
from apps.daily.latest import Timed
from apps.daily.models import Tick
from apps.daily.old_ticks import TickList
from apps.engine.arithmetic import INPUT_PLACES, ONE, ZERO, exact, round_estimate, round_half_up
from apps.engine.errors import Refusal
from apps.engine.formulas.currency import converted_pair
from apps.engine.intraday import lines
from apps.engine.market import History, Identifiers, Market, Rates
from apps.engine.methodology import Equity, Hedged, InCurrency, Leveraged, Methodology, Overlay
from apps.engine.replay import replay
from apps.engine.results import Constituent
from apps.engine.state import State
from apps.governance import attempts
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger import queries as ledger
from apps.marketdata.markets import Stamp

INTERVAL = 15  # seconds
ALL_OF_THEM = "The calculation of intraday levels"
logger = logging.getLogger(__name__)


class Quote(NamedTuple):
    kind: Literal["price", "spot", "forward_1m", "series"]
    name: str  # a security by any of its names, a pair such as USDCAD, or a series
    value: Decimal
    at: datetime


def post(quotes: Iterable[Quote]) -> None:
    ordered = sorted(quotes, key=lambda quote: quote.at)
    latest.put("quotes", {f"{quote.kind}:{quote.name}": Timed(quote.at, format(quote.value, "f")) for quote in ordered})


class _Quotes:
    """Those of one day, in one time zone. Yesterday's last trade must not stand in for its close, nor miss a split."""

    def __init__(self, held: Mapping[str, Timed], since: datetime, day: date, names: Identifiers) -> None:
        self.day = day
        self.values: dict[str, dict[str, Decimal]] = {"price": {}, "spot": {}, "forward_1m": {}, "series": {}}
        of_the_day = sorted((at, key, value) for key, (at, value) in held.items() if at >= since)
        for _at, key, value in of_the_day:  # so that of one security's names, the one quoted last wins
            kind, _, name = key.partition(":")
            self.values[kind][names.security(name, day) if kind == "price" else name] = Decimal(value)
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
    names: Identifiers

    @cached_property
    def _by_currency(self) -> dict[tuple[str, Decimal], tuple[list[str], list[float], list[float]]]:
        groups: dict[tuple[str, Decimal], tuple[list[str], list[float], list[float]]] = {}
        for each in self.constituents:
            securities, shares, prices = groups.setdefault((each.currency, each.fx), ([], [], []))
            securities.append(each.security)
            shares.append(float(each.shares))
            prices.append(float(each.price))
        return groups

    def level(self, quotes: _Quotes) -> Decimal:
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

    @cached_property
    def _rates(self) -> dict[str, History[Decimal]]:
        name = self.methodology.rate_series()
        return {name: self.market.series[name]} if name and name in self.market.series else {}

    @cached_property
    def _earlier_levels(self) -> list[tuple[date, Decimal]]:
        """Those of the underlying that set the day's leverage."""
        control = self.methodology.risk_control if isinstance(self.methodology, Leveraged) else None
        if control is None:
            return []
        series, today = self.market.series[self.methodology.underlying], self._day
        earlier = [each for each in zip(series.dates, series.values, strict=True) if each[0] < today]
        return earlier[-max(control.days) - control.lag - 1 :]

    @property
    def _day(self) -> date:
        return self.market.calendar(self.methodology.calendar).after(self.checkpoint.date)

    def level(self, quotes: _Quotes, tick_of: Callable[[str], Decimal | None]) -> Decimal | None:
        name, day = self.methodology.underlying, quotes.day
        last = self.market.series[name].latest(day)
        if last and last[0] == day:  # it has closed already
            underlying: Decimal | None = last[1]
        else:
            underlying = (
                quotes.values["series"].get(name, last[1] if last else None) if self.is_series else tick_of(name)
            )
        if underlying is None:
            return None
        market = Market(
            series={**self._rates, name: History([*self._earlier_levels, (day, underlying)])},
            calendars=self.market.calendars,
            series_currencies=self.market.series_currencies,
        )
        if isinstance(self.methodology, Hedged):
            pair = self.methodology.currency, self.methodology.hedged_currency
            last_spot = self.market.spot.rate(*pair, day)
            spot = quotes.spot.on(*pair, day) or last_spot
            forward = quotes.forward.on(*pair, day) or spot + self.market.forward.rate(*pair, day) - last_spot
            market = replace(market, spot=Rates([(day, *pair, spot)]), forward=Rates([(day, *pair, forward)]))
        if isinstance(self.methodology, InCurrency):
            is_quoted = quotes.spot.on(*converted_pair(self.methodology, market), day)
            market = replace(market, spot=quotes.spot if is_quoted else self.market.spot)
        return replay(self.methodology, market, None, self.checkpoint, through=day).levels[0].level


_books: dict[str, tuple[Any, _Basket | _OnAnIndex | None]] = {}  # each with all that it was worked out from


def tick(now: datetime) -> dict[str, Decimal]:
    """Calculate and keep a level for every index that is in its hours."""
    return _keep(now, _Moment)


def tick_counting_attempts(now: datetime) -> None:
    """As `tick`, for the schedule. An index that has stopped a worker comes after the others' levels are stored.

    It also comes outside their attempt, so that while it hangs, another worker can do their next tick.
    """
    suspects: list[str] = []
    attempts.counted(ALL_OF_THEM, partial(_keep, now, partial(_CountedMoment, suspects=suspects)))
    for code in suspects:
        attempts.counted(_work_on(code), partial(_keep, now, partial(_CountedMoment, suspects=[], alone=code)))


def _work_on(code: str) -> str:
    return f"The intraday level of {code}"


def _keep(now: datetime, moment: Callable[[datetime], "_Moment"]) -> dict[str, Decimal]:
    at = now.replace(second=now.second - now.second % INTERVAL, microsecond=0)
    with database.snapshot(), exact():
        levels = moment(at).levels()
    Tick.objects.bulk_create(
        (Tick(code=code, at=at, level=level) for code, level in levels.items()), ignore_conflicts=True
    )
    latest.put("levels", {code: Timed(at, str(level)) for code, level in levels.items()})
    return levels


class _Moment:
    """An underlying is valued whenever an index on it needs that, though it is shown only in its own hours."""

    def __init__(self, at: datetime) -> None:
        self._at, self._position = at, ledger.head().position
        self._stamp = Stamp.at(self._position)
        running = queries.with_last_run(Index.objects.filter(status__in=Index.RUNNING)).defer("document")
        self._running = {each.code: each for each in running.order_by("code")}
        self._quotes: dict[tuple[str, Identifiers], _Quotes] = {}  # by time zone and security master
        self._levels: dict[str, Decimal | None] = {}

    def levels(self) -> dict[str, Decimal]:
        return {code: level for code in self._in_hours() if (level := self._level(code)) is not None}

    def _in_hours(self) -> list[str]:
        return [
            code
            for code, index in self._running.items()
            if index.policy["intraday"]
            and index.settings.intraday_from <= index.settings.local(self._at).time() <= index.settings.intraday_to
        ]

    @cached_property
    def _held(self) -> dict[str, Timed]:
        return latest.everything("quotes")

    def _level(self, code: str) -> Decimal | None:
        if code not in self._levels and code in self._running:
            self._levels[code] = None
            try:
                self._levels[code] = self._calculate(self._running[code])
            except (Refusal, ArithmeticError) as error:
                logger.warning("no intraday level", extra={"index": code, "refusal": str(error)})
        return self._levels.get(code)

    def _calculate(self, index: Any) -> Decimal | None:
        policy, below = index.settings, self._running.get(index.underlying)
        day = policy.local(self._at).date()
        basis = (day, self._stamp, index.decided_position, index.run_position, below and below.run_position)
        if _books.get(index.code, (None,))[0] != basis:
            try:
                _books[index.code] = basis, _morning(View.of(index.code, self._position), day)
            except Refusal:  # it would be refused again, until the basis changes
                _books[index.code] = basis, None
                raise
        if (book := _books[index.code][1]) is None:
            return None
        names = book.names if isinstance(book, _Basket) else shown.UNRENAMED
        if (quotes := self._quotes.get((policy.time_zone, names))) is None:
            midnight = policy.at(day, datetime.min.time())
            quotes = self._quotes[policy.time_zone, names] = _Quotes(self._held, midnight, day, names)
        return book.level(quotes) if isinstance(book, _Basket) else book.level(quotes, self._level)


class _CountedMoment(_Moment):
    """Each index answers for itself. One that has stopped a worker is left out, and added to `suspects`.

    With `alone`, it values only that suspect, whose attempt the caller counts, and the indices that are built on it.
    """

    def __init__(self, at: datetime, suspects: list[str], alone: str | None = None) -> None:
        super().__init__(at)
        self._suspects, self._alone = suspects, alone

    def _in_hours(self) -> list[str]:
        if self._alone is None:
            return super()._in_hours()
        family = {each.code for each in indices.with_dependents({self._alone}, self._running.values())}
        return [code for code in super()._in_hours() if code in family]

    def levels(self) -> dict[str, Decimal]:
        if self._alone:
            self._level(self._alone)  # first, or an index that is built on it would take the blame
        return super().levels()

    def _calculate(self, index: Any) -> Decimal | None:
        work, what = partial(super()._calculate, index), _work_on(index.code)
        if index.code != self._alone and attempts.is_suspect(what):
            self._suspects.append(index.code)
            return None
        try:
            return work() if index.code == self._alone else attempts.counted(what, work)
        except (Refusal, ArithmeticError, Error, RedisError):  # the last two would fail every index alike
            raise
        except Exception:
            logger.exception("an intraday level failed", extra={"index": index.code})
            return None


def _morning(view: View, day: date) -> _Basket | _OnAnIndex | None:
    """None unless the index is live that day and has published the close before, and only that."""
    standing, checkpoint = view.standing, inputs.checkpoint_before(view.code, date.max)
    is_on = standing.publishes_on(day) and not standing.is_back_tested(day) and day <= (standing.final_date or day)
    if not is_on or checkpoint is None or view.calendar.after(checkpoint.date) != day:
        return None
    methodology = standing.version_on(day).methodology
    if isinstance(methodology, Overlay):
        market = view.market(checkpoint.date - timedelta(1))
        return _OnAnIndex(methodology, checkpoint, market, view.underlying_is_series)
    if not view.holds_securities:
        raise Refusal("an index on a rate does not move during the day, so it has no intraday levels")
    if (opened := queries.next_open(view)) is None:
        return None
    market = replace(view, blind_from=day).market() if _pays_during_the_day(methodology) else view.recorded
    return _Basket(methodology, *lines(methodology, market, checkpoint, opened), view.recorded.identifiers)


def _pays_during_the_day(methodology: Methodology) -> bool:
    """Then more than the morning's holdings is worked out, from the market as it was before the day."""
    return not isinstance(methodology, Equity) or methodology.reinvest == "close"


def ticks_of(index: Index, day: date | None = None, known_at: datetime | None = None) -> QuerySet[Tick] | TickList:
    """A day's ticks, by default of the last day with any. Those of a day that has been compressed come as a list."""
    ticks, policy = Tick.objects.filter(code=index.code).order_by("at"), index.settings
    ticks = ticks.filter(at__lte=known_at) if known_at else ticks
    if day is None:
        last = ticks.last() or old_ticks.last(index.code, known_at)
        if last is None:
            return ticks
        day = policy.local(last.at).date()
    midnight = datetime.min.time()
    start, end = policy.at(day, midnight), policy.at(day + timedelta(1), midnight)
    ticks = ticks.filter(at__gte=start, at__lt=end)
    old = old_ticks.between(index.code, start, end, known_at)
    return TickList([*old, *ticks]).order_by("at") if old else ticks
