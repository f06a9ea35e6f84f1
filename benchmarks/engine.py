"""The engine's replay of data in memory, beside vectorbt, bt and a bare NumPy loop."""

from argparse import Namespace
from collections.abc import Callable
from decimal import Decimal

import pandas as pd

from apps.engine.market import Market
from apps.engine.methodology import parse_methodology
from apps.engine.replay import replay
from benchmarks import peers
from benchmarks.invented import Shares, invent, methodology
from benchmarks.measuring import Cost, faster, growth, median, same_cents, timed, traced


def frame(shares: Shares) -> pd.DataFrame:
    return pd.DataFrame(shares.closes, pd.DatetimeIndex(shares.days), shares.securities)


def our_levels(market: Market, return_type: str) -> list[Decimal]:
    return [each.level for each in replay(parse_methodology(methodology(return_type)), market).levels]


def cost(work: Callable[[], object], times: int) -> Cost:
    return Cost(median([timed(work) for _ in range(times)]).seconds, traced(work))


def our_cost(shares: Shares, return_type: str, times: int) -> Cost:
    """Once its levels have proved to be those of an independent calculation."""
    expected = peers.total_return(frame(shares), shares.dividends, shares.splits)
    same_cents(f"{return_type} replay", our_levels(shares.market(), return_type), expected)
    costs = []
    for _ in range(times):
        market = shares.market()
        costs.append(timed(lambda: our_levels(market, return_type)))  # noqa: B023
    market = shares.market()
    return Cost(median(costs).seconds, traced(lambda: our_levels(market, return_type)))


def with_journal(shares: Shares, return_type: str, times: int) -> Cost:
    """A replay records every change, but puts it into words only when it is read."""
    rules, markets = parse_methodology(methodology(return_type)), [shares.market() for _ in range(times)]
    return median([timed(lambda: list(replay(rules, markets.pop()).journal)) for _ in range(times)])


def run(options: Namespace) -> None:
    plain, eventful = (invent(options.securities, options.days, with_actions=each) for each in (False, True))
    closes, levels = frame(plain), our_levels(plain.market(), "PR")
    same_cents("vectorbt", levels, peers.with_vectorbt(closes))  # this also warms it
    same_cents("NumPy", levels, peers.with_numpy(closes))
    same_cents("bt", levels, peers.with_bt(closes))

    vectorbt = cost(lambda: peers.with_vectorbt(closes), options.times)
    price, total = our_cost(plain, "PR", options.times), our_cost(eventful, "GTR", options.times)
    faster(f"Replay, {options.securities:,} securities, {options.days:,} days", price, "vectorbt", vectorbt, 25)
    faster("", price, "bt", timed(lambda: peers.with_bt(closes)))
    faster("", price, "bare NumPy", cost(lambda: peers.with_numpy(closes), options.times))
    faster("  and its journal read out", with_journal(plain, "PR", options.times), "vectorbt", vectorbt)
    actions = f"{len(eventful.dividends):,} dividends, {len(eventful.splits):,} splits"
    faster(f"As GTR: {actions}", total, "vectorbt, prices only,", vectorbt, 5)
    faster("  and its journal read out", with_journal(eventful, "GTR", options.times), "vectorbt", vectorbt)
    if options.tenfold:
        for return_type, small in (("PR", price), ("GTR", total)):
            large = invent(options.securities * 10, options.days, with_actions=return_type == "GTR")
            growth(f"{return_type} replay, ten times the securities", our_cost(large, return_type, 3), small)
