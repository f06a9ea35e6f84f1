from datetime import date
from pathlib import PurePath
from typing import Any, Literal, NamedTuple

from apps.calculation.impact import Effect, Found, IndexImpact
from apps.console.output import counted
from apps.ledger.events import Actor, Payload

Majority = Literal["simple", "two_thirds", "unanimous"]
Register = Literal["judgement", "disregarded", "departure", "conflict", "message", "review", "statement"]


def proposal_stream(number: int) -> str:
    return f"proposal/{number}"


class Electorate(NamedTuple):
    """A committee as it stood when a proposal was submitted."""

    name: str
    members: tuple[Actor, ...]
    quorum: int
    majority: Majority


class CommitteeSet(Payload):
    event_type = "governance.committee_set"

    committee: Electorate

    def summary(self) -> str:
        name, members, quorum, _ = self.committee
        return f"The {name} committee is {', '.join(member.name for member in members)}, with a quorum of {quorum}"


class WithDocuments(Payload):
    """Its attachments are `document-1`, `document-2`, …, with these names."""

    documents: tuple[str, ...] = ()

    def file_name(self, attachment: str) -> str:
        kind, _, number = attachment.partition("-")
        name = PurePath(self.documents[int(number) - 1]).name
        return name if kind == "document" else f"{name}.parquet"


class ProposalSubmitted(WithDocuments):
    """A proposal, or an amendment, which starts its voting again."""

    event_type = "governance.proposal_submitted"

    number: int
    revision: int
    kind: str
    content: dict[str, Any]
    title: str
    details: tuple[tuple[str, str], ...]  # as the voters saw it
    codes: tuple[str, ...]
    reasoning: str
    short_notice_reason: str
    committee: Electorate | None  # None: a second operator decides
    barred: tuple[str, ...]  # the ids of those who proposed it, or whose data it is about
    key: str | None  # what the rules opened it for, so that they do so once

    def summary(self) -> str:
        return f"Proposal {self.number}{' amended' if self.revision > 1 else ''}: {self.title}"


class ImpactAssessed(Payload):
    event_type = "governance.impact_assessed"
    upgrades = (lambda assessed: assessed,)

    number: int
    revision: int
    known_position: int
    impacts: tuple[IndexImpact, ...]
    findings: tuple[Found, ...] = ()
    effects: tuple[Effect, ...] = ()
    restarts_vote: bool = False  # those who have voted were not shown one of its findings

    def is_news(self, earlier: "ImpactAssessed") -> bool:
        """Whether it has another finding, or other data. An effect on no one index describes the data itself."""
        now, then = ([effect for effect in each.effects if not effect.code] for each in (self, earlier))
        return now != then or not {each[:3] for each in self.findings} <= {each[:3] for each in earlier.findings}

    def upshot(self) -> Any:
        """What an approval is bound to. Levels still to come are only estimates, at the last prices."""
        restated = [(each.code, day) for each in self.impacts for day in each.days if day.is_published]
        return restated, [each.refusal for each in self.impacts if each.refusal], self.findings, self.effects

    def summary(self) -> str:
        return f"Proposal {self.number} replayed: it changes {counted(sum(len(each.days) for each in self.impacts), 'level')}"


class VoteCast(Payload):
    """Its reason is the voter's."""

    event_type = "governance.vote_cast"

    number: int
    revision: int
    in_favour: bool

    def summary(self) -> str:
        return f"A vote {'for' if self.in_favour else 'against'} proposal {self.number}"


class Recused(Payload):
    event_type = "governance.recused"

    number: int

    def summary(self) -> str:
        return f"A conflict declared on proposal {self.number}"


class ProposalDecided(Payload):
    """If it was approved, its effects follow in the same turn, and name this event as their cause."""

    event_type = "governance.proposal_decided"

    number: int
    revision: int
    outcome: Literal["approved", "rejected", "withdrawn"]
    note: str

    def summary(self) -> str:
        return f"Proposal {self.number} {self.outcome}: {self.note}"


class AnnouncementDrafted(Payload):
    event_type = "governance.announcement_drafted"

    kind: str
    codes: tuple[str, ...]
    title: str
    body: str
    effective_date: date | None
    due_date: date  # when it goes out, if nobody has published it before

    def summary(self) -> str:
        return f"Announcement drafted: {self.title}"


class AnnouncementPublished(Payload):
    event_type = "governance.announcement_published"

    draft_position: int
    title: str

    def summary(self) -> str:
        return f"Announced: {self.title}"


class AnnouncementRetracted(Payload):
    """What it announced will not happen. If it had been published, another announcement says so."""

    event_type = "governance.announcement_retracted"

    draft_position: int
    title: str

    def summary(self) -> str:
        return f"Retracted: {self.title}"


class RecordMade(WithDocuments):
    event_type = "governance.record_made"

    register_name: Register
    codes: tuple[str, ...]
    subject: str
    grounds: str
    proposal: int | None = None

    def summary(self) -> str:
        return f"Register of {self.register_name}: {self.subject}"


class ConsultationOpened(Payload):
    event_type = "governance.consultation_opened"

    code: str
    subject: Literal["methodology", "termination"]
    text: str
    closing_date: date

    def summary(self) -> str:
        return f"Consultation on the {self.subject} of {self.code}, until {self.closing_date}"


class CommentReceived(WithDocuments):
    event_type = "governance.comment_received"

    consultation: int
    author: str
    text: str

    def summary(self) -> str:
        return f"A comment from {self.author}"


class CommentAnswered(Payload):
    event_type = "governance.comment_answered"

    comment: int
    reply: str

    def summary(self) -> str:
        return f"A reply to the comment of event {self.comment}"


class ComplaintReceived(WithDocuments):
    event_type = "governance.complaint_received"

    code: str
    about_date: date | None
    complainant: str
    contact: str
    text: str
    named: tuple[str, ...]  # the ids of the people that it is about

    def summary(self) -> str:
        return f"A complaint about {self.code} from {self.complainant}"


class ComplaintNoted(WithDocuments):
    """A step in its handling. With an outcome, it is the last."""

    event_type = "governance.complaint_noted"

    complaint: int
    text: str
    outcome: Literal["upheld", "partly upheld", "not upheld"] | None

    def summary(self) -> str:
        return f"Complaint {self.complaint}: {self.outcome or 'a note'}"
