"""Asking an index's users before a material change or a termination."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Literal

from django.contrib.auth.models import User

from apps.accounts import roles
from apps.engine.errors import Refusal
from apps.governance import announcements
from apps.governance.events import CommentAnswered, CommentReceived, ConsultationOpened
from apps.governance.models import Comment, Consultation
from apps.governance.people import actor_of
from apps.governance.records import attached
from apps.indices import queries as indices
from apps.ledger.operations import writing


def open_consultation(code: str, subject: Literal["methodology", "termination"], text: str, user: User) -> Consultation:
    roles.require(user, roles.OPERATE)
    with writing(actor_of(user)) as writer:
        standing = indices.standing(code)
        if standing.status in ("draft", "terminated"):
            raise Refusal(f"{code} is {standing.status}, so it has no users to consult")
        closing_date = standing.today() + timedelta(standing.policy.consultation_days)
        opened = ConsultationOpened(code=code, subject=subject, text=text, closing_date=closing_date)
        event = writer.append(f"consultation/{code}", opened, effective_date=standing.today())
        title, body = (
            f"{code}: consultation on its {subject}",
            f"{text}\n\nComments are welcome through {closing_date}.",
        )
        announcements.announce(writer, "consultation", [code], title, body, caused_by=event.position)
        return Consultation.objects.get(position=event.position)


def record_comment(
    number: int, author: str, text: str, user: User, documents: Mapping[str, bytes] | None = None
) -> int:
    """A late comment is kept too, and needs its reply like any other."""
    roles.require(user, roles.OPERATE)
    names, attachments = attached(documents)
    with writing(actor_of(user)) as writer:
        stream = f"consultation/{Consultation.objects.get(position=number).code}"
        comment = CommentReceived(consultation=number, author=author, text=text, documents=names)
        return writer.append(stream, comment, caused_by=number, attachments=attachments).position


def reply(comment: int, text: str, user: User) -> None:
    roles.require(user, roles.OPERATE, roles.SIT)
    with writing(actor_of(user)) as writer:
        found = Comment.objects.get(position=comment)
        if found.reply or not text.strip():
            raise Refusal("that comment has been answered" if found.reply else "the reply is empty")
        stream = f"consultation/{Consultation.objects.get(position=found.consultation).code}"
        writer.append(stream, CommentAnswered(comment=comment, reply=text), caused_by=comment)


def why_not_complete(number: int | None, code: str, subject: str) -> str | None:
    found = Consultation.objects.filter(position=number or 0, code=code, subject=subject).first()
    if found is None:
        return f"it needs a consultation on the {subject} of {code} first"
    if indices.standing(code).today() <= found.closing_date:
        return f"the consultation is open through {found.closing_date}"
    if unanswered := Comment.objects.filter(consultation=found.position, reply="").count():
        return f"the consultation has comments with no reply: {unanswered}"
    return None
