"""What indices on indices share."""

from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import round_half_up
from apps.engine.currencies import whole
from apps.engine.errors import BadData, InvalidMethodology, MissingData
from apps.engine.methodology import Methodology, Overlay
from apps.engine.results import Constituent, Level
from apps.engine.run import Run


def check_currency(overlay: Methodology, underlying: Methodology) -> None:
    """Its formulas convert nothing, so the returns of an underlying in another currency would pass for its own."""
    if whole(overlay.currency) != whole(underlying.currency):
        raise InvalidMethodology(
            f"{overlay.code}: currency: is {overlay.currency}, but its underlying, {underlying.code}, is in "
            f"{underlying.currency}; build it on a version of that index in {overlay.currency}"
        )


class OverlayFormula:
    def __init__(self, methodology: Overlay, run: Run) -> None:
        self.run, self.result = run, run.result
        self._name, self._places = methodology.underlying, methodology.rounding.level
        if self._name not in run.market.series:
            raise MissingData(f"there are no levels of its underlying, {self._name}")

    def underlying(self, day: date) -> Decimal | None:
        """The underlying's level of that very day, as published."""
        level = self.run.market.series[self._name].on(day)
        if level is not None and level < 0:
            raise BadData(f"the level of its underlying, {self._name}, is {level}, which is below zero")
        return level

    def starting_underlying(self, day: date) -> Decimal:
        if level := self.underlying(day):
            return level
        raise MissingData(f"its underlying, {self._name}, has no level on the start date")

    def publish(self, day: date, level: Decimal) -> None:
        self.result.levels.append(Level(day, round_half_up(level, self._places)))

    def constituents(self, day: date) -> list[Constituent]:
        return []
