"""Times the Top 30 family on a seeded, invented market: .venv/bin/python benchmarks/top30.py

It exits with status 1 if a selection takes 2 s or more, or the family's back-test 60 s or more.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from apps.calculation.backtest import backtest, read_market
from apps.engine.calendars import add_months
from apps.engine.market import History, Market
from apps.engine.replay import replay
from apps.engine.results import Replay
from apps.engine.run import Decisions
from apps.indices import documents
from apps.marketdata import holidays
from apps.marketdata.files.options import Options

SEED, SECURITIES = 20100203, 250
FIRST_DATE, LAST_DATE = date(2000, 1, 3), date(2026, 11, 30)  # the factors look ten years back from 2010
SELECTION_LIMIT, FAMILY_LIMIT = 2.0, 60.0  # seconds
FAMILY = ("SCA30LDT", "SCA30LDP", "SCA30LDN", "SCA30LDA")
SECTORS = {"Financials": 18, "Energy": 17, "Materials": 17, "Industrials": 12, "Real Estate": 9, "Utilities": 7}
SECTORS |= {"Discretionary": 6, "Staples": 5, "Technology": 4, "Communications": 3, "Health Care": 2}  # percent
SERIES = ("CA_MARKET", "CA_SIZE", "CA_VALUE", "CA_MOMENTUM")


def write_market(folder: Path) -> dict[str, int]:
    """The files, as CSV. It returns the number of rows in each."""
    random = np.random.default_rng(SEED)
    calendar = holidays.from_library("XTSE", range(FIRST_DATE.year, LAST_DATE.year + 1))
    assert calendar
    days = list(calendar.between(FIRST_DATE, LAST_DATE))
    factors = random.normal(0, (0.009, 0.004, 0.004, 0.005), (len(days), len(SERIES)))
    securities, prices, reference, actions = [], [], [], []
    for number in range(SECURITIES):
        security = f"S{number:03}"
        sector = random.choice(list(SECTORS), p=np.array(list(SECTORS.values())) / 100)
        securities.append((security, "CAD", "CA", sector))
        returns = factors @ random.normal((0.9, 0, 0, 0), 0.3) + random.normal(0, 0.01, len(days))
        worth = pd.Series(random.uniform(20, 90) * np.exp(np.cumsum(0.0002 + returns)), days)
        split = days[random.integers(len(days))] if number % 5 == 0 else date.max
        closes = (worth / np.where(worth.index >= split, 2, 1)).round(4)
        traded = closes[random.random(len(days)) > 0.002]
        prices.append(pd.DataFrame({"date": traded.index, "security": security, "close": traded.to_numpy()}))
        actions += [(split, security, "split", None, 2)] if split != date.max else []
        paying = random.uniform(0.005, 0.06) * (number % 12 > 0)
        for day in days[1 + number % 63 :: 63] if paying else ():
            actions.append((day, security, "cash_dividend", round(closes[day] * paying / 4, 6), None))
        for day, fields in _facts(random, closes, split, paying, sector == "Real Estate"):
            reference += [(day, security, name, value) for name, value in fields.items()]
    tables = {
        "securities": pd.DataFrame(securities, columns=["security", "currency", "country", "sector"]),
        "prices": pd.concat(prices),
        "reference": pd.DataFrame(reference, columns=["date", "security", "field", "value"]),
        "actions": pd.DataFrame(actions, columns=["ex_date", "security", "type", "amount", "ratio"]),
        "series": pd.DataFrame(factors.round(8), pd.Index(days, name="date"), list(SERIES))
        .reset_index()
        .melt("date", var_name="series"),
    }
    for kind, table in tables.items():
        table.to_csv(folder / f"{kind}.csv", index=False)
    return {kind: len(table) for kind, table in tables.items()}


def _facts(
    random: np.random.Generator, closes: pd.Series, split: date, paying: float, is_property: bool
) -> Iterator[tuple[date, dict[str, Any]]]:
    """Forecasts every month, and the rest every quarter."""
    shares, debt = random.lognormal(18, 0.9), random.uniform(0.1, 0.5)
    usual = closes.ewm(span=250).mean().to_numpy()
    for month in range((LAST_DATE - FIRST_DATE).days // 31):
        day = add_months(FIRST_DATE + timedelta(7), month)
        price, noise = usual[closes.index.searchsorted(day)], random.normal(1, 0.08, 6)
        fields = {"forward_dps": price * paying * noise[0], "forward_eps": price * 0.07 * noise[1]}
        fields |= {"forward_ffops": price * 0.09, "ffops_estimates": 6, "eps_estimates": 3} if is_property else {}
        if month % 3 == 0:
            floating = shares * (2 if day >= split else 1)
            size = price * floating
            fields |= {"trailing_dps": price * paying, "indicated_dps": price * paying, "trailing_eps": price * 0.06}
            fields |= {"free_float_shares": floating, "broad_weight": size / 1e13, "total_assets": size}
            fields |= {"total_debt": size * debt, "shareholders_equity": size * (0.9 - debt), "goodwill": size / 20}
            fields |= {"ebit": size * 0.02 * noise[2], "change_in_working_capital": size * (noise[3] - 1) / 20}
            yield day, {"fiscal_quarter": f"{day.year}Q{(day.month + 2) // 3}"}
        yield day, {name: f"{value:.7f}" for name, value in fields.items()}


def family(market: Market) -> Sequence[Replay]:
    """All four indices, from one set of selections."""
    gross, price, net, adjusted = map(documents.load, FAMILY)
    first = replay(gross, market)
    shared = Decisions({selection.selection_date: selection for selection in first.selections})
    levels = market.with_series(gross.code, History(level[:2] for level in first.levels))
    return first, replay(price, market, shared), replay(net, market, shared), replay(adjusted, levels)


def selection_seconds(market: Market, dates: Sequence[date]) -> Iterator[float]:
    """Each selection alone: that of an index which starts on its rebalance day, and goes no further."""
    for day in dates:
        methodology = documents.load(FAMILY[0], [f"start_date={day}"])
        began = time.perf_counter()
        replay(methodology, market, through=day)
        yield time.perf_counter() - began


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        rows = write_market(Path(folder))
        print(", ".join(f"{count:,} rows of {kind}" for kind, count in rows.items()))
        began = time.perf_counter()
        market = read_market([Path(folder)], Options(), lambda warning: None)
        market = replace(market, calendars=holidays.library_calendars(documents.load(FAMILY[0]), market, LAST_DATE))
        reading = time.perf_counter() - began

    began = time.perf_counter()
    together = family(market)
    sharing = time.perf_counter() - began
    made = together[0].selections
    each = list(selection_seconds(market, [selection.rebalance_date for selection in made]))

    began = time.perf_counter()
    apart = [backtest(documents.load(code), market, None, lambda warning: None) for code in FAMILY]
    baseline = time.perf_counter() - began
    if [result.levels for result in apart] != [result.levels for result in together]:
        sys.exit("the family's levels differ from those of its separate back-tests")

    referred = sum(bool(selection.referrals) for selection in made)
    print(
        f"{len(together[0].levels):,} days and {len(made)} selections, {referred} of them short or with relaxed limits"
    )
    print(
        f"one selection: median {statistics.median(each):.2f} s, slowest {max(each):.2f} s (limit {SELECTION_LIMIT} s)"
    )
    print(f"the family: {reading + sharing:.1f} s, of which {reading:.1f} s to read the files (limit {FAMILY_LIMIT} s)")
    print(f"baseline, four back-tests that each select: {baseline:.1f} s, {baseline / sharing:.1f} × {sharing:.1f} s")
    return int(max(each) >= SELECTION_LIMIT or reading + sharing >= FAMILY_LIMIT)


if __name__ == "__main__":
    sys.exit(main())
