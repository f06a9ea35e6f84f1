from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from apps.calculation import impact, inputs
from apps.calculation import operations as calculation
from apps.calculation.impact import IndexImpact, Supposition
from apps.calculation.inputs import View
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.engine.rules import Text
from apps.governance import announcements
from apps.governance.events import RecordMade, Register
from apps.governance.models import Proposal
from apps.indices import documents
from apps.indices import queries as indices
from apps.indices.decisions import Decision
from apps.indices.events import index_stream
from apps.indices.standing import Standing
from apps.ledger import queries as ledger
from apps.ledger import short_turns
from apps.ledger.models import Event
from apps.ledger.operations import Writer

KINDS: dict[str, type["Change"]] = {}
Prose = Annotated[str, Field(min_length=1, max_length=20_000, pattern=r"^[^\x00]*$", json_schema_extra={"prose": True})]
Date = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2199, 12, 31))]


class NotPossible(Refusal):
    """The change breaks a rule of governance."""


class Notice(NamedTuple):
    effective_date: date
    earliest_date: date  # if it were announced today
    period: str


@dataclass(frozen=True)
class Enactment:
    """What an approved change writes with. Everything names the approval as its cause."""

    writer: Writer
    proposal: Proposal
    approval: int
    approvers_reason: str

    def decide(self, decision: Decision, effective_date: date | None = None) -> None:
        self.writer.append(
            index_stream(decision.code), decision, effective_date=effective_date, caused_by=self.approval
        )

    def announce(self, title: str, body: str, effective_date: date | None, codes: Sequence[str] = ()) -> None:
        """To the users of the proposal's indices, and of those built on them."""
        codes = codes or [
            each.code for each in indices.with_dependents(self.proposal.submission.codes, indices.running())
        ]
        if codes:
            options = {"caused_by": self.approval, "effective_date": effective_date}
            announcements.announce(self.writer, self.proposal.kind, codes, title, body, **options)

    def register(self, register: Register, subject: str, grounds: str = "") -> None:
        submission = self.proposal.submission
        grounds = grounds or "\n\n".join(filter(None, (submission.reasoning, self.approvers_reason)))
        record = RecordMade(
            register_name=register, codes=submission.codes, subject=subject, grounds=grounds, proposal=submission.number
        )
        self.writer.append(f"register/{register}", record, caused_by=self.approval)


class Change(BaseModel):
    """Its fields are stored in the proposal's event, and make its form in the admin."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    kind: ClassVar[str]
    label: ClassVar[str]
    needs_voters_reason: ClassVar[bool] = False  # even with no finding
    is_replayed_on_approval: ClassVar[bool] = False  # and refused if its impact is no longer the one shown

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def title(self) -> str:
        raise NotImplementedError

    def codes(self) -> Sequence[str]:
        raise NotImplementedError

    def committee(self) -> str | None:
        """Which decides; None for a second operator."""
        raise NotImplementedError

    def barred(self) -> Sequence[str]:
        """The ids of those who, like the proposer, may not decide it."""
        return ()

    @classmethod
    def has_a_bar(cls) -> bool:
        return cls.barred is not Change.barred

    def details(self) -> Iterator[tuple[str, str]]:
        for name, field in type(self).model_fields.items():
            if field.title and (value := getattr(self, name)) not in (None, ""):
                yield field.title, documents.worded(value)

    def documents(self) -> tuple[tuple[str, ...], dict[str, bytes]]:
        """The names of its files, and the attachments that hold them."""
        return (), {}

    def restored(self, submission: Event) -> "Change":
        """With whatever its attachments hold."""
        return self

    def prepare(self) -> None:
        """Record what its replay will need. This runs when it is proposed, and before each vote for it."""

    def check(self) -> None:
        """Refuse it if it cannot be done. This runs when it is proposed, and again when it is approved."""

    def notice(self) -> Notice | None:
        return None

    def impact(self) -> Sequence[IndexImpact]:
        raise NotImplementedError

    def accepts_findings_of(self, code: str) -> bool:
        """Whether approving it takes what it found through the gate. Otherwise the gate stops that when it comes."""
        return False

    def enact(self, enactment: Enactment) -> None:
        raise NotImplementedError


class IndexChange(Change):
    """A change to one index, which its committee decides."""

    statuses: ClassVar[tuple[str, ...]] = ("live", "suspended", "terminating")

    code: Text

    def codes(self) -> Sequence[str]:
        return [self.code]

    def view(self) -> View:
        return View.of(self.code, ledger.head().position)

    def standing(self) -> Standing:
        return indices.standing(self.code)

    def committee(self) -> str | None:
        return self.standing().policy.committee

    def check(self) -> None:
        if (status := self.standing().status) not in self.statuses:
            raise NotPossible(f"{self.code} is {status}, and this needs it to be {' or '.join(self.statuses)}")

    def last_date(self) -> date:
        """The last day calculated."""
        run = inputs.last_run(self.code)
        if run is None:
            raise NotPossible(f"{self.code} has not been calculated")
        return run.through_date

    def check_ahead(self, day: date, what: str, *, calculation_day: bool = True) -> None:
        """History is untouched, so a change starts on a day that has no level yet."""
        if day <= self.last_date():
            raise NotPossible(f"{what}, {day}, must be after the last day calculated, {self.last_date()}")
        if calculation_day and not self.view().calendar.is_open(day):
            raise NotPossible(f"{what}, {day}, is not a calculation day of {self.code}")

    def trading_days_notice(self, effective_date: date | None) -> Notice:
        """With no date given, the first that the notice allows."""
        view = self.view()
        days, today = view.standing.policy.extraordinary_notice_days, view.standing.today()
        earliest = view.calendar.after(today, days) if days else view.calendar.on_or_after(today)
        effective_date = effective_date or max(earliest, view.calendar.after(self.last_date()))
        return Notice(effective_date, earliest, counted(days, "trading day"))

    def days_notice(self, effective_date: date, days: int) -> Notice:
        return Notice(effective_date, self.standing().today() + timedelta(days), counted(days, "day"))

    def decisions(self) -> Sequence[Decision]:
        return ()

    def impact(self) -> Sequence[IndexImpact]:
        """By default, the last month again with the decisions made."""
        return self.replayed(self.last_date() - timedelta(31))

    def replayed(self, since: date, through: date = date.min, **more: Any) -> Sequence[IndexImpact]:
        return impact.assess(
            [self.code], Supposition(since, through, **{"decisions": {self.code: self.decisions()}, **more})
        )


def take_in_late_data(codes: Collection[str]) -> None:
    """For those indices and all that are built on them. It adds no day."""
    depths: dict[str, int] = {}
    for each in indices.with_dependents(codes, indices.running()):
        depths[each.code] = depths.get(each.built_on, -1) + 1
    for depth in sorted(set(depths.values())):  # those of one depth do not depend on each other
        alike = [code for code in depths if depths[code] == depth]
        short_turns.together(partial(calculation.calculate_alone, code, calculation.NO_NEW_DAYS) for code in alike)


def change_of(proposal: Proposal) -> Change:
    change = KINDS[proposal.kind].model_validate(proposal.submission.content)
    return change.restored(Event.objects.get(position=proposal.position)) if proposal.submission.documents else change


def check_notice(change: Change, short_notice_reason: str) -> str | None:
    """Refuse too short a notice, unless a reason is given; then say what the departure from procedure is."""
    notice = change.notice()
    if notice is None or notice.effective_date >= notice.earliest_date:
        return None
    period = notice.period + ("'" if notice.period.endswith("s") else "'s")
    shortfall = f"{notice.effective_date} gives less than {period} notice; the earliest is {notice.earliest_date}"
    if not short_notice_reason.strip():
        raise NotPossible(f"{shortfall}. Choose a later day, or give a reason for shortening the notice")
    return f"Notice shortened: {shortfall}"
