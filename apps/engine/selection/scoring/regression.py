"""A security's daily returns, explained by those of the market and some other series."""

from bisect import bisect_left
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from apps.engine.adjustments import adjust
from apps.engine.calendars import add_months
from apps.engine.market import History, prices
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.scoring.numbers import MISSING
from apps.engine.selection.scoring.settings import Regression

Floats = NDArray[np.float64]


class Fit(NamedTuple):
    market: float  # its coefficient
    residuals: Floats


NO_FIT = Fit(MISSING, np.empty(0))


class Window:
    """The sessions and series that one selection day's regressions share."""

    def __init__(self, day: SelectionDay, settings: Regression) -> None:
        self._pricer, self._minimum = day.pricer, settings.minimum_returns
        market, opening = day.pricer.market, add_months(day.selection_date, -settings.months)
        calendar = market.calendar([settings.calendar])
        sessions = calendar.between(opening, day.selection_date)
        self._days = [calendar.on_or_before(opening), *sessions]
        series = [market.series.get(name, History()) for name in (settings.market, *settings.others)]
        values = np.array([[each.on(session) for session in sessions] for each in series], dtype=float)
        self._design = np.column_stack([*values, np.ones(len(sessions))])
        self._complete = ~np.isnan(self._design).any(axis=1)

    def returns(self, security: str) -> Floats:
        """One for each session; missing unless it and the one before have closes of their own."""
        market, days = self._pricer.market, self._days
        millionths = market.prices.grid("close", [security], days)[:, 0]
        closes = np.where(millionths == prices.MISSING, MISSING, millionths / prices.SCALE)
        previous = np.where(closes[:-1] > 0, closes[:-1], MISSING)
        adjusted: dict[int, Decimal] = {}
        for action in market.actions.of(security, days[0], days[-1]):
            before = bisect_left(days, action.ex_date) - 1
            if not np.isnan(previous[before] + closes[before + 1]):
                price = adjusted.get(before) or prices.MILLIONTH * millionths.item(before)
                adjusted[before] = adjust(action, price, self._pricer, days[before]).after
                previous[before] = float(adjusted[before])
        return closes[1:] / previous - 1

    def fit(self, security: str) -> Fit:
        """Ordinary least squares, with a constant."""
        returns = self.returns(security)
        usable = self._complete & ~np.isnan(returns)
        if usable.sum() < self._minimum:
            return NO_FIT
        design, returns = self._design[usable], returns[usable]
        coefficients, _, rank, _ = np.linalg.lstsq(design, returns)
        # If the other series and the constant can stand in for the market, any coefficient fits as well as another.
        determined = rank == design.shape[1] or np.linalg.matrix_rank(design[:, 1:]) < rank
        return Fit(float(coefficients[0]) if determined else MISSING, returns - design @ coefficients)
