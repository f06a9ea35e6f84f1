"""Comments on a consultation that come through the public form. Like a complaint's, their words can be erased."""

from collections.abc import Iterator

from apps.accounts import roles
from apps.engine.errors import Refusal
from apps.governance import mail, personal_data
from apps.governance.events import PublicCommentReceived
from apps.governance.models import Comment, Consultation
from apps.governance.records import PUBLIC
from apps.indices import queries as indices
from apps.ledger.errors import LedgerDamaged
from apps.ledger.models import Event
from apps.ledger.operations import writing


def is_open(consultation: Consultation) -> bool:
    return indices.standing(consultation.code).today() <= consultation.closing_date


def receive(number: int, author: str, contact: str, text: str) -> int:
    """Gives the comment's number. A late one is refused, or anybody could put a decision off for ever."""
    with writing(PUBLIC) as writer:
        consultation = Consultation.objects.filter(position=number).first()
        if consultation is None:
            raise Refusal(f"there is no consultation {number}")
        if not is_open(consultation):
            raise Refusal(f"the consultation closed on {consultation.closing_date}")
        comment = PublicCommentReceived(consultation=number, author=author, contact=contact, text=text)
        event = personal_data.record(writer, f"consultation/{consultation.code}", comment, {}, caused_by=number)
        once_a_day = f"comments/{number}/{writer.recorded_at.date()}"
        subject = f"The public has commented on the consultation about {consultation.code}"
        page = f"/admin/governance/consultation/{number}/change/"
        mail.notify(once_a_day, list(roles.holders(roles.OPERATOR)), subject, "", page)
        return event.position


def event_of(comment: int) -> Event | None:
    """None unless that is a comment from the public."""
    return Event.objects.filter(position=comment, type=PublicCommentReceived.event_type).first()


def erasable(consultation: int) -> list[int]:
    received = Event.objects.filter(type=PublicCommentReceived.event_type, caused_by=consultation)
    return [event.position for event in received.order_by("position") if not personal_data.is_erased(event)]


def as_said(consultation: int) -> Iterator[Comment]:
    """All its comments, with the public's own names and words. These are for staff to read, and never to be stored."""
    for comment in Comment.objects.filter(consultation=consultation).order_by("position"):
        try:
            if (event := event_of(comment.position)) and (said := personal_data.particulars(event)):
                comment.author, comment.text = f"{said.author}, {said.contact}", said.text
        except LedgerDamaged as damage:
            comment.text = f"It cannot be shown: {damage}."
        yield comment


def refuse_to_name_the_author(comment: int, reply: str) -> None:
    if event_of(comment) and personal_data.names_its_sender(comment, reply):
        raise Refusal("a reply is published and can never be erased, so leave out the author's name and address")
