"""An index of each formula."""

from dataclasses import dataclass
from datetime import date

from tests.plain.schedule import reviews

from .market import BONDS, NOTE, PREFERRED, SHARES, SIZE_LIMIT

CLOSE_TIME, DEADLINE = "16:30", "19:00"  # by the default policy
NOTICE_DAYS = 2  # of a corporate action


@dataclass
class Definition:
    code: str
    rules: dict  # the methodology, as far as the plain calculator reads it
    universe: tuple = ()
    types: tuple = ()  # of security, by which the product finds that universe
    schedule: dict | None = None
    ignore_below_basis_points: int = 0

    @property
    def underlying(self):
        return self.rules.get("underlying")

    @property
    def needs_rates(self):
        return self.universe == SHARES or self.rules["formula"] == "hedged"

    def document(self):
        """The whole methodology."""
        if self.underlying:
            return self.rules
        of_its_types = {"rule": "one_of", "field": "type", "values": list(self.types)}
        return self.rules | {"schedule": self.schedule, "screens": [of_its_types, *self.rules.get("screens", [])]}

    def reviews(self, planned_days, closures=()):
        """Each rebalance day by its selection day. Either moves to the next day if the exchange is closed."""

        def next_open(day):
            return next((each for each in planned_days if each >= day and each not in closures), date.max)

        planned = reviews(self.schedule, planned_days) if self.schedule else []
        return {next_open(selection): next_open(rebalance) for selection, rebalance in planned}


def monthly(rng):
    weekday = rng.choice(["Monday", "Tuesday", "Wednesday", "Thursday", "Friday"])
    return {
        "selection": {"rule": "nth_weekday", "nth": rng.randint(1, 3), "weekday": weekday},
        "rebalance": {"rule": "days_after", "days": rng.randint(2, 5)},
    }


def define(rng, start_date):
    """By code, each after what it is built on."""
    small = rng.choice([0, 0, 3])

    def index(code, formula, rules, *universe):
        common = {"code": code, "name": code.title(), "currency": "CAD", "calendar": "XTSE", "base_level": 1000}
        rules = common | {"start_date": str(start_date), "formula": formula} | rules
        return Definition(
            code, rules, *universe, schedule=monthly(rng) if universe else None, ignore_below_basis_points=small
        )

    def any_return_type():
        return {"return_type": rng.choice(["PR", "NTR", "GTR"])}

    large_enough = {
        "rule": "minimum",
        "measure": "market_cap",
        "limit": SIZE_LIMIT,
        "member_limit": SIZE_LIMIT * 4 // 5,
    }
    by_size = {"screens": [large_enough], "weighting": {"rule": "proportional", "by": "market_cap"}}
    equally = {"weighting": {"rule": "equal"}}
    by_value = {"return_type": "GTR", "weighting": {"rule": "proportional", "by": "market_value"}}
    defined = [
        index("LARGE", "divisor", any_return_type() | by_size, SHARES, ("common",)),
        index("EQUAL", "share_count", any_return_type() | equally, SHARES, ("common",)),
        index("BONDS", "bond", by_value, BONDS, ("bond",)),
        index("INCOME", "buckets", by_value, (*BONDS, NOTE, PREFERRED), ("bond", "lrcn", "preferred")),
        index("HEDGED", "hedged", {"underlying": "LARGE", "hedged_currency": "USD"}),
        index("LESS", "decrement", {"underlying": "EQUAL", "points_per_year": 50}),
    ]
    return {each.code: each for each in defined}
