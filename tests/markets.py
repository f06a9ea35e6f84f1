"""Random markets in which a great deal happens, from March to July 2024."""

import random
from datetime import date

from tests.tiny import WEEKDAYS, tiny_files

RULES = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Friday" }
    schedule.rebalance = { rule = "days_after", days = 4 }
    screens = [{ rule = "minimum", measure = "market_cap", limit = 10 }, { rule = "re_entry", months = 2 }]
    ranking = { rule = "top", by = "market_cap", count = 6, member_rank = 7 }
    weighting = { rule = "proportional", by = "market_cap", caps = [{ limit = 0.25 }] }
"""
DAYS = WEEKDAYS.between(date(2024, 2, 29), date(2024, 7, 12))
_ACTIONS = (
    "cash_dividend 0.4",
    "cash_dividend 0.1 currency=USD",
    "special_dividend 1.5",
    "split 1.5",
    "stock_dividend 0.07",
    "rights_issue 0.2 price=20 amount=0.1",
    "buyback 0.05 price=130",
)


def busy_market(seed):
    rng, names = random.Random(seed), "ABCDEFGHIJ"
    prices = {name: rng.uniform(60, 100) for name in names}
    once = {
        20: "B spin_off 0.3 other_security=KID price=5",
        27: "C merger ratio=0.9 other_security=D",
        47: "E delisting 40",
    }
    lines = [f"date {' '.join(names)} KID actions"]
    for number, day in enumerate(DAYS):
        prices = {name: price * rng.uniform(0.95, 1.05) for name, price in prices.items()}
        closes = ["-" if number and name != "J" and rng.random() < 0.08 else f"{prices[name]:.3f}" for name in names]
        actions = [f"{name} {action}" for name in names for action in _ACTIONS if rng.random() < 0.008]
        lines.append(
            f"{day} {' '.join(closes)} {'6' if number > 22 else '-'} {'; '.join(filter(None, [*actions, once.get(number)]))}"
        )
    return tiny_files(
        "\n".join(lines),
        compositions="",
        reference="\n".join(
            [
                "date,security,field,value",
                "2024-01-02,A,currency,USD",
                *(f"2024-01-02,{n},shares_outstanding,1000" for n in names),
            ]
        ),
        fx=_rates(rng),
    )


def overlay_market(seed):
    rng = random.Random(seed)
    rows = [f"{day},U,{rng.uniform(900, 1100):.2f}" for n, day in enumerate(DAYS) if n < 2 or rng.random() < 0.8]
    return tiny_files(series="\n".join(["date,series,value", *rows]), fx=_rates(rng))


def _rates(rng):
    rows = [
        f"{day},USD,CAD,{rng.uniform(1.3, 1.4):.7f},{rng.uniform(1.3, 1.4):.7f}"
        for n, day in enumerate(DAYS)
        if n < 2 or rng.random() < 0.9
    ]
    return "\n".join(["date,base,quote,spot,forward_1m", *rows])
