"""Erasing the personal data of a complaint, or of a comment from the public."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from apps.accounts.roles import NotAllowed
from apps.calculation.impact import IndexImpact
from apps.governance import personal_data, public_comments
from apps.governance.changes.base import Change, Enactment, NotPossible
from apps.governance.changes.rules import OVERSIGHT
from apps.governance.events import (
    CommentErased,
    ComplaintErased,
    ComplaintReceived,
    ProposalDecided,
    ProposalSubmitted,
    Recused,
    VoteCast,
)
from apps.governance.models import Committee, Complaint, Proposal
from apps.ledger import queries as ledger
from apps.ledger.events import Payload
from apps.ledger.models import Event
from apps.ledger.operations import Writer, reacts_to

# What a proposer chooses from, so that nothing about the complainant need be typed into the ledger.
GROUNDS = (
    "The complainant has asked for it, and no duty to keep the data remains.",
    "The time for which the data must be kept has passed.",
    "The data should not have been collected.",
    "A court or an authority has ordered it.",
)
GROUNDS_FOR_A_COMMENT = ("The author has asked for it, and no duty to keep the data remains.", *GROUNDS[1:])
_Number = Annotated[int, Field(ge=1, lt=2**63)]


class Erasure(Change):
    kind, label = "erasure", "Erase personal data"

    complaint: _Number | None = Field(None, title="Complaint")
    comment: _Number | None = Field(None, title="Comment from the public", exclude_if=lambda number: number is None)

    @model_validator(mode="after")
    def _of_one_thing(self) -> Self:
        if (self.complaint is None) == (self.comment is None):
            raise ValueError("give either a complaint or a comment")
        return self

    def number(self) -> int:
        return self.complaint or self.comment or 0

    def _subject(self) -> str:
        return f"{'comment' if self.comment else 'complaint'} {self.number()}"

    def title(self) -> str:
        return f"Erase the personal data of {self._subject()}"

    def codes(self) -> Sequence[str]:
        return ()  # it bears on no index's figures

    def committee(self) -> str | None:
        return OVERSIGHT if Committee.objects.filter(name=OVERSIGHT).exists() else None

    def barred(self) -> Sequence[str]:
        """Nobody decides to erase what was said about them."""
        return () if self.comment else self._received().named

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        if self.comment:
            yield "Erased for good", "The name and contact details, and the text"
            yield "Kept", "Its number, consultation and date, and our reply, which it needs all the same"
            return
        yield "Erased for good", "The name and contact details, the text, the documents, and the handlers' notes"
        yield "Kept", "Its number, index and dates, whom it was about, who handled it, and the outcome"
        if self._received().personal_digest is None:
            yield "Limit", "It was recorded inside the ledger, so it can only be hidden from the pages"

    def check(self) -> None:
        events = self._events()
        if not events:
            raise NotPossible(f"there is no {self._subject()}{' from the public' if self.comment else ''}")
        if personal_data.is_erased(events[-1]):
            raise NotPossible(f"the personal data of {self._subject()} has been erased already")

    def impact(self) -> Sequence[IndexImpact]:
        return ()  # it is no input to any replay

    def enact(self, enactment: Enactment) -> None:
        _refuse_names(self, enactment.approvers_reason)  # once they are erased, it is too late to look
        events = self._events()
        enactment.writer.append(events[0].stream, self.effect(), caused_by=enactment.approval)
        personal_data.delete_of([event.position for event in events])

    def effect(self) -> CommentErased | ComplaintErased:
        return CommentErased(comment=self.comment) if self.comment else ComplaintErased(complaint=self.number())

    def _events(self) -> list[Event]:
        """Those whose personal data would go."""
        if self.comment:
            return [event] if (event := public_comments.event_of(self.comment)) else []
        complaint = Complaint.objects.filter(position=self.number()).first()
        return personal_data.events_of(complaint) if complaint else []

    def _received(self) -> ComplaintReceived:
        return ledger.body(self.number(), ComplaintReceived)


def open_for(complaint: Complaint) -> Proposal | None:
    """The proposal to erase it that awaits a decision."""
    awaiting = Proposal.objects.filter(kind=Erasure.kind, status=Proposal.Status.OPEN)
    return next((each for each in awaiting if _erasure_of(each).complaint == complaint.position), None)


def _erasure_of(proposal: Proposal) -> Erasure:
    return Erasure.model_validate(proposal.submission.content)


def guard(writer: Writer, event: Event, erased: CommentErased | ComplaintErased) -> None:
    """Whatever wrote it, an erasure must have the approval of that very erasure, from this very turn."""
    approval = Event.objects.filter(position=event.caused_by or 0, recorded_at=event.recorded_at).first()
    approved = Proposal.objects.filter(kind=Erasure.kind, status=Proposal.Status.APPROVED)
    proposal = approved.filter(decided_position=approval.position).first() if approval else None
    if proposal is None or _erasure_of(proposal).effect() != erased:
        raise NotAllowed(f"this needs an approved proposal: {erased.summary()}")


reacts_to(ComplaintErased)(guard)
reacts_to(CommentErased)(guard)


@reacts_to(Payload)
def refuse_to_name_the_complainant(writer: Writer, event: Event, body: Payload) -> None:
    """The reasons that people give on an erasure stay in the ledger for ever."""
    if not isinstance(body, ProposalSubmitted | VoteCast | Recused | ProposalDecided):
        return
    proposal = Proposal.objects.filter(number=body.number, kind=Erasure.kind).first()
    if proposal is None:
        return
    written = f"{event.reason}\n{body.reasoning}" if isinstance(body, ProposalSubmitted) else event.reason
    _refuse_names(_erasure_of(proposal), written)


def _refuse_names(erasure: Erasure, written: str) -> None:
    for grounds in (*GROUNDS, *GROUNDS_FOR_A_COMMENT):  # or a sender who gave "data" as a name could never be erased
        written = written.replace(grounds, "")
    if personal_data.names_its_sender(erasure.number(), written):
        sender = "author" if erasure.comment else "complainant"
        raise NotPossible(f"your reason can never be erased, so leave out the {sender}'s name and address")
