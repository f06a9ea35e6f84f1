"""Addresses of the admin's pages."""

from typing import Any
from urllib.parse import urlencode

from django.contrib.admin.utils import quote
from django.urls import reverse

from apps.calculation.shown import Called
from apps.desk.panels import Cell


def url(name: str, /, *arguments: Any, **query: Any) -> str:
    given = {key: value for key, value in query.items() if value is not None}
    return reverse(name, args=arguments) + (f"?{urlencode(given)}" if given else "")


def index_url(code: str, **query: Any) -> str:
    return url("admin:indices_index_change", quote(code), **query)


def proposal_url(number: int) -> str:
    return url("admin:governance_proposal_change", number)


def index(code: str, **query: Any) -> Cell:
    return Cell(code, index_url(code, **query))


def security(identifier: str | None, called: Called = str) -> Cell:
    """The address has the first identifier, which never passes to another security. The text is what it is `called`."""
    return Cell(called(identifier), url("desk:security", id=identifier)) if identifier else Cell("")


def proposal(number: int | None, text: str = "") -> Cell:
    return Cell(text or f"Proposal {number}", proposal_url(number)) if number else Cell("")


def announcement(number: int, text: str) -> Cell:
    return Cell(text, url("admin:governance_announcement_change", number))
