"""The same index from other hands, in floats. As a script, it is what a user of vectorbt would write.

python benchmarks/peers.py prices.parquet
"""

import sys
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

BASE = 1000


def rebalance_rows(days: pd.DatetimeIndex) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(days.quarter, prepend=0))


def with_vectorbt(closes: pd.DataFrame) -> pd.Series:
    import vectorbt

    weights = np.full(closes.shape, np.nan)
    weights[rebalance_rows(closes.index)] = 1 / closes.shape[1]
    return vectorbt.Portfolio.from_orders(
        closes, weights, size_type="targetpercent", group_by=True, cash_sharing=True, call_seq="auto", init_cash=BASE
    ).value()


def with_bt(closes: pd.DataFrame) -> pd.Series:
    import bt

    steps = [bt.algos.RunQuarterly(), bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("equal", steps), closes, integer_positions=False, progress_bar=False)
    test.run()
    return test.strategy.prices.iloc[1:] * BASE / 100


def with_numpy(closes: pd.DataFrame) -> NDArray[np.float64]:
    """A bare loop over the quarters: no checks, no journal, no rounding."""
    prices, starts = closes.to_numpy(), rebalance_rows(closes.index)
    levels = np.full(len(prices), float(BASE))
    for start, end in zip(starts, [*starts[1:] + 1, len(prices)], strict=True):
        levels[start:end] = prices[start:end] @ (levels[start] / prices.shape[1] / prices[start])
    return levels


def total_return(
    closes: pd.DataFrame, dividends: Mapping[tuple[int, int], float], splits: Collection[tuple[int, int]]
) -> NDArray[np.float64]:
    """Chained from day to day, with no divisor. Dividends go into the whole basket at the open."""
    prices, starts = closes.to_numpy(), set(rebalance_rows(closes.index).tolist())
    paid, ratios = np.zeros(prices.shape), np.ones(prices.shape)
    for cell, amount in dividends.items():
        paid[cell] = amount
    for cell in splits:
        ratios[cell] = 2
    levels, shares = [float(BASE)], 1 / prices[0]
    for row in range(1, len(prices)):
        opening, shares = shares @ (prices[row - 1] - paid[row]), shares * ratios[row]
        levels.append(levels[-1] * (shares @ prices[row]) / opening)
        if row in starts:
            shares = 1 / prices[row]
    return np.array(levels)


if __name__ == "__main__":
    wide = pd.read_parquet(sys.argv[1]).pivot(index="date", columns="security", values="close")
    with_vectorbt(wide.set_axis(pd.DatetimeIndex(wide.index))).rename("level").to_csv(sys.stdout)
