"""Rates that are stale, crossed, inverted and tiny."""

from .sketch import figure, weekdays

PER_DOLLAR = {"USD": 1, "CAD": 1.35, "EUR": 0.92, "GBP": 0.79, "ZAR": 18.7, "ILS": 3.7, "IDR": 15_700}
MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ILA": "ILS"}


def per_dollar(currency):
    return PER_DOLLAR[MINOR_UNITS[currency]] * 100 if currency in MINOR_UNITS else PER_DOLLAR[currency]


def some_currencies(sketch):
    """To draw from. The index's own is the likeliest."""
    foreign = sketch.rng.sample(list(PER_DOLLAR), sketch.rng.randint(0, 2))
    minor = sketch.rng.sample(list(MINOR_UNITS), 2) if sketch.chance(0.25) else []
    return [sketch.methodology["currency"]] * 2 + foreign + minor


def add_rates(sketch, currencies):
    """Every currency has a rate against one hub from the first day. Other pairs come and go."""
    rng = sketch.rng
    hub = rng.choice(["USD", "EUR"])
    whole = sorted({MINOR_UNITS.get(currency, currency) for currency in currencies} | {"USD", "EUR"})
    spokes = [(hub, currency) for currency in whole if currency != hub]
    others = [(base, quote) for base in whole for quote in whole if base != quote and sketch.chance(0.2)]
    pairs = [pair[:: rng.choice([1, -1])] for pair in spokes]

    for base, quote in dict.fromkeys(pairs + others):
        regularity = rng.choice([1, 0.8, 0.3])
        for day in weekdays(sketch.first, sketch.last):
            if sketch.chance(regularity) or (day == sketch.first and (base, quote) in pairs):
                spot = PER_DOLLAR[quote] / PER_DOLLAR[base] * rng.uniform(0.98, 1.02)
                sketch.add("fx", date=day, base=base, quote=quote, spot=figure(spot, 8))
