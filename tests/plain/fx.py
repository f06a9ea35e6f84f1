"""Exchange rates."""

from typing import NamedTuple

from .figures import ONE, Refused, as_date, latest, number, rounded

MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}


class Quote(NamedTuple):
    date: object
    rate: object


def freshest(quotes):
    """A tie goes to the first."""
    return max(filter(None, quotes), key=lambda quote: quote.date, default=None)


def whole(currency):
    """The whole currency, and how many of the given units make one of it."""
    return (MINOR_UNITS[currency], 100) if currency in MINOR_UNITS else (currency, 1)


class Rates:
    """One column of the fx rows: `spot` or `forward_1m`."""

    def __init__(self, rows, column):
        self.pairs = {}
        for row in rows:
            if row.get(column):
                base, base_units = whole(row["base"])
                quote, quote_units = whole(row["quote"])
                rate = number(row[column]) * base_units / quote_units
                self.pairs.setdefault((base, quote), {})[as_date(row["date"])] = rate

    def rate(self, base, quote, day):
        """What one `base` costs in `quote`."""
        found = self.quote(base, quote, day)
        if not found:
            raise Refused(f"no {base}/{quote} rate")
        return found.rate

    def quote(self, base, quote, day):
        base, base_units = whole(base)
        quote, quote_units = whole(quote)
        if base == quote:
            return Quote(day, ONE * quote_units / base_units)

        best = self.unrounded(base, quote, day)
        if not best:
            return None
        places_of_six_digits = 5 - best.rate.adjusted()
        rate = rounded(best.rate, max(6, places_of_six_digits))
        return Quote(best.date, rate * quote_units / base_units)

    def unrounded(self, base, quote, day):
        crosses = [self.cross(base, through, quote, day) for through in ("USD", "EUR")]
        return freshest([self.either_way(base, quote, day), *crosses])

    def cross(self, base, through, quote, day):
        first = self.either_way(base, through, day)
        second = self.either_way(through, quote, day)
        return first and second and Quote(min(first.date, second.date), first.rate * second.rate)

    def either_way(self, base, quote, day):
        opposite = self.as_given(quote, base, day)
        inverse = opposite and Quote(opposite.date, 1 / opposite.rate)
        return freshest([self.as_given(base, quote, day), inverse])

    def as_given(self, base, quote, day):
        rates = self.pairs.get((base, quote), {})
        dated = latest(rates, day)
        return dated and Quote(dated, rates[dated])
