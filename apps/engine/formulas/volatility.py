"""An underlying's realised volatility, as risk control measures it: √(252 / n × Σ ln(1 + R)²)."""

from bisect import bisect_left
from datetime import date
from decimal import Decimal

from apps.engine.arithmetic import ZERO
from apps.engine.errors import BadData, MissingData
from apps.engine.market import History
from apps.engine.methodology import RiskControl

TRADING_DAYS = 252  # in a year


class Volatility:
    """The returns are those between the underlying's own levels, whatever the calendar of the index on it."""

    def __init__(self, name: str, levels: History[Decimal]) -> None:
        self._name, self._levels = name, levels
        self._squares: dict[int, Decimal] = {}  # by the place of the level that ends the return

    def windows(self, control: RiskControl, day: date) -> dict[int, Decimal]:
        """For each number of returns, the volatility that sets the leverage of a day with a level."""
        place = bisect_left(self._levels.dates, day)
        self._refuse_unless_enough(control, place, f"before {day}")
        last = place - control.lag
        sums = {n: sum(map(self._square, range(last - n + 1, last + 1)), ZERO) for n in control.days}
        return {n: (TRADING_DAYS * total / n).sqrt() for n, total in sums.items()}

    def last_date(self, control: RiskControl, day: date) -> date:
        """That of the last level in a day's windows."""
        return self._levels.dates[bisect_left(self._levels.dates, day) - control.lag]

    def refuse_too_short_a_history(self, control: RiskControl, start: date) -> None:
        self._refuse_unless_enough(control, bisect_left(self._levels.dates, start) + 1, f"through {start}")

    def _refuse_unless_enough(self, control: RiskControl, count: int, when: str) -> None:
        if count < (needed := max(control.days) + control.lag):
            raise MissingData(
                f"risk_control: the history of {self._name} is too short: {max(control.days)} returns with a lag of "
                f"{control.lag} take {needed} levels {when}, and it has {count}"
            )

    def _square(self, place: int) -> Decimal:
        if place not in self._squares:
            before, after = self._levels.values[place - 1 : place + 1]
            if min(before, after) <= 0:
                day = self._levels.dates[place if after <= 0 else place - 1]
                raise BadData(f"the level of {self._name} on {day} is not above zero, so it has no volatility")
            self._squares[place] = (after / before).ln() ** 2
        return self._squares[place]
