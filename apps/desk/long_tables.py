"""Long blocks that share a page: tables that are each leafed through by themselves, and facts that are folded away."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from django.http import HttpRequest

from apps.desk.panels import PAGE_SIZE, Facts, Panel, first_of, paged

T = TypeVar("T")
ROWS = 25  # so that the ballot is never far below


@dataclass
class Folded(Facts):
    """Closed until it is asked for."""

    template = "desk/folded.html"


def leafed(request: HttpRequest | None, key: str, items: Sequence[T], panel: Callable[[Sequence[T]], Panel]) -> Panel:
    """A preview answers a form, so it has no address to turn to. It shows more at once instead."""
    if request is None or request.method == "POST":
        return first_of(items, PAGE_SIZE, panel)
    return paged(request, items, panel, ROWS, key)
