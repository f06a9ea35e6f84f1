"""A day's formula, with its numbers."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine import bucket_days
from apps.engine.arithmetic import ONE, ZERO, plain
from apps.engine.currencies import whole
from apps.engine.formulas.buckets import bond_pricer
from apps.engine.formulas.chained import ChainedFormula, rate_on
from apps.engine.formulas.currency import CurrencyFormula
from apps.engine.formulas.leveraged import LeveragedFormula
from apps.engine.market import Market, Rates
from apps.engine.methodology import Decrement, Hedged, Income, Methodology, Overlay
from apps.engine.replay import FORMULAS
from apps.engine.results import JournalEntry, Replay
from apps.engine.run import Decisions, Run
from apps.engine.state import BucketsState, ChainedState, DecrementState, HedgedState, State

_PLACES = 10
_PLACES_OF_A_RETURN = 14  # so that a level with 8 places can be worked again from the figures shown


class Step(NamedTuple):
    name: str
    working: str
    value: Decimal


def steps(methodology: Methodology, market: Market, before: State | None, result: Replay) -> Iterator[Step]:
    """`result` is the replay of one day from `before`. The last step but one is worked afresh from the figures shown."""
    level = result.levels[-1]
    if methodology.takeover and methodology.is_taken_over(level.date):
        source = (
            f"Published by the index's earlier administrator, and read from the series {methodology.takeover.history}"
        )
        yield Step("Level", source, level.level)
        return
    if before is None:
        found = [Step("Base level", "The level on the start date", methodology.base_level)]
    elif isinstance(methodology, Hedged) and isinstance(before, HedgedState):
        found = list(_hedged(methodology, market, before, level.date))
    elif isinstance(methodology, Decrement) and isinstance(before, DecrementState):
        found = list(_decrement(methodology, market, before, level.date))
    elif isinstance(before, ChainedState):
        found = list(_chained(methodology, market, before, level.date))
    elif isinstance(methodology, Income) and isinstance(before, BucketsState):
        found = list(_buckets(methodology, market, before, result))
    else:
        value = sum((each.shares * each.price * each.fx for each in result.constituents), ZERO)
        found = [Step("Market value", f"Σ shares × price × FX, over {len(result.constituents)} components", value)]
        if level.divisor:
            at_the_close = _reinvested_at_the_close(result, value) if payouts_at_the_close(result) else None
            found += at_the_close or [Step("Divisor", "After the day's actions", level.divisor)]
            found.append(Step("Unrounded level", f"{_n(value)} / {_n(level.divisor)}", value / level.divisor))
    places = _PLACES_OF_A_RETURN if isinstance(before, ChainedState) else _PLACES
    yield from (step._replace(value=Decimal(plain(step.value, places))) for step in found)
    yield Step("Level", f"Rounded half up to {methodology.rounding.level} places", level.level)


def accrued(methodology: Methodology, market: Market, result: Replay) -> dict[str, Decimal]:
    """For each bond among the last close's constituents, per 100 of face."""
    if not isinstance(methodology, Income):
        return {}
    pricer, day = bond_pricer(methodology, market), result.levels[-1].date
    bonds = (each for each in result.constituents if pricer.is_bond(each.security, day))
    return {each.security: pricer.bond(each.security, day).accrued(day) for each in bonds}


def conversions(methodology: Methodology, market: Market, before: State | None, day: date) -> Iterator[Step]:
    """How a hedge's rates, which are the other way up than most data, come from those that were imported."""
    if not isinstance(methodology, Hedged):
        return
    home, foreign = methodology.currency, methodology.hedged_currency
    yield from _converted("Spot", market.spot, home, foreign, day)
    yield from _converted("One-month forward", market.forward, home, foreign, day)
    if isinstance(before, HedgedState):
        hedge = before.hedge
        yield from _converted(f"Forward sold on {hedge.start_date}", market.forward, home, foreign, hedge.start_date)
        is_the_first = hedge.start_date == methodology.start_date
        sized = (
            "The start date's spot"
            if is_the_first
            else "The spot × the level of the day before the roll / the roll's level"
        )
        yield Step(f"{foreign} sold, for each point", sized, Decimal(plain(hedge.notional, _PLACES)))


def _converted(name: str, rates: Rates, home: str, foreign: str, day: date) -> Iterator[Step]:
    factors = []
    for place, (leg_date, pair) in enumerate(rates.legs(home, foreign, day)):
        base, quote = pair.split("/")
        is_as_given = whole(base) == whole(home) if place == 0 else whole(quote) == whole(foreign)
        given = f"{pair} {_n(rates.as_given(base, quote, leg_date))}"
        factors.append(given if is_as_given else f"1 / ({given})")
    if factors:
        yield Step(
            f"{name}, {foreign} for one {home}", f"{' × '.join(factors)}, rounded", rates.rate(home, foreign, day)
        )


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


def _chained(methodology: Methodology, market: Market, before: ChainedState, day: date) -> Iterator[Step]:
    formula, today = chained_day(methodology, market, before, day)
    days = f"{(day - before.level_date).days}/{getattr(methodology, 'days_per_year', 360)}"
    yield Step("Last level", f"On {before.level_date}, {methodology.rounding.carry}", before.level)
    if isinstance(methodology, Overlay):
        working = f"{_n(today.underlying)} / {_n(before.underlying)} − 1"
        yield Step(f"R, the return of {methodology.underlying}", working, formula.underlying_return(before, today))
    if name := methodology.rate_series():
        rate_date, rate = rate_on(market, name, before.level_date)
        interest = formula.interest(before, today, getattr(methodology, "days_per_year", 360))
        yield Step(f"i, the interest at {name} of {rate_date}", f"{_n(rate)}% × {days}", interest)
    if isinstance(formula, CurrencyFormula):
        foreign, home = formula.pair
        yield Step(f"f(p), {home} for one {foreign}", f"On {before.level_date}", before.fx or ZERO)
        yield Step(f"f(t), {home} for one {foreign}", f"On {day}", today.fx or ZERO)
    if isinstance(formula, LeveragedFormula):
        yield from _leverage(formula, day)
    terms = formula.terms(before, today)
    for term in terms:
        yield Step(term.name, term.working.replace("d/N", days), term.value)
    summed = "".join(
        f" {'−' if term.value < 0 else '+'} {plain(abs(term.value), _PLACES_OF_A_RETURN)}" for term in terms
    )
    level = before.level * sum((term.value for term in terms), ONE)
    yield Step(
        "Unrounded level", f"{_n(before.level)} × (1{summed})" + ", but not below zero" * (level < 0), max(level, ZERO)
    )


def chained_day(
    methodology: Methodology, market: Market, before: ChainedState, day: date
) -> tuple[ChainedFormula, ChainedState]:
    """The formula as it stood before a day that has a level, and that day's inputs."""
    run = Run(market, market.calendar(methodology.calendar), Decisions(), day, Replay())
    formula = FORMULAS[methodology.formula](methodology, run, before)
    assert isinstance(formula, ChainedFormula)
    today = formula.inputs(day)
    assert today
    return formula, today


def _leverage(formula: LeveragedFormula, day: date) -> Iterator[Step]:
    working = "Fixed"
    if control := formula.methodology.risk_control:
        windows, last_date = formula.volatility.windows(control, day), formula.volatility.last_date(control, day)
        for n, volatility in windows.items():
            yield Step(
                f"Volatility over {n} return{'s' * (n > 1)}",
                f"√(252/{n} × Σ ln(1 + R)²), through {last_date}",
                volatility,
            )
        working = f"The smaller of {_n(control.maximum)} and {_n(control.target)} / {_n(max(windows.values()))}"
    yield Step("k, the leverage", working, formula.leverage(day))


def _reinvested_at_the_close(result: Replay, value: Decimal) -> Iterator[Step]:
    payouts = payouts_at_the_close(result)
    paid, at_the_open = -sum((entry.value_change or ZERO for entry in payouts), ZERO), payouts[0].before
    yield Step("Payouts", "Σ shares × the part reinvested × that day's FX", paid)
    yield Step("Divisor", f"{_n(at_the_open)} × {_n(value)} / ({_n(value)} + {_n(paid)}), rounded", payouts[0].after)


def payouts_at_the_close(result: Replay) -> list[JournalEntry]:
    """In the replay of one day."""
    return [entry for entry in result.journal if (entry.item, entry.step) == ("divisor", "close")]


def _buckets(methodology: Income, market: Market, before: BucketsState, result: Replay) -> Iterator[Step]:
    total = ZERO
    for each in bucket_days.of(bucket_days.pricer_for(methodology, market, before, result), before, result):
        points, was, cash = _n(each.before.points), _n(each.previous_value), _n(each.all_cash)
        if each.before.formula == "bond":
            working = f"{points} × (value with accrued {_n(each.value)} + cash {cash}) / previous value {was}"
        elif each.divisor:
            working = f"value {_n(each.value)} / divisor {_n(each.divisor)}"
        else:
            working = f"{points} × {cash} / {was}"
        total += each.points
        yield Step(f"Bucket {each.name}" if each.name else "Bonds", working, each.points)
    yield Step("Unrounded level", "The sum of the above", total)
