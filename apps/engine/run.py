"""What a formula is given, and what is asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Protocol

from apps.engine.calendars import Calendar
from apps.engine.market import Market
from apps.engine.methodology import Methodology
from apps.engine.results import Constituent, Replay, Selection
from apps.engine.state import State


@dataclass(frozen=True)
class Decisions:
    """What has been decided for one index already, and is read back instead of being decided again."""

    selections: Mapping[date, Selection] = field(default_factory=dict)  # by selection date
    versions: Sequence[tuple[date, Methodology]] = ()  # later versions of the methodology, each with its first day
    refer_from: date | None = None  # from this day, a selection that the rules cannot complete waits for the committee


@dataclass(frozen=True)
class Run:
    market: Market
    calendar: Calendar
    decisions: Decisions
    through: date
    result: Replay  # a formula appends to this


class Formula(Protocol):
    """Built from a methodology, a `Run`, and a checkpoint or None."""

    def start(self, day: date) -> None:
        """Calculate the start date. It is not called after a checkpoint."""

    def take_over(self, day: date, level: Decimal) -> None:
        """In place of `start`: go on from the predecessor's last close. Its levels are in the result already."""

    def advance(self, previous: date, day: date) -> None:
        """Calculate the next day: its open, its close, and what follows the close."""

    def state(self, day: date) -> State:
        """The checkpoint after the day just calculated."""

    def constituents(self, day: date) -> list[Constituent]:
        """What was held at the close of the day just calculated."""
