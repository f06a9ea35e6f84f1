import datetime
from datetime import date
from decimal import Decimal

from pydantic import Field

from apps.console.output import counted
from apps.engine import revision
from apps.engine.checks.signs import Finding
from apps.engine.results import Level
from apps.ledger.events import Payload


class LevelsCalculated(Payload):
    """One run. Its selections and rebalances follow it as events of their own, and name it as their cause."""

    event_type = "index.levels_calculated"
    upgrades = (lambda run: run | {"engine_revision": revision.FIRST}, lambda run: run)

    code: str
    known_position: int  # it saw the ledger up to here
    through_date: date
    revised_date: date | None  # if data had changed for days already calculated: the first such day
    underlying_is_series: bool
    is_published: bool  # false for a draft
    correction_pending: bool  # it stayed on the published path, leaving late data aside
    levels: tuple[Level, ...]  # only those that are new or different
    withdrawn_levels: tuple[date, ...]  # days that no longer have a level
    withdrawn_selections: tuple[date, ...]
    withdrawn_rebalances: tuple[date, ...]  # by selection date
    terminated_date: date | None
    events_following: int  # how many selections and rebalances
    engine_revision: int = Field(default_factory=lambda: revision.CURRENT)
    deferred_date: date | None = None  # its last day, if that day's selection waits for data or is held

    def summary(self) -> str:
        if not self.levels:
            return f"{self.code} calculated through {self.through_date}, with no new level"
        last, pending = self.levels[-1], ", on the published path while a correction is open" * self.correction_pending
        return f"{self.code}: {counted(len(self.levels), 'level')}, the last {last.level} on {last.date}{pending}"


class LevelHeld(Payload):
    """A level that tripped a check, and is not published; or the selection of a day whose level is."""

    event_type = "index.level_held"
    upgrades = (lambda held: held,)

    code: str
    date: datetime.date
    level: Decimal
    findings: tuple[Finding, ...]
    of_selection: bool = False

    def summary(self) -> str:
        what = f"The selection of {self.code} on {self.date}" if self.of_selection else f"{self.code} of {self.date}"
        return f"{what} is held: {', '.join(dict.fromkeys(each.check for each in self.findings))}"


class HoldLifted(Payload):
    """Its day is to have no level, as the exchange was closed or the index is suspended."""

    event_type = "index.hold_lifted"

    code: str
    date: datetime.date

    def summary(self) -> str:
        return f"{self.code} has no level on {self.date}, so nothing is held"


class LevelReleased(Payload):
    event_type = "index.level_released"

    code: str
    date: datetime.date
    hold_position: int

    def summary(self) -> str:
        return f"{self.code} of {self.date} is released"
