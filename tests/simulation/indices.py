"""An index of each formula."""

from dataclasses import dataclass
from datetime import date

from tests.plain.schedule import reviews

from .market import BONDS, NOTE, OVERNIGHT, PREDECESSOR, PREFERRED, SHARES, SIZE_LIMIT

CLOSE_TIME, DEADLINE = "16:30", "19:00"  # by the default policy
NOTICE_DAYS = 2  # of a corporate action

# The indices that hold no securities. Each costs time, so a seed has one of these line-ups, by its remainder.
FIRST_OVERLAYS = ("HEDGED", "LESS")
EVERY_OVERLAY = (*FIRST_OVERLAYS, "CASH", "DOLLARS", "GEARED")
LINE_UPS = (("GEARED", "HEDGED"), ("CASH", "DOLLARS"), ("CASH", "GEARED", "LESS"), FIRST_OVERLAYS, EVERY_OVERLAY)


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
        """Exchange rates, that is."""
        return self.universe == SHARES or self.rules["formula"] in ("hedged", "currency")

    @property
    def earns_interest(self):
        return "rate" in self.rules

    @property
    def series(self):
        """The imported ones that it reads."""
        return [OVERNIGHT] * self.earns_interest + [PREDECESSOR] * ("takeover" in self.rules)

    def document(self):
        """The whole methodology."""
        if not self.universe:  # a stored underlying has its own currency, which only the plain calculator is told
            return {key: value for key, value in self.rules.items() if key != "underlying_currency"}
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


def define(rng, start_date, overlays=FIRST_OVERLAYS):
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
        index("CASH", "accrual", {"rate": OVERNIGHT}),
        index("DOLLARS", "currency", {"underlying": "LARGE", "underlying_currency": "CAD", "currency": "USD"}),
        index("GEARED", "leveraged", {"underlying": "BONDS", "rate": OVERNIGHT}),
    ]
    return {each.code: each for each in defined if each.universe or each.code in overlays}


def vary(rng, definitions, later_date):
    """Give some of them other conventions, and have one taken over. `later_date` is two days after the start."""
    rules = {code: each.rules for code, each in definitions.items()}
    for each in rules.values():
        if rng.random() < 0.25:
            each["rounding"] = {"carry": "published"}
    if rng.random() < 0.4:
        rules["LARGE"]["reinvest"] = "close"
    if cash := rules.get("CASH"):
        cash["rounding"] = cash.get("rounding", {}) | {"level": rng.choice([2, 4, 8])}
        cash["days_per_year"] = rng.choice([360, 365])
    if geared := rules.get("GEARED"):
        control = {"target": "0.02", "maximum": "1.5", "days": [1, 2], "lag": 1}
        controlled = {"risk_control": control, "excess_return": True, "start_date": str(later_date)}
        geared |= rng.choice([{"leverage": 2, "fee_percent": 1}, {"leverage": -1, "borrow_percent": 2}, controlled])
    if rng.random() < 0.5 and (heirs := [code for code in ("LESS", "CASH", "DOLLARS", "GEARED") if code in rules]):
        rules[rng.choice(heirs)]["takeover"] = {"date": str(later_date), "history": PREDECESSOR}
