"""Tiny markets of bonds, and one in which a great deal happens.

A bond is given as its terms, such as "coupon=5 maturity_date=2025-02-01". Unless they say otherwise it is a fixed 7.3%
semi-annual bond in CAD, which accrues 0.02 a day and pays 3.65 on 1 March and 1 September. On 4 March 2024, when TINY
starts, it has accrued 0.06, so a close of 99.94 is a dirty price of 100.
"""

import random
from datetime import date
from decimal import Decimal

from apps.engine.bonds.bond import Bond
from apps.engine.market import History, Market
from tests.tiny import WEEKDAYS, run, tiny_files, tiny_market

USUAL = {
    "type": "bond",
    "currency": "CAD",
    "coupon_type": "fixed",
    "coupon": "7.3",
    "frequency": "2",
    "day_count": "",
    "issue_date": "2020-03-01",
    "first_coupon_date": "",
    "maturity_date": "2030-03-01",
}
ZERO = "coupon_type=zero coupon= frequency="


def fields(terms=""):
    return USUAL | dict(term.split("=") for term in terms.split())


def listing(**bonds):
    lines = (",".join((name, *fields(terms).values())) for name, terms in bonds.items())
    return "\n".join([f"security,{','.join(USUAL)}", *lines])


def bond_market(table, reference="", compositions=None, fx="", **terms):
    """Each column of the table is a bond. TINY holds 100 of face of each that has a close on the first day."""
    names = [name for name in table.strip().splitlines()[0].split()[1:] if name != "actions"]
    kinds = {"reference": reference and f"date,security,field,value\n{reference}", "fx": fx}
    kinds |= {"compositions": compositions} if compositions else {}
    return tiny_market(table, securities=listing(**dict.fromkeys(names, "") | terms), **kinds)


def unchecked_market(terms="", **reference):
    """The bond A, past every check at import. `reference` gives each field's values by date."""
    histories = {
        ("A", name): History((date.fromisoformat(day), value) for day, value in values.items())
        for name, values in reference.items()
    }
    return Market({"A": {name: value for name, value in fields(terms).items() if value}}, histories)


def accrued(terms, day, **reference):
    day = date.fromisoformat(day)
    return Bond(unchecked_market(terms, **reference), "A", day).accrued(day)


def coupon(terms, day):
    """The end of the period that a day is in, and what is paid then."""
    day = date.fromisoformat(day)
    period = Bond(unchecked_market(terms), "A", day).period(day)
    return str(period.end), round(period.coupon, 9)


def bond_run(market, **keys):
    return run(market, **{"formula": "bond"} | keys)


def bond_levels(market, **keys):
    return [str(each.level) for each in bond_run(market, **keys).levels]


def near(value, expected, places=9):
    return abs(value - Decimal(expected)) <= Decimal(10) ** -places


BUCKETED = """
    formula = "buckets"
    schedule.selection = { rule = "days_before", days = 4 }
    schedule.rebalance = { rule = "last_day" }
    screens = [{ rule = "after_rebalance", field = "maturity_date" }]
    weighting = { rule = "proportional", by = "market_value", caps = [{ by = "bucket", limit = 0.6 }] }
"""
DAYS = WEEKDAYS.between(date(2024, 2, 20), date(2024, 7, 5))


def busy_bond_market(seed):
    """For BUCKETED. Every action happens, terms change, and the buckets lrcn and preferred each empty."""
    rng = random.Random(seed)
    bonds = {
        "A": "frequency=12 day_count=ACT/ACT maturity_date=2030-01-31",
        "B": "frequency=4 day_count=30/360 currency=USD maturity_date=2029-05-30",
        "C": "maturity_date=2024-04-13",
        "D": "issue_date=2023-11-20 first_coupon_date=2024-06-15 frequency=4 maturity_date=2031-06-15",
        "E": ZERO,
        "F": "maturity_date=2030-03-20 day_count=ACT/360",
        "G": "maturity_date=2030-04-10",
        "H": "maturity_date=2030-04-03",
        "I": "",
        "L": "type=lrcn",
        "P": "type=preferred",
        "Q": "type=preferred",
    }
    once = {
        "2024-03-12": "P cash_dividend 0.3; I tender ratio=0.5",
        "2024-03-20": "F payment_in_kind",
        "2024-03-27": "Q split 2; H flat_trading",
        "2024-04-17": "G exchange A; L conversion",
        "2024-05-28": "I default 40",
        "2024-06-26": "P redemption 25; Q delisting; F funge D",
    }
    lines = [f"date {' '.join(bonds)} actions"]
    for number, day in enumerate(DAYS):
        closes = ["-" if number and rng.random() < 0.08 else f"{rng.uniform(95, 105):.3f}" for _ in bonds]
        lines.append(f"{day} {' '.join(closes)} {once.get(str(day), '')}")
    reference = [
        "date,security,field,value",
        *(f"2024-01-02,{name},amount_outstanding,{rng.randrange(100, 900)}000" for name in bonds),
        *(f"2024-01-02,{name},shares_outstanding,{rng.randrange(1000, 9000)}" for name in "PQ"),
        "2024-04-09,A,coupon,4.125",
        "2024-05-11,B,maturity_date,2029-06-12",
        "2024-06-05,E,currency,USD",
    ]
    rates = (f"{day},USD,CAD,{rng.uniform(1.3, 1.4):.7f}" for n, day in enumerate(DAYS) if n % 9 != 5)
    return tiny_files(
        "\n".join(lines),
        securities=listing(**bonds),
        compositions="",
        reference="\n".join(reference),
        fx="\n".join(["date,base,quote,spot", *rates]),
        prices="date,security,bid,ask\n2024-06-05,E,70.000001,70.5",
    )
