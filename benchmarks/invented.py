"""A seeded market of shares, and an equal-weight index of them that is rebalanced every quarter."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import tomli_w
from numpy.typing import NDArray

from apps.engine.calendars import Calendar
from apps.engine.market import Action, Actions, Market, Prices
from apps.marketdata import holidays

SEED = 20040102
START = date(2004, 1, 2)
SCHEDULE = {
    "months": [1, 4, 7, 10],
    "selection": {"rule": "first_day"},
    "rebalance": {"rule": "days_after", "days": 0},
}


def methodology(return_type: str = "PR") -> dict[str, Any]:
    named = {"code": "BENCH", "name": "Benchmark", "currency": "USD", "start_date": START, "base_level": 1000}
    rules = {"composition": "rules", "schedule": SCHEDULE, "weighting": {"rule": "equal"}}
    return {**named, "calendar": "XNYS", "formula": "divisor", "return_type": return_type, **rules}


@dataclass
class Shares:
    calendar: Calendar
    days: list[date]
    closes: NDArray[np.float64]  # by day and security, to four places
    dividends: dict[tuple[int, int], float] = field(default_factory=dict)  # by row and column
    splits: set[tuple[int, int]] = field(default_factory=set)  # two for one

    @cached_property
    def securities(self) -> list[str]:
        return [f"S{number:05}" for number in range(self.closes.shape[1])]

    def market(self) -> Market:
        """One that no replay has read yet, so that none gains from the work of an earlier one."""
        rows, columns = np.indices(self.closes.shape, sparse=True)
        prices = Prices(self.days, self.securities, (rows, columns), {"close": (self.closes * 1e6).round().astype(int)})
        days, names = self.days, self.securities
        actions = [Action(days[r], names[c], "cash_dividend", Decimal(str(d))) for (r, c), d in self.dividends.items()]
        actions += [Action(days[r], names[c], "split", ratio=Decimal(2)) for r, c in self.splits]
        terms = {security: {"currency": "USD"} for security in names}
        return Market(terms, prices=prices, actions=Actions(actions), calendars={"XNYS": self.calendar})

    def table(self, rows: slice = slice(None)) -> pa.Table:
        """A row for each close."""
        days, count = np.array(self.days[rows], dtype="datetime64[D]"), len(self.securities)
        securities = pa.array(self.securities).take(np.tile(np.arange(count), len(days)))
        return pa.table({"date": days.repeat(count), "security": securities, "close": self.closes[rows].ravel()})

    def write(self, folder: Path) -> None:
        """index.toml, and the same data in csv/ and in parquet/."""
        (folder / "index.toml").write_text(tomli_w.dumps(methodology()))
        for name in ("csv", "parquet"):
            (folder / name).mkdir()
            (folder / name / "securities.csv").write_bytes(self.securities_csv())
        table = self.table()
        pyarrow.parquet.write_table(table, folder / "parquet/prices.parquet")
        (folder / "csv/prices.csv").write_bytes(as_csv(table))

    def securities_csv(self) -> bytes:
        return as_csv(pa.table({"security": self.securities, "currency": ["USD"] * len(self.securities)}))


def as_csv(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none"))
    return bytes(sink.getvalue())


def invent(count: int, length: int, *, with_actions: bool = False, start: date = START) -> Shares:
    """With actions, each security pays a dividend every 63 days, and two in five split once."""
    rng = np.random.default_rng(SEED)
    calendar = holidays.from_library("XNYS", range(start.year - 1, start.year + length // 250 + 3))
    assert calendar
    closes = rng.uniform(20, 200, count) * np.exp(rng.normal(0, 0.012, (length, count)).cumsum(axis=0))
    shares = Shares(calendar, list(calendar.starting(start, length)), closes)
    if with_actions:
        for column in rng.choice(count, count * 2 // 5, replace=False).tolist():
            row = int(rng.integers(1, length))
            shares.splits.add((row, column))
            closes[row:, column] /= 2
        for column, first in enumerate(rng.integers(1, 63, count).tolist()):
            for row in range(first, length, 63):
                shares.dividends[row, column] = round(closes.item(row - 1, column) * 0.005, 4)
    closes.round(4, out=closes)
    return shares
