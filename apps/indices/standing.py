"""Where an index stands: the sum of what has been decided about it."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.utils import timezone

from apps.engine.methodology import Methodology
from apps.engine.treatments import Treatment
from apps.indices.policy import Policy
from apps.marketdata.versions import Exclusion


class Version(NamedTuple):
    number: int
    effective_date: date
    methodology: Methodology
    position: int


class Suspension(NamedTuple):
    first_date: date
    resumed_date: date = date.max  # the first day with a level again


class Revision(NamedTuple):
    """A reason to calculate again from a day that has been calculated."""

    first_date: date
    cause: int | None
    restates: bool = False  # whether published levels may change for it
    keeps_history: bool = False  # whether they stay though the path changes
    reruns_selections: bool = False


class Upgrade(NamedTuple):
    """The one replay of a launched index by a new revision of the engine."""

    position: int
    revision: int
    through_date: date  # of the levels published by then
    differs: bool
    has_workings: bool  # whether the event keeps the earlier revision's, from which the index can go on as published


class Accepted(NamedTuple):
    """A finding that people have passed, with their reasons. On a level still to come, it is of that very figure."""

    day: date
    check: str
    message: str
    level: Decimal | None = None


@dataclass(frozen=True)
class Standing:
    code: str
    versions: tuple[Version, ...]
    policy: Policy
    live_date: date | None = None
    launch_position: int | None = None
    suspensions: tuple[Suspension, ...] = ()
    final_date: date | None = None
    successor: str | None = None
    terminated: bool = False
    treatments: tuple[Treatment, ...] = ()
    withheld: tuple[Exclusion, ...] = ()  # late data, or an upgrade's differences, that wait for a decision
    disregarded: tuple[Exclusion, ...] = ()
    examined: frozenset[int] = frozenset()  # every import that has ever been withheld
    kept_through: date | None = None  # published levels up to here may differ from the path, by decision
    revisions: tuple[Revision, ...] = ()
    upgrades: tuple[Upgrade, ...] = ()
    accepted: frozenset[Accepted] = frozenset()
    voted_kept_through: date | None = None  # `kept_through`, as far as a committee has set it

    @property
    def status(self) -> str:
        if self.live_date is None:
            return "draft"
        if self.terminated:
            return "terminated"
        if self.suspended_from:
            return "suspended"
        return "terminating" if self.final_date else "live"

    @property
    def is_launched(self) -> bool:
        """Whether its levels are published, so that only a decision can change them."""
        return self.live_date is not None

    @property
    def suspended_from(self) -> date | None:
        return next((each.first_date for each in self.suspensions if each.resumed_date == date.max), None)

    @property
    def methodology(self) -> Methodology:
        """The first version. The code, currency, start, calendar, formula and underlying are the same in all."""
        return self.versions[0].methodology

    @property
    def exclusions(self) -> tuple[Exclusion, ...]:
        return self.withheld + self.disregarded

    @property
    def set_aside_upgrade(self) -> Upgrade | None:
        """The last whose differences are withheld or disregarded. The days through its date are read back, not replayed."""
        set_aside = {each.position for each in self.exclusions} if self.upgrades else ()
        return next((each for each in reversed(self.upgrades) if each.position in set_aside), None)

    def replayed_whole(self) -> "Standing":
        """With no upgrade set aside."""
        upgrades = {each.position for each in self.upgrades}
        return replace(
            self,
            withheld=tuple(each for each in self.withheld if each.position not in upgrades),
            disregarded=tuple(each for each in self.disregarded if each.position not in upgrades),
        )

    def version_on(self, day: date) -> Version:
        return next((version for version in reversed(self.versions) if version.effective_date <= day), self.versions[0])

    def publishes_on(self, day: date) -> bool:
        return not any(each.first_date <= day < each.resumed_date for each in self.suspensions)

    def is_back_tested(self, day: date) -> bool:
        return self.live_date is None or day < self.live_date

    def today(self) -> date:
        return self.policy.local(timezone.now()).date()
