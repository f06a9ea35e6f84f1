"""Notices to an index's users. Each is drafted from the event that causes it, and is secret until it is published."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from django.contrib.auth.models import User
from django.db.models import QuerySet

from apps.accounts import roles
from apps.governance.events import AnnouncementDrafted, AnnouncementPublished, AnnouncementRetracted
from apps.governance.models import Announcement, Concern
from apps.governance.people import actor_of
from apps.indices import queries as indices
from apps.indices.events import SelectionDecided
from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing

STREAM = "announcements"


def draft(
    writer: Writer,
    kind: str,
    codes: Sequence[str],
    title: str,
    body: str,
    *,
    caused_by: int | None,
    due_date: date,
    effective_date: date | None = None,
    key: str | None = None,
) -> int:
    """Gives its number. A key that has been used drafts nothing."""
    if key and (first := ledger.with_key(key)):
        return first.position
    payload = AnnouncementDrafted(
        kind=kind, codes=tuple(codes), title=title, body=body, effective_date=effective_date, due_date=due_date
    )
    return writer.append(
        STREAM, payload, effective_date=effective_date, caused_by=caused_by, idempotency_key=key
    ).position


def announce(writer: Writer, kind: str, codes: Sequence[str], title: str, body: str, **options: Any) -> None:
    """Draft and publish at once."""
    _publish(writer, draft(writer, kind, codes, title, body, due_date=writer.recorded_at.date(), **options))


def publish(number: int, user: User) -> None:
    roles.require(user, roles.OPERATE)
    with writing(actor_of(user)) as writer:
        _publish(writer, number)


def publish_due() -> int:
    """Publish the drafts whose day has come, in their indices' time zone."""
    drafts = Announcement.objects.filter(published_position=None, is_retracted=False).order_by("position")
    due = [each.position for each in drafts if each.due_date <= indices.standing(each.codes[0]).today()]
    for number in due:
        with writing(SYSTEM, "It fell due") as writer:
            _publish(writer, number)
    return len(due)


def retract_all_but(prefix: str, keys: Collection[str], today: date) -> None:
    """Retract the notices of coming things, with keys of one kind, that have since been amended or cancelled."""
    coming = Announcement.objects.filter(key__startswith=prefix, effective_date__gte=today, is_retracted=False)
    for number in [each.position for each in coming if each.key not in keys]:
        with writing(SYSTEM) as writer:
            retract(writer, number)


def retract(writer: Writer, number: int) -> None:
    old = Announcement.objects.get(position=number)
    if not old.is_retracted:
        event = writer.append(STREAM, AnnouncementRetracted(draft_position=number, title=old.title), caused_by=number)
        if old.published_position:
            body = f"Announcement {number} no longer holds: what it announced has been amended or cancelled."
            announce(writer, old.kind, old.codes, f"Retracted: {old.title}", body, caused_by=event.position)


def _publish(writer: Writer, number: int) -> None:
    announcement = Announcement.objects.get(position=number)
    if announcement.published_position is None and not announcement.is_retracted:
        writer.append(STREAM, AnnouncementPublished(draft_position=number, title=announcement.title), caused_by=number)


def is_announced(selection_position: int, position: int | None = None) -> bool:
    """Whether a selection has been made known, by its own notice or by that of the decision that made it."""
    event = Event.objects.only("type", "caused_by").get(position=selection_position)
    cause = event.caused_by if event.type == SelectionDecided.event_type else selection_position
    return Announcement.objects.filter(caused_by=cause, published_position__lte=position or 2**62).exists()


def published(codes: Collection[str], position: int | None = None) -> QuerySet[Announcement]:
    """Those about any of the indices, as known at a position, in the order of their publication."""
    about = Announcement.objects.filter(position__in=Concern.numbers(Announcement, *codes))
    return about.filter(published_position__lte=position if position is not None else 2**62).order_by(
        "published_position"
    )
