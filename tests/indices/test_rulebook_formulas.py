"""A reader who works a printed formula by hand gets the engine's level."""

import math
import re

import pytest

from apps.indices import rulebook
from tests.tiny import run, tiny_index, tiny_market

# From Friday 1 March to Monday 4 March 2024. The underlying has two earlier returns, of +10% and −5%.
SERIES = """
    date,series,value
    2024-02-28,U,200
    2024-02-29,U,220
    2024-03-01,U,209
    2024-03-04,U,214
    2024-03-01,RATE,3.6
    2024-03-04,RATE,9
"""
FX = "date,base,quote,spot,forward_1m\n2024-03-01,CAD,USD,0.8,0.81\n2024-03-04,CAD,USD,0.78,0.785"
SYMBOLS = {"U(t)": 214, "U(p)": 209, "Level(p)": 1000, "d": 3, "r": 3.6, "f(p)": 1 / 0.8, "f(t)": 1 / 0.78}
# The hedge was sold at the start, until Friday 29 March.
HEDGE = {"Level(R)": 1000, "Level(R−1)": 1000, "U(R)": 209, "S(R−1)": 0.8, "F(R)": 0.81, "S(t)": 0.78, "F(t)": 0.785}
COSTS = {"rate": "RATE", "fee_percent": "1.5", "borrow_percent": "2"}
CONTROL = {"target": "0.6", "maximum": "1.5", "days": [2], "lag": 1}


def worked(symbol, equations, given):
    """The value of a symbol: as given, or from its equation."""
    if symbol in given:
        return given[symbol]
    symbols = r"(?!min|max)\b[A-Za-zσ]+(?:\([tpR](?:−1)?\))?(?![A-Za-z])"
    text = re.sub(symbols, lambda found: f"({worked(found[0], equations, given)})", equations[symbol])
    return eval(re.sub(r"([\d.]+)%", r"(\1 / 100)", text).replace("×", "*").replace("−", "-"))


@pytest.mark.parametrize(
    ("keys", "given"),
    [
        ({"formula": "decrement", "points_per_year": 120}, {}),
        ({"formula": "decrement", "percent_per_year": "4.5", "days_per_year": 365}, {}),
        ({"formula": "hedged", "hedged_currency": "USD"}, HEDGE | {"D": 28, "d": 25}),
        ({"formula": "currency", "underlying_currency": "USD"}, {}),
        ({"formula": "accrual", "rate": "RATE", "days_per_year": 365}, {}),
        ({"formula": "leveraged", "leverage": 2}, {"k": 2, "i": 0}),
        ({"formula": "leveraged", "leverage": 3, **COSTS}, {"k": 3}),
        ({"formula": "leveraged", "leverage": -2, "excess_return": True, **COSTS}, {"k": -2}),
        (
            {"formula": "leveraged", "risk_control": CONTROL, **COSTS},
            {"σ": math.sqrt(252 / 2 * (math.log(1.1) ** 2 + math.log(0.95) ** 2))},
        ),
    ],
)
def test_the_printed_formula_gives_the_level(keys, given):
    rules = "start_date = 2024-03-01\nrounding.level = 8"
    keys = keys if keys["formula"] == "accrual" else keys | {"underlying": "U"}
    clauses = dict(rulebook.of_methodology(tiny_index(rules, **keys)))["Calculation"]
    equations = dict(line.split(" = ") for clause in clauses for line in clause.formula.splitlines())
    last = run(tiny_market(series=SERIES, fx=FX), rules, "2024-03-04", **keys).levels[-1]
    assert str(last.date) == "2024-03-04"
    assert float(last.level) == pytest.approx(worked("Level(t)", equations, SYMBOLS | given), abs=1e-7)
