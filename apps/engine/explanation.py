"""A day's formula, with its numbers."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ZERO, plain
from apps.engine.formulas.buckets import SHARED, bond_pricer
from apps.engine.market import Market
from apps.engine.methodology import Decrement, Hedged, Income, Methodology
from apps.engine.results import Replay
from apps.engine.state import BucketsState, DecrementState, HedgedState, State

_PLACES = 10


class Step(NamedTuple):
    name: str
    working: str
    value: Decimal


def steps(methodology: Methodology, market: Market, before: State | None, result: Replay) -> Iterator[Step]:
    """`result` is the replay of one day from `before`. The last step but one is worked afresh from the figures shown."""
    level = result.levels[-1]
    if before is None:
        found = [Step("Base level", "The level on the start date", methodology.base_level)]
    elif isinstance(methodology, Hedged) and isinstance(before, HedgedState):
        found = list(_hedged(methodology, market, before, level.date))
    elif isinstance(methodology, Decrement) and isinstance(before, DecrementState):
        found = list(_decrement(methodology, market, before, level.date))
    elif isinstance(methodology, Income) and isinstance(before, BucketsState):
        found = list(_buckets(methodology, market, before, result))
    else:
        value = sum((each.shares * each.price * each.fx for each in result.constituents), ZERO)
        found = [Step("Market value", f"Σ shares × price × FX, over {len(result.constituents)} components", value)]
        if level.divisor:
            found.append(Step("Divisor", "After the day's actions", level.divisor))
            found.append(Step("Unrounded level", f"{_n(value)} / {_n(level.divisor)}", value / level.divisor))
    yield from (step._replace(value=Decimal(plain(step.value, _PLACES))) for step in found)
    yield Step("Level", f"Rounded half up to {methodology.rounding.level} places", level.level)


def accrued(methodology: Methodology, market: Market, result: Replay) -> dict[str, Decimal]:
    """For each bond among the last close's constituents, per 100 of face."""
    if not isinstance(methodology, Income):
        return {}
    pricer, day = bond_pricer(methodology, market), result.levels[-1].date
    bonds = (each for each in result.constituents if pricer.is_bond(each.security, day))
    return {each.security: pricer.bond(each.security, day).accrued(day) for each in bonds}


def _n(value: Decimal | None) -> str:
    return f"{Decimal(plain(value or ZERO, _PLACES)):,f}"


def _hedged(methodology: Hedged, market: Market, before: HedgedState, day: date) -> Iterator[Step]:
    pair, hedge = (methodology.currency, methodology.hedged_currency), before.hedge
    spot, forward = market.spot.rate(*pair, day), market.forward.rate(*pair, day)
    underlying = market.series[methodology.underlying].on(day) or ZERO
    left, days = max((hedge.end_date - day).days, 0), (hedge.end_date - hedge.start_date).days
    between, growth = spot + (forward - spot) * left / days, underlying / hedge.underlying
    impact = hedge.notional * (1 / hedge.forward - 1 / between)
    yield Step("Level at the last roll", f"On {hedge.start_date}", hedge.level)
    yield Step("Underlying since then", f"{_n(underlying)} / {_n(hedge.underlying)}", growth)
    yield Step(f"Forward to {hedge.end_date}", f"{_n(spot)} + ({_n(forward)} − {_n(spot)}) × {left}/{days}", between)
    yield Step("Hedge", f"{_n(hedge.notional)} × (1/{_n(hedge.forward)} − 1/{_n(between)})", impact)
    yield Step("Unrounded level", f"{_n(hedge.level)} × ({_n(growth)} + {_n(impact)})", hedge.level * (growth + impact))


def _decrement(methodology: Decrement, market: Market, before: DecrementState, day: date) -> Iterator[Step]:
    underlying, days = market.series[methodology.underlying].on(day) or ZERO, (day - before.level_date).days
    yearly = methodology.points_per_year or before.level * (methodology.percent_per_year or ZERO) / 100
    grown, less = before.level * underlying / before.underlying, yearly * days / methodology.days_per_year
    yield Step("With the underlying", f"{_n(before.level)} × {_n(underlying)} / {_n(before.underlying)}", grown)
    yield Step("Decrement", f"{_n(yearly)} × {days}/{methodology.days_per_year}", less)
    yield Step("Unrounded level", f"{_n(grown)} − {_n(less)}, but not below zero", max(grown - less, ZERO))


def _buckets(methodology: Income, market: Market, before: BucketsState, result: Replay) -> Iterator[Step]:
    pricer, day, total = bond_pricer(methodology, market), result.levels[-1].date, ZERO
    for state in (before, *result.states):
        pricer.set_prices |= state.set_prices if isinstance(state, BucketsState) else {}
    for name, bucket in before.buckets.items():
        was = sum((held * pricer.value(security, before.date) for security, held in bucket.shares.items()), ZERO)
        own = [entry for entry in result.journal if entry.security in bucket.shares and entry.step != "after_close"]
        held = bucket.shares | {entry.security or "": entry.after for entry in own if entry.item == "shares"}
        if bucket.formula == "bond":
            for each in result.constituents:  # an exchange can have put a bond into two buckets, and its cash with it
                if SHARED in (each.bucket or "") and each.security in held:
                    own = [entry for entry in own if entry.security != each.security] + [
                        entry._replace(value_change=(entry.value_change or ZERO) * held[each.security] / each.shares)
                        for entry in own
                        if entry.security == each.security
                    ]
            now = sum((face * pricer.value(security, day) for security, face in held.items() if face), ZERO)
            cash = sum((entry.value_change or ZERO for entry in own if entry.item == "cash"), ZERO)
            points = bucket.points * (now + cash) / was
            working = (
                f"{_n(bucket.points)} × (value with accrued {_n(now)} + cash {_n(cash)}) / previous value {_n(was)}"
            )
        else:
            held |= {each.security: each.shares for each in result.constituents if each.bucket == name}
            now = sum((shares * pricer.value(security, day) for security, shares in held.items() if shares), ZERO)
            divisor = next((entry.after for entry in own if entry.item == "divisor"), was / bucket.points)
            fetched = -sum((entry.value_change or ZERO for entry in own), ZERO)
            points = now / divisor if divisor else bucket.points * fetched / was
            working = (
                f"value {_n(now)} / divisor {_n(divisor)}"
                if divisor
                else f"{_n(bucket.points)} × {_n(fetched)} / {_n(was)}"
            )
        total += points
        yield Step(f"Bucket {name}" if name else "Bonds", working, points)
    yield Step("Unrounded level", "The sum of the above", total)
