from datetime import date
from pathlib import PurePath
from typing import Any, ClassVar, Literal, NamedTuple, Self

from apps.calculation.impact import Effect, Found, IndexImpact
from apps.console.output import counted
from apps.ledger.events import Actor, Payload

Majority = Literal["simple", "two_thirds", "unanimous"]
Register = Literal["judgement", "disregarded", "departure", "conflict", "message", "review", "statement"]
_REGISTERS = {
    "disregarded": "disregarded data",
    "departure": "departures from procedure",
    "conflict": "conflicts of interest",
    "message": "messages with submitters",
    "review": "methodology reviews",
    "statement": "statement reviews",
}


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
    upgrades = (lambda submitted: submitted,)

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
    claimed_by: str | None = None  # the system's user, if the proposer was only named on the command line

    def summary(self) -> str:
        return f"Proposal {self.number}{' amended' if self.revision > 1 else ''}: {self.title}"


class ProposalConfirmed(Payload):
    """Its actor owns a proposal that was made in their name on the command line."""

    event_type = "governance.proposal_confirmed"

    number: int
    barred: tuple[str, ...]  # whoever issued the token that confirmed it

    def summary(self) -> str:
        return f"Proposal {self.number} confirmed by the operator that it names"


class AccessChanged(Payload):
    """An account, group or token, as it now stands."""

    event_type = "governance.access_changed"

    what: str
    name: str
    facts: dict[str, str | bool | int]
    changed: tuple[str, ...] | None  # None if it is new to the ledger

    def summary(self) -> str:
        changes = "is recorded" if self.changed is None else f"has changed: {', '.join(self.changed) or 'its name'}"
        return f"The {self.what} {self.name} {changes}"


class FeedSuspended(Payload):
    """An account was made a feed while an index was live. It may send nothing until a second person agrees."""

    event_type = "governance.feed_suspended"

    account: str
    token: int | None = None  # if it is only a new token of a feed that waits

    def summary(self) -> str:
        return f"{f'Token {self.token} of ' * bool(self.token)}{self.account} waits to be admitted as a feed"


class FeedAdmitted(Payload):
    event_type = "governance.feed_admitted"

    account: str
    token: int | None = None

    def summary(self) -> str:
        return f"{f'Token {self.token} of ' * bool(self.token)}{self.account} is admitted as a feed"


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
    barred: tuple[str, ...] = ()  # the ids of those found, since its submission, to have had a hand in its inputs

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
        return f"Register of {_REGISTERS.get(self.register_name, self.register_name)}: {self.subject}"


class ConsultationOpened(Payload):
    event_type = "governance.consultation_opened"
    upgrades = (lambda opened: opened,)

    code: str
    subject: Literal["methodology", "termination"]
    text: str
    closing_date: date
    keys: tuple[str, ...] = ()  # of the methodology: the only ones that the change which follows may touch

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


class Personal(WithDocuments):
    """Its personal fields and documents are recorded empty: `personal_data` keeps them, and the digest vouches for them."""

    upgrades = (lambda personal: personal | {"personal_digest": None},)
    personal_fields: ClassVar[tuple[str, ...]]

    personal_digest: str | None = None  # None: the first release recorded it, with the data inside

    def without_personal_data(self) -> Self:
        return self.model_copy(update={"documents": (), **dict.fromkeys(self.personal_fields, "")})


class ComplaintReceived(Personal):
    event_type = "governance.complaint_received"
    personal_fields = ("complainant", "contact", "text")

    code: str
    about_date: date | None
    complainant: str
    contact: str
    text: str
    named: tuple[str, ...]  # the ids of the people that it is about

    def summary(self) -> str:
        return f"A complaint about {self.code}"


class ComplaintNoted(Personal):
    """A step in its handling. With an outcome, it is the last."""

    event_type = "governance.complaint_noted"
    personal_fields = ("text",)

    complaint: int
    text: str
    outcome: Literal["upheld", "partly upheld", "not upheld"] | None

    def summary(self) -> str:
        return f"Complaint {self.complaint}: {self.outcome or 'a note'}"


class PublicCommentReceived(Personal):
    """A comment on a consultation, sent through the public form."""

    event_type = "governance.public_comment_received"
    personal_fields = ("author", "contact", "text")

    consultation: int
    author: str
    contact: str
    text: str

    def summary(self) -> str:
        return f"A comment from the public on consultation {self.consultation}"


class CommentErased(Payload):
    event_type = "governance.comment_erased"

    comment: int

    def summary(self) -> str:
        return f"The personal data of comment {self.comment} is erased"


class ComplaintErased(Payload):
    """The personal data of the complaint, and of its notes so far."""

    event_type = "governance.complaint_erased"

    complaint: int

    def summary(self) -> str:
        return f"The personal data of complaint {self.complaint} is erased"
