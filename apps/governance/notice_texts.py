"""A notice as people read it. What was recorded, and what the API gives, stay as they are."""

from collections.abc import Collection
from itertools import pairwise

from apps.governance.models import Announcement
from apps.indices import queries as indices
from apps.indices import rulebook
from apps.indices.decisions import MethodologyChanged
from apps.indices.rulebook import words
from apps.ledger.models import Event


def in_sentences(announcement: Announcement, among: Collection[str] | None = None) -> str:
    """A change of methodology is recorded by its keys, and is shown in the rulebook's sentences.

    A reader who may know only some indices gives their codes as `among`, and is told only which rules of any other change.
    """
    if announcement.kind != "methodology" or announcement.caused_by is None:
        return announcement.body
    change = Event.objects.filter(type=MethodologyChanged.event_type, caused_by=announcement.caused_by).first()
    if change is None:
        return announcement.body
    code = change.body_as(MethodologyChanged).code
    old, new = next(pair for pair in pairwise(indices.standing(code).versions) if pair[1].position == change.position)
    differences = rulebook.differences(*(rulebook.of_methodology(each.methodology) for each in (old, new)))
    opening, _, _keys = announcement.body.partition("\n\n")
    changes = [f"{each.label()}\n{each.text()}" for each in differences]
    if changes and among is not None and code not in among:
        sections = words.joined(dict.fromkeys(each.section for each in differences))
        changes = [f"The rulebook of {code} is not public. It changes under {sections}. Ask the administrator for it."]
    return "\n\n".join([opening, *(changes or ["No rule reads differently."])])
