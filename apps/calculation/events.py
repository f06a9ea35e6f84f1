from datetime import date

from apps.console.output import counted
from apps.engine.results import Level
from apps.ledger.events import Payload


class LevelsCalculated(Payload):
    """One run. Its selections and rebalances follow it as events of their own, and name it as their cause."""

    event_type = "index.levels_calculated"

    code: str
    known_position: int  # it saw the ledger up to here
    through_date: date
    revised_date: date | None  # if data had changed for days already calculated: the first such day
    underlying_is_series: bool
    levels: tuple[Level, ...]  # only those that are new or different
    withdrawn_levels: tuple[date, ...]  # days that no longer have a level
    withdrawn_selections: tuple[date, ...]
    withdrawn_rebalances: tuple[date, ...]  # by selection date
    terminated_date: date | None

    def summary(self) -> str:
        if not self.levels:
            return f"{self.code} calculated through {self.through_date}, with no new level"
        last = self.levels[-1]
        return f"{self.code}: {counted(len(self.levels), 'level')}, the last {last.level} on {last.date}"
