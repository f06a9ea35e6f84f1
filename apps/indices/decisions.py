"""The events that change where an index stands. Each says how."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar, Literal, NamedTuple

from apps.console.output import counted
from apps.engine.methodology import parse_methodology
from apps.engine.treatments import Treatment
from apps.indices.policy import Policy
from apps.indices.standing import Accepted, Revision, Standing, Suspension, Upgrade, Version
from apps.ledger.events import Payload
from apps.marketdata.versions import Exclusion

Outcome = Literal["restate", "apply_from_now", "disregard"]


class Decision(Payload):
    needs_approval: ClassVar[bool] = True  # whether only an approved proposal may cause it

    code: str

    def apply(self, standing: Standing, position: int) -> Standing:
        raise NotImplementedError


class IndexCreated(Decision):
    """A draft index. Its methodology and policy have every default written out."""

    event_type = "index.created"
    needs_approval = False

    methodology: dict[str, Any]
    policy: dict[str, Any]

    def start(self, position: int) -> Standing:
        methodology = parse_methodology(self.methodology, self.code)
        version = Version(1, methodology.start_date, methodology, position)
        return Standing(self.code, (version,), Policy.model_validate(self.policy))

    def summary(self) -> str:
        return f"{self.code} drafted: {self.methodology['name']}"


class DraftRevised(IndexCreated):
    event_type = "index.draft_revised"

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(self.start(position), revisions=(Revision(date.min, position),))

    def summary(self) -> str:
        return f"The draft of {self.code} revised"


class Launched(Decision):
    event_type = "index.launched"

    live_date: date

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(standing, live_date=self.live_date, launch_position=position)

    def summary(self) -> str:
        return f"{self.code} is live from {self.live_date}"


class MethodologyChanged(Decision):
    event_type = "index.methodology_changed"

    effective_date: date
    methodology: dict[str, Any]

    def apply(self, standing: Standing, position: int) -> Standing:
        methodology = parse_methodology(self.methodology, self.code)
        version = Version(len(standing.versions) + 1, self.effective_date, methodology, position)
        return replace(standing, versions=(*standing.versions, version))

    def summary(self) -> str:
        return f"{self.code} has a new methodology from {self.effective_date}"


class PolicyChanged(Decision):
    event_type = "index.policy_changed"

    policy: dict[str, Any]

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(standing, policy=Policy.model_validate(self.policy))

    def summary(self) -> str:
        return f"{self.code} has a new policy"


class Suspended(Decision):
    event_type = "index.suspended"

    first_date: date

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(standing, suspensions=(*standing.suspensions, Suspension(self.first_date)))

    def summary(self) -> str:
        return f"{self.code} is suspended from {self.first_date}"


class Resumed(Decision):
    event_type = "index.resumed"

    resumed_date: date

    def apply(self, standing: Standing, position: int) -> Standing:
        *earlier, last = standing.suspensions
        return replace(standing, suspensions=(*earlier, last._replace(resumed_date=self.resumed_date)))

    def summary(self) -> str:
        return f"{self.code} resumes on {self.resumed_date}"


class TerminationScheduled(Decision):
    event_type = "index.termination_scheduled"

    final_date: date
    successor: str | None

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(standing, final_date=self.final_date, successor=self.successor)

    def summary(self) -> str:
        return f"{self.code} will end after the close of {self.final_date}"


class Terminated(Decision):
    """The last level is published. Nothing about the index changes again."""

    event_type = "index.terminated"
    needs_approval = False

    final_date: date
    final_level: Decimal

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(standing, final_date=self.final_date, terminated=True)

    def summary(self) -> str:
        return f"{self.code} ended at {self.final_level} on {self.final_date}"


class TreatmentSet(Decision):
    event_type = "index.treatment_set"

    effective_date: date
    security: str
    price: Decimal | None
    into: str | None

    def apply(self, standing: Standing, position: int) -> Standing:
        treatment = Treatment(self.effective_date, self.security, self.price, self.into, position)
        return replace(standing, treatments=(*standing.treatments, treatment))

    def summary(self) -> str:
        price = "its last close" if self.price is None else self.price
        into = f", into {self.into}" if self.into else ""
        return f"{self.code} removes {self.security} on {self.effective_date} at {price}{into}"


class DataDisregarded(Decision):
    """Rows for days that are not yet published."""

    event_type = "index.data_disregarded"

    exclusion: Exclusion

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(standing, disregarded=(*standing.disregarded, self.exclusion))

    def summary(self) -> str:
        return f"{self.code} disregards {self.exclusion.security or 'all'} in the import of event {self.exclusion.position}"


class FindingsAccepted(Decision):
    """Those who approved its cause saw these findings, and each gave a reason."""

    event_type = "index.findings_accepted"

    findings: tuple[Accepted, ...]

    def apply(self, standing: Standing, position: int) -> Standing:
        return replace(standing, accepted=standing.accepted.union(self.findings))

    def summary(self) -> str:
        return f"{self.code}: {counted(len(self.findings), 'finding')} accepted"


class DataWithheld(Decision):
    """Imports would alter what is published, held or pending. The index leaves that aside until it is decided."""

    event_type = "index.data_withheld"
    needs_approval = False
    upgrades = (lambda withheld: withheld,)

    imports: tuple[int, ...]
    through_date: date
    parts: tuple[Exclusion, ...] = ()  # what is left aside; by default all their rows up to that day
    first_date: date | None = None  # from which the rest of their rows are taken in

    def apply(self, standing: Standing, position: int) -> Standing:
        parts = self.parts or tuple(Exclusion(each, last_date=self.through_date) for each in self.imports)
        rest = (Revision(self.first_date, position),) if self.first_date else ()
        return replace(
            standing,
            withheld=standing.withheld + parts,
            examined=standing.examined.union(self.imports),
            revisions=standing.revisions + rest,
        )

    def summary(self) -> str:
        return f"{self.code} stays on its published path: {counted(len(self.imports), 'import')} would alter it"


def _settled(standing: Standing, imports: Collection[int], parts: Collection[Exclusion]) -> tuple[Exclusion, ...]:
    """What is withheld of some imports: all of it, unless parts are named."""
    return tuple(each for each in standing.withheld if each.position in imports and (not parts or each in parts))


class Difference(NamedTuple):
    """None stands for no level."""

    day: date
    recorded: Decimal | None
    replayed: Decimal | None


class EngineUpgraded(Decision):
    """A new revision of the engine has replayed a launched index, on the data that its last run saw.

    What differs is withheld, like late data, until it is decided. The attachment `workings` then keeps the earlier
    revision's checkpoints, journal and last constituents, which nothing can make again.
    """

    event_type = "index.engine_upgraded"
    needs_approval = False

    revision: int
    earlier_revision: int
    run: int  # the position of the run that was replayed
    through_date: date
    first_date: date  # from which any recorded figure differs, if only in its last digit; else the last day
    levels: tuple[Difference, ...]
    holdings: tuple[str, ...]  # what differs after the last close, in words
    refusal: str | None  # if the new revision cannot calculate the history at all
    has_workings: bool

    @property
    def differs(self) -> bool:
        return bool(self.levels or self.holdings or self.refusal)

    def apply(self, standing: Standing, position: int) -> Standing:
        upgrade = Upgrade(position, self.revision, self.through_date, self.differs, self.has_workings)
        withheld = (Exclusion(position, last_date=self.through_date),) if self.differs else ()
        return replace(
            standing,
            upgrades=(*standing.upgrades, upgrade),
            withheld=standing.withheld + withheld,
            revisions=(*standing.revisions, Revision(self.through_date if self.differs else self.first_date, position)),
        )

    def found(self) -> str:
        if self.refusal:
            return f"it cannot be calculated: {self.refusal}"
        if self.levels:
            return f"{counted(len(self.levels), 'published level')} would change, from {self.levels[0].day}"
        return "its levels are the same, but its holdings differ" if self.holdings else "nothing differs"

    def summary(self) -> str:
        return f"{self.code} replayed by revision {self.revision} of the engine: {self.found()}"

    def file_name(self, attachment: str) -> str:
        return f"{self.code}-revision-{self.earlier_revision}-{attachment}.json"


class CorrectionDecided(Decision):
    event_type = "index.correction_decided"
    upgrades = (lambda decided: decided,)

    imports: tuple[int, ...]  # the positions of what was withheld: imports, and upgrades of the engine
    outcome: Outcome
    first_date: date  # that the imports reach back to
    through_date: date  # of the levels published by then
    reruns_selections: bool = False
    parts: tuple[Exclusion, ...] = ()

    def apply(self, standing: Standing, position: int) -> Standing:
        decided = _settled(standing, self.imports, self.parts)
        keeps, accepts = self.outcome == "apply_from_now", self.outcome != "disregard"
        first_date, upgrade = self.first_date, standing.set_aside_upgrade
        if accepts and upgrade and first_date <= upgrade.through_date:
            # Only today's engine can correct those days, and it brings its own differences with it.
            standing, first_date = standing.replayed_whole(), date.min
        revision = Revision(first_date, position, self.outcome == "restate", keeps, accepts and self.reruns_selections)
        return replace(
            standing,
            withheld=tuple(each for each in standing.withheld if each not in decided),
            disregarded=standing.disregarded + (() if accepts else decided),
            kept_through=self.through_date if keeps else standing.kept_through,
            voted_kept_through=self.through_date if keeps and self.needs_approval else standing.voted_kept_through,
            revisions=(*standing.revisions, revision),
        )

    def summary(self) -> str:
        return f"{self.code}: correction from {self.first_date}: {self.outcome.replace('_', ' ')}"


class SmallRevisionApplied(CorrectionDecided):
    """It is below what the policy puts to a vote, so it is applied from now."""

    event_type = "index.small_revision_applied"
    needs_approval = False

    outcome: Literal["apply_from_now"] = "apply_from_now"


class LateDataCleared(Decision):
    """Withheld imports no longer alter any published level, as when a wrong correction has itself been corrected."""

    event_type = "index.late_data_cleared"
    upgrades = (lambda cleared: cleared,)
    needs_approval = False

    imports: tuple[int, ...]
    first_date: date
    parts: tuple[Exclusion, ...] = ()

    def apply(self, standing: Standing, position: int) -> Standing:
        cleared = _settled(standing, self.imports, self.parts)
        withheld = tuple(each for each in standing.withheld if each not in cleared)
        return replace(
            standing, withheld=withheld, revisions=(*standing.revisions, Revision(self.first_date, position))
        )

    def summary(self) -> str:
        return f"{self.code}: the withheld data no longer alters any published level"
