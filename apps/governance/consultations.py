"""Asking an index's users before a material change or a termination."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Literal

from django.contrib.auth.models import User

from apps.accounts import roles
from apps.console.output import counted
from apps.engine.errors import Refusal
from apps.governance import announcements, public_comments
from apps.governance.events import CommentAnswered, CommentReceived, ConsultationOpened
from apps.governance.models import Comment, Concern, Consultation, Proposal
from apps.governance.people import actor_of
from apps.governance.records import attached
from apps.indices import queries as indices
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing

Subject = Literal["methodology", "termination"]


def open_consultation(code: str, subject: Subject, text: str, user: User) -> Consultation:
    """For programs that run on the server itself. It has no second operator, and voters are told so.

    The admin and the API propose a `ConsultationOpening` instead.
    """
    roles.require(user, roles.OPERATE)
    with writing(actor_of(user)) as writer:
        return record_opening(writer, code, subject, text, (), None)


def record_opening(
    writer: Writer, code: str, subject: Subject, text: str, keys: Sequence[str], approval: int | None
) -> Consultation:
    standing = indices.standing(code)
    if standing.status in ("draft", "terminated"):
        raise Refusal(f"{code} is {standing.status}, so it has no users to consult")
    closing_date = standing.today() + timedelta(standing.policy.consultation_days)
    opened = ConsultationOpened(code=code, subject=subject, text=text, closing_date=closing_date, keys=tuple(keys))
    event = writer.append(f"consultation/{code}", opened, effective_date=standing.today(), caused_by=approval)
    title, rules = f"{code}: consultation on its {subject}", [f"The rules concerned: {worded_keys(keys)}."] * bool(keys)
    body = "\n\n".join([text, *rules, f"Comments are welcome through {closing_date}."])
    announcements.announce(writer, "consultation", [code], title, body, caused_by=event.position)
    return Consultation.objects.get(position=event.position)


def worded_keys(keys: Sequence[str]) -> str:
    return ", ".join(key.replace("_", " ") for key in keys)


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
        public_comments.refuse_to_name_the_author(comment, text)
        stream = f"consultation/{Consultation.objects.get(position=found.consultation).code}"
        writer.append(stream, CommentAnswered(comment=comment, reply=text), caused_by=comment)


def why_not_complete(number: int | None, code: str, subject: str, keys: Collection[str] = ()) -> str | None:
    """Why a consultation cannot serve a decision that would change those keys of a methodology."""
    found = Consultation.objects.filter(position=number or 0, code=code, subject=subject).first()
    if found is None:
        return f"it needs a consultation on the {subject} of {code} first"
    if served := decision_served(found):
        return f"that consultation has served proposal {served.number}, and each serves one decision"
    stated = ledger.body(found.position, ConsultationOpened).keys
    if stated and (others := sorted(set(keys).difference(stated))):
        return f"the consultation was about {worded_keys(stated)}, and not about {worded_keys(others)}"
    if indices.standing(code).today() <= found.closing_date:
        return f"the consultation is open through {found.closing_date}"
    if unanswered := Comment.objects.filter(consultation=found.position, reply="").count():
        return f"the consultation has {counted(unanswered, 'comment')} with no reply"
    return None


def decision_served(consultation: Consultation) -> Proposal | None:
    about_it = Proposal.objects.filter(
        number__in=Concern.numbers(Proposal, consultation.code), kind=consultation.subject
    )
    approved = about_it.filter(status=Proposal.Status.APPROVED)
    return next(
        (each for each in approved if each.submission.content.get("consultation") == consultation.position), None
    )


def for_voters(number: int | None, *, as_said: bool = False) -> Iterator[tuple[str, str]]:
    """What users were asked, and what they said. The public's own words come only `as_said`, which must not be stored."""
    if found := Consultation.objects.filter(position=number or 0).first():
        yield f"Users were asked, from {found.opened_date} through {found.closing_date}", found.text
        if Event.objects.filter(position=found.position, caused_by=None).exists():
            yield "It was opened", "With no second operator"
        stored = Comment.objects.filter(consultation=found.position).order_by("position")
        comments = public_comments.as_said(found.position) if as_said else stored
        lines = [f"{each.author}: {each.text}\nReply: {each.reply or 'none'}" for each in comments]
        yield "Their comments", "\n\n".join(lines) or "None"
