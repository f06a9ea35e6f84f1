"""What the indices that hold no securities share: those on another index, and those on a rate."""

from abc import ABC, abstractmethod
from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import round_half_up
from apps.engine.currencies import whole
from apps.engine.errors import BadData, InvalidMethodology, MissingData
from apps.engine.methodology import InCurrency, Methodology, Overlay
from apps.engine.results import Constituent, JournalEntry, Level, Problem
from apps.engine.run import Run


def check_currency(overlay: Methodology, underlying: Methodology) -> None:
    """Only one formula converts. In any other, the returns of an underlying in another currency would pass for its own."""
    if isinstance(overlay, InCurrency):
        if whole(overlay.underlying_currency or underlying.currency) != whole(underlying.currency):
            raise InvalidMethodology(
                f"{overlay.code}: underlying_currency: is {overlay.underlying_currency}, but {underlying.code} is in "
                f"{underlying.currency}; leave the key out, as it is only for a series"
            )
    elif whole(overlay.currency) != whole(underlying.currency):
        raise InvalidMethodology(
            f"{overlay.code}: currency: is {overlay.currency}, but its underlying, {underlying.code}, is in "
            f"{underlying.currency}; build it on a version of that index in {overlay.currency}"
        )


class OverlayFormula(ABC):
    def __init__(self, methodology: Methodology, run: Run) -> None:
        self.run, self.result, self.rounding = run, run.result, methodology.rounding
        self._base_level, self._is_a_takeover = methodology.base_level, methodology.takeover is not None
        self._name = methodology.underlying if isinstance(methodology, Overlay) else ""
        if self._name and self._name not in run.market.series:
            raise MissingData(f"there are no levels of its underlying, {self._name}")

    def start(self, day: date) -> None:
        self.begin(day, self.publish(day, self._base_level))

    def take_over(self, day: date, level: Decimal) -> None:
        self.begin(day, self.rounding.carried(level))

    @abstractmethod
    def begin(self, day: date, level: Decimal) -> None:
        """Take note of a first level, and of the inputs of its day."""

    def underlying(self, day: date) -> Decimal | None:
        """The underlying's level of that very day, as published."""
        level = self.run.market.series[self._name].on(day)
        if level is not None and level < 0:
            raise BadData(f"the level of its underlying, {self._name}, is {level}, which is below zero")
        return level

    def starting_underlying(self, day: date) -> Decimal:
        if level := self.underlying(day):
            return level
        which = "the day of the takeover" if self._is_a_takeover else "the start date"
        raise MissingData(f"its underlying, {self._name}, has no level on {which}")

    def publish(self, day: date, level: Decimal) -> Decimal:
        """Gives the level that the index goes on from."""
        self.result.levels.append(Level(day, round_half_up(level, self.rounding.level)))
        return self.rounding.carried(level)

    def no_level(self, day: date, lacking: str = "underlying level") -> None:
        self.result.problems.append(Problem(day, "no level", f"there is no {lacking} of that day"))

    def end_at_zero(self, day: date, before: Decimal) -> None:
        cause = "the level has reached zero, and the index is terminated"
        self.result.terminated_date = day
        self.result.journal.append(
            JournalEntry(day, "after_close", "termination", "level", None, before, Decimal(0), cause)
        )
        self.result.problems.append(Problem(day, "termination", cause))

    def constituents(self, day: date) -> list[Constituent]:
        return []
