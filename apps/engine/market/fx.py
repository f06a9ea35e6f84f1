"""Exchange rates: as given, inverted or crossed."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import INPUT_PLACES, ONE, round_half_up
from apps.engine.errors import BadData, MissingData
from apps.engine.market.history import History

CROSS_CURRENCIES = ("USD", "EUR")


class Fixing(NamedTuple):
    date: date  # for a cross, that of its older leg
    rate: Decimal


class Rates:
    """One kind of rate, spot or forward, for any number of pairs. One `base` costs `rate` of `quote`."""

    def __init__(self, rows: Iterable[tuple[date, str, str, Decimal]] = ()) -> None:
        pairs: dict[tuple[str, str], list[tuple[date, Decimal]]] = {}
        for day, base, quote, rate in rows:
            pairs.setdefault((base, quote), []).append((day, rate))
        self._pairs = {pair: History(entries) for pair, entries in pairs.items()}
        self._found: dict[tuple[str, str, date], Fixing | None] = {}

    def rate(self, base: str, quote: str, day: date) -> Decimal:
        """The last rate on or before a day, rounded."""
        if base == quote:
            return ONE
        if fixing := self.latest(base, quote, day):
            return fixing.rate
        raise MissingData(f"there is no {base}/{quote} rate on or before {day}")

    def on(self, base: str, quote: str, day: date) -> Decimal | None:
        """The rate of that very day, rounded."""
        fixing = self.latest(base, quote, day)
        return fixing.rate if fixing and fixing.date == day else None

    def latest(self, base: str, quote: str, day: date) -> Fixing | None:
        key = (base, quote, day)
        if key not in self._found:
            fixing = self._quoted(*key) or self._crossed(*key)
            if fixing:
                fixing = Fixing(fixing.date, round_half_up(fixing.rate, INPUT_PLACES))
                if not fixing.rate:
                    raise BadData(f"the {base}/{quote} rate of {fixing.date} is zero at {INPUT_PLACES} places")
            self._found[key] = fixing
        return self._found[key]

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
        for path in ([(base, quote)], *([(base, middle), (middle, quote)] for middle in CROSS_CURRENCIES)):
            fixings = [fixing for leg in path if (fixing := self._quoted(*leg, day))]
            if len(fixings) == len(path):
                return [
                    (
                        fixing.date,
                        "/".join(leg if leg in self._pairs and self._pairs[leg].on(fixing.date) else leg[::-1]),
                    )
                    for leg, fixing in zip(path, fixings, strict=True)
                ]
        return []

    def _quoted(self, base: str, quote: str, day: date) -> Fixing | None:
        """The pair as given, unless its inverse has a later rate."""
        given, inverse = (
            self._pairs[pair].latest(day) if pair in self._pairs else None for pair in ((base, quote), (quote, base))
        )
        if inverse and (not given or inverse[0] > given[0]):
            return Fixing(inverse[0], 1 / inverse[1])
        return Fixing(*given) if given else None

    def _crossed(self, base: str, quote: str, day: date) -> Fixing | None:
        for middle in CROSS_CURRENCIES:
            first, second = self._quoted(base, middle, day), self._quoted(middle, quote, day)
            if first and second:
                return Fixing(min(first.date, second.date), first.rate * second.rate)
        return None
