"""A market and an index on it, for each formula."""

import random

from . import chained
from .bonds import BondMarket
from .conventions import WITH_OFFSETS, add_conventions
from .currencies import PER_DOLLAR, add_rates, per_dollar, some_currencies
from .shares import EXITS, ShareMarket
from .sketch import Sketch, figure, weekdays


def awkward_market(formula, seed):
    sketch = Sketch(random.Random(f"{formula} {seed}"), formula)
    FORMULAS[formula](sketch)
    return sketch


def foreign_market(formula, seed):
    """With other administrators' conventions, and for their formulas too."""
    sketch = Sketch(random.Random(f"foreign {formula} {seed}"), formula, WITH_OFFSETS)
    EVERY_FORMULA[formula](sketch)
    add_conventions(sketch)
    return sketch


def of_shares(sketch):
    rng = sketch.rng
    names = list("ABCDEF"[: rng.randint(4, 6)])
    currencies = some_currencies(sketch)
    ShareMarket(sketch, names, currencies).play(rng.randint(3, 6))

    sketch.methodology["return_type"] = rng.choice(["PR", "NTR", "GTR"])
    if sketch.chance(0.35):
        sketch.methodology["treatments"] = {"insolvency": "keep"}
    sketch.add("withholding", date=sketch.first, country="DE", rate=0.26375)
    sketch.add("withholding", date=sketch.ex_date(sketch.awkward_morning()), country="US", rate=0.15)
    finish(sketch, names, currencies, "market_cap")


def of_bonds(sketch):
    names = list("MNOPQRS"[: sketch.rng.randint(4, 7)])
    currencies = some_currencies(sketch)
    BondMarket(sketch, names, currencies, ["bond"]).play(sketch.rng.randint(3, 7))
    sketch.methodology["return_type"] = "GTR"
    finish(sketch, names, currencies, "market_value")


def of_buckets(sketch):
    bonds, shares = list("MNOP"), list("ABC")
    currencies = some_currencies(sketch)
    BondMarket(sketch, bonds, currencies, ["bond", "nvcc_bond", "lrcn", "institutional_preferred"]).play(4)
    preferred = ShareMarket(sketch, shares, currencies, "preferred")
    if sketch.chance(0.3):
        preferred.exit(sketch.awkward_morning(), shares[0])  # so that their bucket can empty
    preferred.play(3)
    sketch.methodology["return_type"] = "GTR"
    finish(sketch, bonds + shares, currencies, "market_value")


def finish(sketch, names, currencies, measure):
    add_rates(sketch, currencies)
    if sketch.chance(0.5):
        select_by_rules(sketch, measure)
    else:
        supply(sketch, names)
    if sketch.chance(0.25):
        change_identifier(sketch, sketch.rng.choice(names))
    elif sketch.chance(0.15):
        give_alias(sketch, sketch.rng.choice(names))


def select_by_rules(sketch, measure):
    sketch.methodology["schedule"] = sketch.schedule
    sketch.methodology["weighting"] = sketch.rng.choice([{"rule": "equal"}, {"rule": "proportional", "by": measure}])
    if sketch.chance(0.7):
        limit = round(1e9 * per_dollar(sketch.methodology["currency"]))
        screen = {"rule": "minimum", "measure": measure, "limit": limit, "member_limit": limit * 7 // 10}
        sketch.methodology["screens"] = [screen]


def supply(sketch, names):
    rng = sketch.rng
    sketch.methodology["composition"] = "supplied"
    currency = {row["security"]: row["currency"] for row in sketch.rows["securities"]}
    shares = {row["security"] for row in sketch.rows["securities"] if row["type"] in ("common", "preferred")}
    exits = [row for row in sketch.rows["actions"] if row["type"] in (*EXITS, "merger") and row["security"] in shares]

    for day in [sketch.start, *sorted({review[1] for review in sketch.reviews if review[1] <= sketch.last})]:
        gone = {row["security"] for row in exits if row["ex_date"] <= str(day)}
        basket = [name for name in names if name not in gone and (name == names[0] or sketch.chance(0.85))]
        if sketch.chance(0.5):
            cuts = [0, *sorted(rng.sample(range(1, 1000), len(basket) - 1)), 1000]
            for place, name in enumerate(basket):
                weight = (cuts[place + 1] - cuts[place]) / 1000
                sketch.add("compositions", date=day, index="TINY", security=name, weight=weight)
        else:
            enough = sketch.methodology["base_level"] ** 2 * 10 if sketch.methodology["formula"] == "divisor" else 1000
            scale = 1 if sketch.chance(0.05) else enough
            for name in basket:
                face_for_a_share = 1 if name in shares else 100 * per_dollar(currency[name])
                count = figure(rng.uniform(1, 9) * scale * face_for_a_share)
                sketch.add("compositions", date=day, index="TINY", security=name, shares=count)


def busy_date(sketch, name):
    """The ex-date of one of its actions, if it has any."""
    own = [row["ex_date"] for row in sketch.rows["actions"] if row["security"] == name]
    return sketch.rng.choice(own or [str(sketch.awkward_morning())])


def rename(sketch, old, new, since, share_of_rows=1):
    for kind in ("prices", "reference", "compositions", "actions"):
        for row in sketch.rows[kind]:
            for column in ("security", "other_security"):
                is_late = row.get("date", row.get("ex_date")) >= since
                if row.get(column) == old and is_late and sketch.chance(share_of_rows):
                    row[column] = new


def change_identifier(sketch, name):
    ex_date = busy_date(sketch, name)
    rename(sketch, name, f"{name}.2", ex_date)
    sketch.add_action(ex_date, name, "identifier_change", other_security=f"{name}.2")

    again = str(sketch.awkward_morning())
    if again > ex_date and sketch.chance(0.5):
        rename(sketch, f"{name}.2", f"{name}.3", again)
        sketch.add_action(again, f"{name}.2", "identifier_change", other_security=f"{name}.3")


def give_alias(sketch, name):
    since = busy_date(sketch, name)
    rename(sketch, name, f"{name}.TO", since, share_of_rows=0.7)
    sketch.add("aliases", date=since, alias=f"{name}.TO", security=name)


def add_underlying(sketch):
    sketch.methodology["underlying"] = "U"
    level = sketch.rng.uniform(100, 3000)
    for day in weekdays(sketch.first, sketch.last):
        level *= sketch.rng.uniform(0.97, 1.03)
        if day in (sketch.start, sketch.last) or sketch.chance(0.85):
            sketch.add("series", date=day, series="U", value=f"{level:.2f}")


def hedged(sketch):
    rng = sketch.rng
    add_underlying(sketch)
    own = sketch.methodology["currency"]
    foreign = rng.choice([currency for currency in PER_DOLLAR if currency != own])
    sketch.methodology["hedged_currency"] = foreign

    base, quote = rng.sample([own, foreign], 2)
    for day in weekdays(sketch.first, sketch.last):
        spot = PER_DOLLAR[quote] / PER_DOLLAR[base] * rng.uniform(0.97, 1.03)
        regularity = 0.98 if day == sketch.start else 0.9
        forward = figure(spot * rng.uniform(0.99, 1.01), 8) if sketch.chance(regularity) else None
        if sketch.chance(regularity):
            sketch.add("fx", date=day, base=base, quote=quote, spot=figure(spot, 8), forward_1m=forward)


def decrement(sketch):
    add_underlying(sketch)
    fatal = sketch.methodology["base_level"] * 20
    key, amount = sketch.rng.choice([("points_per_year", 120), ("points_per_year", fatal), ("percent_per_year", 5)])
    sketch.methodology |= {key: amount, "days_per_year": sketch.rng.choice([360, 365])}


FORMULAS = {
    "divisor": of_shares,
    "share_count": of_shares,
    "bond": of_bonds,
    "buckets": of_buckets,
    "hedged": hedged,
    "decrement": decrement,
}
EVERY_FORMULA = FORMULAS | {"accrual": chained.accrual, "currency": chained.in_currency, "leveraged": chained.leveraged}
