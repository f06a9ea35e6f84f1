"""Exchange rates: as given, inverted or crossed."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from math import prod
from typing import NamedTuple

from apps.engine.arithmetic import INPUT_PLACES, ONE, exact, round_half_up
from apps.engine.currencies import whole, worth
from apps.engine.errors import MissingData
from apps.engine.market.history import History

CROSS_CURRENCIES = ("USD", "EUR")
SIGNIFICANT_DIGITS = 6  # that a small rate keeps, where six places would keep fewer


class Fixing(NamedTuple):
    date: date  # for a cross, that of its older leg
    rate: Decimal


class _Leg(NamedTuple):
    date: date
    rate: Decimal  # the way round that was asked for
    pair: str  # as it was given


class Rates:
    """One kind of rate, spot or forward, for any number of pairs. One `base` costs `rate` of `quote`."""

    def __init__(self, rows: Iterable[tuple[date, str, str, Decimal]] = ()) -> None:
        given: dict[tuple[str, str], list[tuple[date, Decimal]]] = {}
        for day, base, quote, rate in rows:
            given.setdefault((base, quote), []).append((day, rate))
        self._pairs = {pair: History(entries) for pair, entries in given.items()}
        self._by_currencies: dict[tuple[str, str], list[tuple[str, str]]] = {}  # GBP/USD and GBX/USD are one rate
        for base, quote in sorted(given, key=lambda pair: (-worth(pair[0]), -worth(pair[1]))):
            self._by_currencies.setdefault((whole(base), whole(quote)), []).append((base, quote))
        self._found: dict[tuple[str, str, date], Fixing | None] = {}

    def rate(self, base: str, quote: str, day: date) -> Decimal:
        """The last rate on or before a day, rounded."""
        if base == quote:
            return ONE
        if fixing := self.latest(base, quote, day):
            return fixing.rate
        raise MissingData(f"there is no {whole(base)}/{whole(quote)} rate on or before {day}")

    def on(self, base: str, quote: str, day: date) -> Decimal | None:
        """The rate of that very day, rounded."""
        fixing = self.latest(base, quote, day)
        return fixing.rate if fixing and fixing.date == day else None

    def latest(self, base: str, quote: str, day: date) -> Fixing | None:
        key = (base, quote, day)
        if key not in self._found:
            with exact():
                fixing = self._between_wholes(whole(base), whole(quote), day)
                if fixing and worth(base) != worth(quote):
                    fixing = fixing._replace(rate=fixing.rate * worth(base) / worth(quote))
            self._found[key] = fixing
        return self._found[key]

    def unrounded(self, base: str, quote: str, day: date) -> Fixing:
        """The last rate on or before a day, with every digit that inverting or crossing gives it."""
        with exact():
            route = self._freshest_route(whole(base), whole(quote), day)
            if not route and whole(base) != whole(quote):
                raise MissingData(f"there is no {whole(base)}/{whole(quote)} rate on or before {day}")
            rate = prod((leg.rate for leg in route), start=ONE) * worth(base) / worth(quote)
        return Fixing(_age(route) if route else day, rate)

    def before(self, day: date) -> "Rates":
        """The same, but blind to that day and those after it."""
        if all(history.dates[-1] < day for history in self._pairs.values()):
            return self
        return Rates(
            (d, *pair, rate)
            for pair, h in self._pairs.items()
            for d, rate in zip(h.dates, h.values, strict=True)
            if d < day
        )

    def legs(self, base: str, quote: str, day: date) -> list[tuple[date, str]]:
        """The one or two recorded rates that a rate comes from: each one's date, and its pair as given."""
        return [(leg.date, leg.pair) for leg in self._freshest_route(whole(base), whole(quote), day)]

    def as_given(self, base: str, quote: str, day: date) -> Decimal | None:
        """One of `legs`."""
        return self._pairs[base, quote].on(day)

    def _between_wholes(self, base: str, quote: str, day: date) -> Fixing | None:
        if base == quote:
            return Fixing(day, ONE)
        route = self._freshest_route(base, quote, day)
        if not route:
            return None
        rate = prod((leg.rate for leg in route), start=ONE)
        places = max(INPUT_PLACES, SIGNIFICANT_DIGITS - 1 - rate.adjusted())
        return Fixing(_age(route), round_half_up(rate, places))

    def _freshest_route(self, base: str, quote: str, day: date) -> list[_Leg]:
        """Of routes that are as fresh, the first."""
        if base == quote:
            return []
        paths = [[(base, quote)], *([(base, middle), (middle, quote)] for middle in CROSS_CURRENCIES)]
        routes = []
        for path in paths:
            legs = [leg for pair in path if (leg := max(self._quotes(*pair, day), key=_date, default=None))]
            if len(legs) == len(path):
                routes.append(legs)
        return max(routes, key=_age, default=[])

    def _quotes(self, base: str, quote: str, day: date) -> Iterator[_Leg]:
        """The last rate of the pair as given, then that of its inverse."""
        for is_inverse, currencies in ((False, (base, quote)), (True, (quote, base))):
            for pair in self._by_currencies.get(currencies, ()):
                if last := self._pairs[pair].latest(day):
                    rate = last[1] * worth(pair[1]) / worth(pair[0])
                    yield _Leg(last[0], 1 / rate if is_inverse else rate, "/".join(pair))


def _date(leg: _Leg) -> date:
    return leg.date


def _age(route: list[_Leg]) -> date:
    return min(map(_date, route))
