"""Erasing the personal data of a complaint."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Annotated

from pydantic import Field

from apps.accounts.roles import NotAllowed
from apps.calculation.impact import IndexImpact
from apps.governance import personal_data
from apps.governance.changes.base import Change, Enactment, NotPossible
from apps.governance.changes.rules import OVERSIGHT
from apps.governance.events import (
    ComplaintErased,
    ComplaintReceived,
    ProposalDecided,
    ProposalSubmitted,
    Recused,
    VoteCast,
)
from apps.governance.models import Committee, Complaint, Proposal
from apps.ledger import queries as ledger
from apps.ledger.errors import LedgerDamaged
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
_SHORTEST_NAME = 3  # characters; anything shorter turns up in ordinary text


class Erasure(Change):
    kind, label = "erasure", "Erase a complaint's personal data"

    complaint: Annotated[int, Field(ge=1, lt=2**63)] = Field(title="Complaint")

    def title(self) -> str:
        return f"Erase the personal data of complaint {self.complaint}"

    def codes(self) -> Sequence[str]:
        return ()  # it bears on no index's figures

    def committee(self) -> str | None:
        return OVERSIGHT if Committee.objects.filter(name=OVERSIGHT).exists() else None

    def barred(self) -> Sequence[str]:
        """Nobody decides to erase what was said about them."""
        return self._received().named

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        yield "Erased for good", "The name and contact details, the text, the documents, and the handlers' notes"
        yield "Kept", "Its number, index and dates, whom it was about, who handled it, and the outcome"
        if self._received().personal_digest is None:
            yield "Limit", "It was recorded inside the ledger, so it can only be hidden from the pages"

    def check(self) -> None:
        complaint = Complaint.objects.filter(position=self.complaint).first()
        if complaint is None:
            raise NotPossible(f"there is no complaint {self.complaint}")
        if personal_data.is_erased(personal_data.events_of(complaint)[-1]):
            raise NotPossible(f"the personal data of complaint {self.complaint} has been erased already")

    def impact(self) -> Sequence[IndexImpact]:
        return ()  # it is no input to any replay

    def enact(self, enactment: Enactment) -> None:
        _refuse_names(self.complaint, enactment.approvers_reason)  # once they are erased, it is too late to look
        erased = ComplaintErased(complaint=self.complaint)
        enactment.writer.append(f"complaint/{self._received().code}", erased, caused_by=enactment.approval)
        personal_data.delete(Complaint.objects.get(position=self.complaint))

    def _received(self) -> ComplaintReceived:
        return ledger.body(self.complaint, ComplaintReceived)


def open_for(complaint: Complaint) -> Proposal | None:
    """The proposal to erase it that awaits a decision."""
    awaiting = Proposal.objects.filter(kind=Erasure.kind, status=Proposal.Status.OPEN)
    return next((each for each in awaiting if _subject_of(each) == complaint.position), None)


def _subject_of(proposal: Proposal) -> int:
    return Erasure.model_validate(proposal.submission.content).complaint


@reacts_to(ComplaintErased)
def guard(writer: Writer, event: Event, erased: ComplaintErased) -> None:
    """Whatever wrote it, an erasure must have the approval of that very erasure, from this very turn."""
    approval = Event.objects.filter(position=event.caused_by or 0, recorded_at=event.recorded_at).first()
    approved = Proposal.objects.filter(kind=Erasure.kind, status=Proposal.Status.APPROVED)
    proposal = approved.filter(decided_position=approval.position).first() if approval else None
    if proposal is None or _subject_of(proposal) != erased.complaint:
        raise NotAllowed(f"this needs an approved proposal: {erased.summary()}")


@reacts_to(Payload)
def refuse_to_name_the_complainant(writer: Writer, event: Event, body: Payload) -> None:
    """The reasons that people give on an erasure stay in the ledger for ever."""
    if not isinstance(body, ProposalSubmitted | VoteCast | Recused | ProposalDecided):
        return
    proposal = Proposal.objects.filter(number=body.number, kind=Erasure.kind).first()
    if proposal is None:
        return
    written = f"{event.reason}\n{body.reasoning}" if isinstance(body, ProposalSubmitted) else event.reason
    _refuse_names(_subject_of(proposal), written)


def _refuse_names(complaint: int, written: str) -> None:
    for name in _names_in(complaint):
        if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", written, re.IGNORECASE):
            raise NotPossible("your reason can never be erased, so leave out the complainant's name and address")


def _names_in(complaint: int) -> list[str]:
    with suppress(LedgerDamaged):  # what has been altered can still be erased
        if found := personal_data.particulars(Event.objects.get(position=complaint)):
            return [each for each in (found.complainant, found.contact) if len(each) >= _SHORTEST_NAME]
    return []
