"""The one function behind back-tests, daily runs and verification."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any

from apps.engine import takeover
from apps.engine.arithmetic import exact
from apps.engine.errors import CalculationStopped, InvalidMethodology, MissingData, Refusal
from apps.engine.formulas.accrual import AccrualFormula
from apps.engine.formulas.buckets import BucketsFormula
from apps.engine.formulas.currency import CurrencyFormula
from apps.engine.formulas.decrement import DecrementFormula
from apps.engine.formulas.divisor import DivisorFormula
from apps.engine.formulas.hedged import HedgedFormula
from apps.engine.formulas.leveraged import LeveragedFormula
from apps.engine.formulas.share_count import ShareCountFormula
from apps.engine.market import Market
from apps.engine.methodology import Accrual, Methodology, Overlay
from apps.engine.results import Replay
from apps.engine.run import Decisions, Formula, Run
from apps.engine.state import State

FORMULAS: dict[str, Callable[[Any, Run, Any], Formula]] = {
    "divisor": DivisorFormula,
    "share_count": ShareCountFormula,
    "bond": BucketsFormula,
    "buckets": BucketsFormula,
    "hedged": HedgedFormula,
    "decrement": DecrementFormula,
    "accrual": AccrualFormula,
    "currency": CurrencyFormula,
    "leveraged": LeveragedFormula,
}


def replay(
    methodology: Methodology,
    market: Market,
    decisions: Decisions | None = None,
    checkpoint: State | None = None,
    *,
    through: date | None = None,
    progress: Callable[[Sequence[date]], Iterable[date]] = iter,
) -> Replay:
    """Calculate an index from its start, or from the day after a checkpoint, through a date or the last with data.

    A replay that ends before the day of a takeover has the predecessor's levels, and no checkpoint.
    """
    result = Replay()
    day = checkpoint.date if checkpoint else methodology.own_start_date
    try:
        with exact():
            calendar = market.calendar(methodology.calendar)
            through = through or last_data_date(methodology, market)
            if through < methodology.start_date:
                raise MissingData(f"there is nothing to calculate through {through}, which is before the start date")
            if not calendar.is_open(day):
                key = "takeover.date" if methodology.takeover else "start_date"
                raise InvalidMethodology(f"{key}: calendar {calendar.name} is closed that day")
            run = Run(market, calendar, decisions or Decisions(), through, result)
            inherited = takeover.publish_history(methodology, run) if methodology.takeover and not checkpoint else None
            if inherited and through < day:
                return result
            in_force = _version_on(day, methodology, run.decisions)
            formula = FORMULAS[methodology.formula](in_force, run, checkpoint)
            if inherited:
                formula.take_over(day, inherited)
            elif checkpoint is None:
                formula.start(day)
            calculated = checkpoint is None
            for following in progress(calendar.between(day, through)):
                if result.terminated_date:
                    break
                if calculated and day.month != following.month and not same_quarter(day, following):
                    result.states.append(formula.state(day))
                if (
                    run.decisions.versions
                    and (version := _version_on(following, methodology, run.decisions)) is not in_force
                ):
                    in_force, formula = version, FORMULAS[methodology.formula](version, run, formula.state(day))
                previous, day, calculated = day, following, True
                formula.advance(previous, day)
            if calculated:
                result.states.append(formula.state(day))
                result.constituents = formula.constituents(day)
    except CalculationStopped:
        raise
    except Refusal as refusal:
        raise CalculationStopped(methodology.code, day, refusal) from refusal
    return result


def joined(earlier: Replay | None, later: Replay) -> Replay:
    """Two stretches of days as one replay would have given them. The earlier is used up."""
    if earlier is None:
        return later
    if later.states and same_quarter(earlier.states[-1].date, later.states[0].date):
        earlier.states.pop()
    for name in ("levels", "states", "journal", "problems", "selections", "rebalances", "unpublished"):
        getattr(earlier, name).extend(getattr(later, name))
    earlier.borne |= later.borne
    if later.states:
        earlier.constituents, earlier.terminated_date = later.constituents, later.terminated_date
    return earlier


def _version_on(day: date, first: Methodology, decisions: Decisions) -> Methodology:
    return next((version for since, version in reversed(decisions.versions) if since <= day), first)


def same_quarter(first: date, second: date) -> bool:
    return first.year == second.year and (first.month - 1) // 3 == (second.month - 1) // 3


def last_data_date(methodology: Methodology, market: Market) -> date:
    """The last day with a price; or with a level of the underlying, or a rate, for an index on one."""
    dates: Sequence[date]
    if isinstance(methodology, Overlay):
        dates, wanted = _dates_of(market, methodology.underlying), f"level of its underlying, {methodology.underlying},"
    elif isinstance(methodology, Accrual):
        dates, wanted = _dates_of(market, methodology.rate), f"value of its rate, {methodology.rate},"
    else:
        dates, wanted = market.prices.dates, "price"
    if not dates or dates[-1] < methodology.start_date:
        raise MissingData(f"there is no {wanted} on or after the start date")
    return max(dates[-1], methodology.own_start_date)


def _dates_of(market: Market, series: str) -> Sequence[date]:
    return market.series[series].dates if series in market.series else ()
