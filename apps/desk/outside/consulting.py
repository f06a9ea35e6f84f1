"""An index's consultations, and the form on which anyone can comment on an open one."""

from collections.abc import Iterator, Sequence
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_http_methods

from apps.accounts.limits import client_address, seconds_to_wait
from apps.desk.outside import frame
from apps.desk.pages import base
from apps.desk.panels import Block, Facts, FormCard, Panel
from apps.engine.errors import Refusal
from apps.governance import public_comments
from apps.governance.models import Comment, Consultation

_COMMENTS_AN_HOUR = 5  # from one address
_SUBJECTS = {"methodology": "a change of methodology", "termination": "ending the index"}
_WHAT_BECOMES_OF_IT = (
    "Every comment gets a reply before anything is decided. We publish the reply here, but not your comment or your name. "
    "Those are kept in our records, and you may ask us to erase them."
)


@require_http_methods(["GET", "HEAD", "POST"])
def consultations(request: HttpRequest, code: str) -> HttpResponse:
    def save(data: dict[str, Any]) -> HttpResponse:
        if seconds_to_wait(f"comment/{client_address(request)}", _COMMENTS_AN_HOUR, 3600):
            raise Refusal("too many comments have come from your address; please try again in an hour")
        number = public_comments.receive(data["consultation"], data["author"], data["contact"], data["text"])
        return base.done(request, f"Your comment is recorded, with the number {number}.", request.path)

    index = frame.public_index(code)
    held = list(Consultation.objects.filter(code=index.code).order_by("-position"))
    running = [each for each in held if public_comments.is_open(each)]
    posted = base.pressed(request, "comment")
    form = _form(held if posted else running, posted)  # one that has just closed is refused with its date
    if response := base.attempt(form, save):
        return response
    blocks = [block for each in running for block in _described(each, is_open=True)]
    if running or posted:
        blocks.append(FormCard("Comment", form, {"comment": "Send"}, _WHAT_BECOMES_OF_IT))
    blocks += [block for each in held if each not in running for block in _described(each, is_open=False)]
    none = Panel(
        "Consultations", (), [], empty="There has been none. A material change would be put to users here first."
    )
    return frame.page(request, index, "consultations", blocks or [none])


def replies(consultation: Consultation) -> Panel:
    answered = Comment.objects.filter(consultation=consultation.position).exclude(reply="").order_by("position")
    return Panel(
        "Our replies to comments",
        ("Comment", "Reply"),
        [(f"No. {each.position}", each.reply) for each in answered],
        "The comments themselves are not published.",
        empty="None yet.",
    )


def _described(consultation: Consultation, *, is_open: bool) -> Iterator[Block]:
    period = f"From {consultation.opened_date} through {consultation.closing_date}"
    yield Facts(_title(consultation), [("Proposed", consultation.text), ("Open" if is_open else "Was open", period)])
    if (panel := replies(consultation)).rows:
        yield panel


def _title(consultation: Consultation) -> str:
    return f"Consultation {consultation.position}, on {_SUBJECTS[consultation.subject]}"


def _form(choices: Sequence[Consultation], posted: Any) -> forms.Form:
    about = [(each.position, _title(each)) for each in choices]
    fields = {
        "consultation": forms.TypedChoiceField(label="About", choices=about, coerce=int),
        "author": forms.CharField(label="Name", max_length=200),
        "contact": forms.CharField(label="Email or address", max_length=200),
        "text": base.prose("Comment", rows=6),
    }
    return base.form_of(fields, posted)
