"""Menus in place of the numbers and names by which a proposal refers to something.

Only the widgets change. So a program may still post any number, and the change's own check says if it is wrong.
"""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.db.models import Q

from apps.accounts import roles
from apps.console.output import counted
from apps.desk import picking
from apps.desk.panels import moment
from apps.governance.changes.sources import is_admitted
from apps.governance.events import FeedSuspended
from apps.governance.models import Comment, Complaint, Consultation
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import wording
from apps.marketdata.kinds import CALENDARS, KINDS
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport

Choices = Iterator[tuple[Any, str]]

_LATEST_IMPORTS = 200
_SECURITIES = ("security", "into")


def offer(fields: Mapping[str, forms.Field], given: Mapping[str, Any]) -> None:
    """`given` has what the form starts with, which stays on its menu whatever its age."""
    for name, field in fields.items():
        if name in _SECURITIES:
            field.widget = picking.SecurityInput()
        elif name in _MENUS:
            blank = ("", "Choose one" if field.required else "None")
            field.widget = forms.Select(choices=[blank, *_MENUS[name](str(given.get(name, "")))])


def _imports(given: str) -> Choices:
    dated = [kind.name for kind in KINDS.values() if kind.date_column and kind is not CALENDARS]
    imports = DataImport.objects.filter(kind__in=dated).exclude(earliest_date=None).order_by("-position")
    latest = list(imports.values_list("position", flat=True)[:_LATEST_IMPORTS])
    chosen = [int(given)] if given.isdecimal() and len(given) < 19 else []
    for each in imports.filter(Q(position__in=latest) | Q(position__in=chosen)):
        rows = f"{counted(each.rows, 'row')} of {wording.kind_name(each.kind)}"
        since = f" from {each.earliest_date}" if each.earliest_date != date.min else ""
        yield each.position, f"{moment(each.recorded_at)}: {each.described}; {rows}{since}"


def _complaints(given: str) -> Choices:
    for each in Complaint.objects.order_by("-position"):
        yield each.position, f"{each}, about {each.code}, received on {each.received_at:%Y-%m-%d}"


def _comments(given: str) -> Choices:
    consultations = Consultation.objects.in_bulk()
    for each in Comment.objects.order_by("-position"):
        about = consultations[each.consultation]
        yield each.position, f"Comment {each.position}, on the {about.subject} of {about.code}"


def _calendars(given: str) -> Choices:
    return ((name, name) for name in markets.calendars(ledger.head().position))


def _waiting_feeds() -> list[FeedSuspended]:
    events = Event.objects.filter(type=FeedSuspended.event_type).order_by("position")
    accounts: dict[str, User] = {each.get_username(): each for each in roles.holders(roles.FEED)}
    suspended = (event.body_as(FeedSuspended) for event in events)
    return [
        each for each in suspended if each.account in accounts and not is_admitted(accounts[each.account], each.token)
    ]


def _accounts(given: str) -> Choices:
    return ((name, name) for name in sorted({each.account for each in _waiting_feeds()}))


def _tokens(given: str) -> Choices:
    return ((each.token, f"Token {each.token} of {each.account}") for each in _waiting_feeds() if each.token)


_MENUS: dict[str, Callable[[str], Choices]] = {
    "imported": _imports,
    "complaint": _complaints,
    "comment": _comments,
    "calendar": _calendars,
    "account": _accounts,
    "token": _tokens,
}
