"""Markets for the score ranking, and the shipped Top 30 rules cut down to fit them."""

import random
from datetime import date

from apps.engine.calendars import add_months
from apps.engine.pricing import Pricer
from apps.engine.selection.day import SelectionDay
from apps.indices import documents
from tests.tiny import WEEKDAYS, tiny_files

TOP_30 = documents.load("SCA30LDT")
SERIES = ("CA_MARKET", "CA_SIZE", "CA_VALUE", "CA_MOMENTUM")
TODAY = date(2024, 4, 17)  # a selection day; the three before it are 24 January, 18 October and 19 July


def selection_day(market, members=(), remembered=None):
    pricer = Pricer(market, WEEKDAYS, "CAD")
    return SelectionDay(pricer, TODAY, date(2024, 5, 1), members, {}, TOP_30.schedule, remembered or {})


def reference(text):
    """From lines of a date, a security, and any number of field=value."""
    lines = [line.split() for line in text.strip().splitlines()]
    rows = (f"{day},{security},{fact.replace('=', ',')}" for day, security, *facts in lines for fact in facts)
    return "\n".join(["date,security,field,value", *rows])


def top_8(*overrides, code="SCA30LDT"):
    """Eight of fourteen, from 7 February 2024."""
    small = (
        *("ranking.count=8", "ranking.universe.count=14", "ranking.sector_maxima.later_minimum=3"),
        *("weighting.caps.0.limit=0.25", "weighting.concentration={ above = 0.13, limit = 0.5 }"),
    )
    return documents.load(code, ["start_date=2024-02-07", "calendar=XTSE", *small * (code == "SCA30LDT"), *overrides])


def scored_files(seed):
    """Sixteen securities with every input, from May 2023 to October 2024. S00 pays nothing, and S02 is delisted."""
    rng, days = random.Random(seed), WEEKDAYS.between(date(2023, 5, 1), date(2024, 10, 31))
    names = [f"S{number:02}" for number in range(16)]
    prices, lines = dict.fromkeys(names, 50.0), [f"date {' '.join(names)} actions"]
    once = {"2024-01-25": "S01 split 2", "2024-04-18": "S03 split 2", "2024-06-04": "S02 delisting"}
    for day in days:
        prices = {name: price * rng.uniform(0.98, 1.02) for name, price in prices.items()}
        actions = [f"{name} cash_dividend 0.3" for name in names[1:] if rng.random() < 0.01]
        if action := once.get(str(day)):
            actions.append(action)
            prices[action[:3]] /= 2
        closes = ("-" if rng.random() < 0.02 else f"{prices[name]:.2f}" for name in names)
        lines.append(f"{day} {' '.join(closes)} {'; '.join(actions)}")
    facts = []
    for number, name in enumerate(names):
        facts.append(f"2022-01-03 {name} sector={'AAAAAABBBBCCCDDE'[number]}")
        for quarter in range(10):
            day = add_months(date(2022, 7, 10 + number), 3 * quarter)
            paid = rng.uniform(1.9, 2.1) if number else 0
            values = {"trailing_dps": paid, "indicated_dps": paid, "forward_dps": paid * rng.uniform(1, 1.2)}
            values |= {field: rng.uniform(1, 4) for field in ("forward_eps", "ebit", "change_in_working_capital")}
            values |= {field: rng.uniform(20, 50) for field in ("total_debt", "shareholders_equity")}
            values |= {"total_assets": 100, "free_float_shares": rng.uniform(1, 6), "broad_weight": rng.random() / 20}
            stated = " ".join(f"{field}={value:.4f}" for field, value in values.items())
            facts.append(f"{day} {name} fiscal_quarter={day.year}Q{(day.month + 2) // 3} {stated}")
    series = (f"{day},{name},{rng.gauss(0, 0.01):.6f}" for day in days for name in SERIES)
    return tiny_files(
        "\n".join(lines),
        compositions="",
        reference=reference("\n".join(facts)),
        series="\n".join(["date,series,value", *series]),
    )
