"""Interest rates that are negative and have gaps, and the indices that chain on them or on an underlying."""

from datetime import timedelta

from .currencies import PER_DOLLAR, add_rates
from .sketch import weekdays


def add_interest(sketch):
    sketch.methodology |= {"rate": "ON", "days_per_year": sketch.rng.choice([360, 365])}
    percent = sketch.rng.choice([-0.6, 0, 5, 45])
    first = sketch.first if sketch.chance(0.95) else sketch.days[1]
    for day in weekdays(first, sketch.last):
        if day == first or sketch.chance(0.8):
            sketch.add("series", date=day, series="ON", value=f"{percent + sketch.rng.uniform(-0.3, 0.3):.4f}")
    sketch.add("series", date=sketch.last + timedelta(1), series="ON", value=99)  # which nothing may read


def add_long_underlying(sketch):
    """It has levels on the index's holidays, lacks some on its calculation days, and can begin by standing still."""
    rng = sketch.rng
    sketch.methodology["underlying"] = "U"
    level, swing = rng.uniform(100, 3000), rng.choice([0.002, 0.03])
    still_until = sketch.days[3] if sketch.chance(0.2) else sketch.start - timedelta(99)
    for day in weekdays(sketch.start - timedelta(rng.choice([12, 30, 30, 30])), sketch.last):
        level *= 1 + rng.uniform(-swing, swing) * (day > still_until)
        if day in (sketch.start, sketch.last) or sketch.chance(0.85):
            sketch.add("series", date=day, series="U", value=f"{level:.2f}")


def accrual(sketch):
    add_interest(sketch)
    sketch.methodology["rounding"] = {"level": sketch.rng.choice([2, 8])}


def in_currency(sketch):
    add_long_underlying(sketch)
    own = sketch.methodology["currency"]
    foreign = sketch.rng.choice([currency for currency in PER_DOLLAR if currency != own])
    sketch.methodology["underlying_currency"] = foreign
    add_rates(sketch, [own, foreign])


def leveraged(sketch):
    rng = sketch.rng
    add_long_underlying(sketch)
    if sketch.chance(0.8):
        add_interest(sketch)
    if sketch.chance(0.5):
        sketch.methodology["leverage"] = rng.choice([2, 0.5, 0, -1, -3, 60, -60])  # the last two can end it
    else:
        control = {"target": rng.choice([0.05, 0.15]), "maximum": rng.choice([1, 1.5])}
        sketch.methodology["risk_control"] = control | {"days": rng.choice([[1], [3, 9]]), "lag": rng.randint(0, 3)}
    costs = {"excess_return": True, "fee_percent": 0.75, "borrow_percent": 2.5}
    sketch.methodology |= {key: value for key, value in costs.items() if sketch.chance(0.5)}
