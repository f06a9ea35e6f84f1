"""Other administrators' conventions, and taking an index over from its own history."""

from copy import deepcopy

from .sketch import SCHEDULES

WITH_OFFSETS = [
    *SCHEDULES[:4],
    {"selection": {"rule": "last_day", "days_before": 3}, "rebalance": {"rule": "last_day"}},
    {"selection": {"rule": "last_day"}, "rebalance": {"rule": "first_day", "days_after": 2, "months_later": 1}},
    {"selection": {"rule": "first_day", "days_after": 1}, "rebalance": {"rule": "days_after", "days": 4}},
    {"selection": {"rule": "days_before", "days": 3}, "rebalance": {"rule": "last_day", "days_before": 1}},
]


def add_conventions(sketch):
    rules = sketch.methodology
    is_of_shares = rules["formula"] in ("divisor", "share_count")
    if sketch.chance(0.5):
        rules["rounding"] = rules.get("rounding", {}) | {"carry": "published"}
    if "schedule" in rules and sketch.chance(0.6):
        rules["schedule"] = rules["schedule"] | {"fixing": "rebalance"}
    if "schedule" in rules and sketch.chance(0.4):
        measure = "market_cap" if is_of_shares else "market_value"
        rules["ranking"] = {"rule": "top", "by": measure, "count": 3, "member_rank": sketch.rng.choice([3, 4])}
        rules["weighting"] = {"rule": "by_rank", "weights": [0.5, 0.3, 0.2]}
    if is_of_shares and sketch.chance(0.7):
        rules["treatments"] = rules.get("treatments", {}) | {"spin_off": "remove"}
    if rules["formula"] == "divisor" and sketch.chance(0.7):
        rules["reinvest"] = "close"


def taken_over(sketch, calculation, day, *, with_divisor):
    """The same market and index, with the calculation through that day as a predecessor's."""
    heir = deepcopy(sketch)
    heir.methodology["takeover"] = {"date": str(day), "history": "THEIRS"}
    for each, level in calculation.levels.items():
        if each <= day:
            heir.add("series", date=each, series="THEIRS", value=level)

    if day in calculation.left_with:
        holdings, divisor = calculation.left_with[day]
        heir.rows["compositions"] = [row for row in heir.rows["compositions"] if row["date"] > str(day)]
        for security, shares in holdings.items():
            heir.add("compositions", date=day, index="TINY", security=security, shares=f"{shares:.30g}")
        if with_divisor:
            heir.methodology["takeover"]["divisor"] = str(divisor)
    return heir
