"""An underlying index less a fixed yearly amount, in points or percent. It ends if it reaches zero."""

from dataclasses import replace
from datetime import date

from apps.engine.arithmetic import ZERO
from apps.engine.formulas.overlay import OverlayFormula
from apps.engine.methodology import Decrement
from apps.engine.results import JournalEntry, Problem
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

    def start(self, day: date) -> None:
        self._state = DecrementState(day, day, self.methodology.base_level, self.starting_underlying(day))
        self.publish(day, self._state.level)

    def advance(self, previous: date, day: date) -> None:
        methodology, state, underlying = self.methodology, self._state, self.underlying(day)
        if underlying is None:
            self._state = replace(state, date=day)
            self.result.problems.append(Problem(day, "no level", "there is no underlying level of that day"))
            return
        yearly = methodology.points_per_year or state.level * (methodology.percent_per_year or ZERO) / 100
        decrement = yearly * (day - state.level_date).days / methodology.days_per_year
        level = max(ZERO, state.level * underlying / state.underlying - decrement)
        self._state = DecrementState(day, day, level, underlying)
        self.publish(day, level)
        if not level:
            self.result.terminated_date = day
            cause = "the level has reached zero, and the index is terminated"
            self.result.journal.append(
                JournalEntry(day, "after_close", "termination", "level", None, state.level, level, cause)
            )
            self.result.problems.append(Problem(day, "termination", cause))

    def state(self, day: date) -> DecrementState:
        return self._state
