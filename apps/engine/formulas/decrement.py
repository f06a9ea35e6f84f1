"""An underlying index less a fixed yearly amount, in points or percent. It ends if it reaches zero."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import ZERO
from apps.engine.formulas.overlay import OverlayFormula
from apps.engine.methodology import Decrement
from apps.engine.run import Run
from apps.engine.state import DecrementState


class DecrementFormula(OverlayFormula):
    def __init__(self, methodology: Decrement, run: Run, checkpoint: DecrementState | None) -> None:
        super().__init__(methodology, run)
        self.methodology = methodology
        if checkpoint:
            self._state = checkpoint
            if not checkpoint.level:
                self.result.terminated_date = checkpoint.level_date

    def begin(self, day: date, level: Decimal) -> None:
        self._state = DecrementState(day, day, level, self.starting_underlying(day))

    def advance(self, previous: date, day: date) -> None:
        methodology, state, underlying = self.methodology, self._state, self.underlying(day)
        if underlying is None:
            self._state = replace(state, date=day)
            self.no_level(day)
            return
        yearly = methodology.points_per_year or state.level * (methodology.percent_per_year or ZERO) / 100
        decrement = yearly * (day - state.level_date).days / methodology.days_per_year
        level = self.publish(day, max(ZERO, state.level * underlying / state.underlying - decrement))
        self._state = DecrementState(day, day, level, underlying)
        if not level:
            self.end_at_zero(day, state.level)

    def state(self, day: date) -> DecrementState:
        return self._state
