"""The form, on a consultation's page, that proposes to erase a comment from the public."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.desk import links
from apps.desk.pages import base
from apps.desk.panels import FormCard
from apps.governance import proposals, public_comments
from apps.governance.changes import erasure
from apps.governance.models import Comment


def erasing(
    request: HttpRequest, user: User, consultation: int, comments: Sequence[Comment]
) -> tuple[list[FormCard], HttpResponse | None]:
    """The form if there is anything for it, and the answer if it has just been sent."""

    def propose(data: dict[str, Any]) -> HttpResponse:
        proposal = proposals.submit(erasure.Erasure(comment=data["erased"]), user, data["grounds"])
        return base.done(request, f"{proposal} is submitted.", links.proposal_url(proposal.number))

    numbers = set(public_comments.erasable(consultation))
    erasable = [
        (each.position, f"No. {each.position}, from {each.author}") for each in comments if each.position in numbers
    ]
    fields: dict[str, forms.Field] = {
        "erased": forms.TypedChoiceField(label="Comment", choices=erasable, coerce=int),
        "grounds": forms.ChoiceField(label="Grounds", choices=[(each, each) for each in erasure.GROUNDS_FOR_A_COMMENT]),
    }
    form = base.form_of(fields, base.pressed(request, "erase"))
    note = "Its name, contact details and text go for good. Somebody else decides."
    card = FormCard("Erase a comment from the public", form, {"erase": "Propose the erasure"}, note)
    is_offered = form.is_bound or (erasable and user.has_perm(roles.OPERATE))
    return [card] if is_offered else [], base.attempt(form, propose)
