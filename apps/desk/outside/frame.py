"""What every public page and file shares: which indices it may show, and what it must say about them."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from apps.calculation import queries
from apps.desk import last_levels, links
from apps.desk.panels import Cell, figure
from apps.indices.models import Index

CORRECTION_OPEN = "A correction is being considered. Until it is decided, these levels stand as published."
_TABS = {
    "factsheet": "Factsheet",
    "rulebook": "Rulebook",
    "announcements": "Announcements",
    "consultations": "Consultations",
    "statement": "Benchmark statement",
    "complain": "Complaints",
}


def public_index(code: str) -> Index:
    index = Index.objects.filter(code=code, is_public=True).first() if code.isprintable() else None
    if index is None:
        raise Http404
    return index


def kind_of_level(index: Index, day: date) -> str:
    return last_levels.kind_of(index, day, index.live_date)


def notices(index: Index) -> list[str]:
    return [CORRECTION_OPEN] if queries.is_correction_open(index.code) else []


def administrator() -> str:
    """Its name and address, as far as they are set."""
    return ", ".join(filter(None, (settings.INDEXADMIN_ADMINISTRATOR, settings.INDEXADMIN_ADMINISTRATOR_ADDRESS)))


def page(request: HttpRequest, index: Index | None, tab: str, blocks: Iterable[Any], status: int = 200) -> HttpResponse:
    context = {"index": index, "current": tab, "blocks": list(blocks), "administrator": administrator()}
    return render(request, "public/page.html", context | (_heading(index) if index else {}), status=status)


def _heading(index: Index) -> dict[str, Any]:
    last = queries.levels(index.code).last()
    kind = last and kind_of_level(index, last.date)
    return {
        "tabs": [(name, label, links.url(f"public:{name}", index.code)) for name, label in _TABS.items()],
        "last": last,
        "last_level": last and figure(last.level),
        "is_back_tested": kind == "back-tested",
        "notices": [Cell(notice, tone="warn") for notice in notices(index)],
    }
