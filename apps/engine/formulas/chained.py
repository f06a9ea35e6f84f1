"""An index whose level is its last one, times a day's growth. A subclass is only the rule for that growth."""

from abc import abstractmethod
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ONE, ZERO
from apps.engine.errors import BadData, MissingData
from apps.engine.formulas.overlay import OverlayFormula
from apps.engine.market import Market
from apps.engine.methodology import Methodology, Overlay
from apps.engine.results import Problem
from apps.engine.run import Run
from apps.engine.state import ChainedState


class Term(NamedTuple):
    """One part of a day's return, as a fraction of the last level."""

    name: str
    working: str  # in the symbols of the rule
    value: Decimal


def rate_on(market: Market, name: str, day: date) -> tuple[date, Decimal]:
    """The last rate on or before a day, in percent a year, with its date."""
    if name in market.series and (last := market.series[name].latest(day)):
        return last
    raise MissingData(f"its rate, {name}, has no value on or before {day}")


class ChainedFormula(OverlayFormula):
    def __init__(self, methodology: Methodology, run: Run, checkpoint: ChainedState | None) -> None:
        super().__init__(methodology, run)
        self._rate, self._is_on_an_index = methodology.rate_series(), isinstance(methodology, Overlay)
        if checkpoint:
            self._state = checkpoint
            if not checkpoint.level:
                self.result.terminated_date = checkpoint.level_date

    @abstractmethod
    def terms(self, last: ChainedState, today: ChainedState) -> list[Term]:
        """They add up to the return from one level to the next. `today` has the day's inputs, and no level yet."""

    def fx(self, day: date) -> Decimal | None:
        """The exchange rate that it reads, if any."""
        return None

    def begin(self, day: date, level: Decimal) -> None:
        underlying = self.starting_underlying(day) if self._is_on_an_index else None
        self._state = ChainedState(day, day, level, underlying, self.fx(day))

    def advance(self, previous: date, day: date) -> None:
        last, today = self._state, self.inputs(day)
        if today is None:
            self._state = replace(last, date=day)
            self.no_level(day)
            return
        growth = sum((term.value for term in self.terms(last, today)), ONE)
        level = self.publish(day, max(ZERO, last.level * growth))
        self._state = replace(today, level=level)
        if not level:
            self.end_at_zero(day, last.level)

    def state(self, day: date) -> ChainedState:
        return self._state

    def inputs(self, day: date) -> ChainedState | None:
        """None on a day that has no level."""
        underlying = self.underlying(day) if self._is_on_an_index else None
        if self._is_on_an_index and underlying is None:
            return None
        return ChainedState(day, day, ZERO, underlying, self.fx(day))

    def underlying_return(self, last: ChainedState, today: ChainedState) -> Decimal:
        assert today.underlying is not None
        if not last.underlying:
            raise BadData(f"its underlying was at zero on {last.level_date}, so it has no return from then")
        return today.underlying / last.underlying - 1

    def interest(self, last: ChainedState, today: ChainedState, days_per_year: int) -> Decimal:
        """At the rate of the last level's day, for the calendar days since."""
        if self._rate is None:
            return ZERO
        rate_date, percent = rate_on(self.run.market, self._rate, last.level_date)
        if rate_date < last.level_date:
            message = f"no {self._rate} of {last.level_date}; that of {rate_date} is used"
            self.result.problems.append(Problem(today.date, "stale rate", message))
        return accrued(percent, last, today, days_per_year)


def accrued(percent_a_year: Decimal, last: ChainedState, today: ChainedState, days_per_year: int) -> Decimal:
    return percent_a_year * (today.date - last.level_date).days / (100 * days_per_year)
