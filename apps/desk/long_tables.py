"""Long blocks that share a page: tables that are each leafed through by themselves, and facts that are folded away."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from django.core.paginator import Paginator
from django.http import HttpRequest

from apps.desk.panels import PAGE_SIZE, Cell, Facts, Panel, first_of

T = TypeVar("T")
ROWS = 25  # so that the ballot is never far below


@dataclass
class Leaf(Panel):
    """One page of a long table. `key` is both its place on the page and its parameter in the address."""

    key: str = ""
    extent: str = ""
    turns: Sequence[Cell] = ()
    template = "desk/leaf.html"


@dataclass
class Folded(Facts):
    """Closed until it is asked for."""

    template = "desk/folded.html"


def leafed(request: HttpRequest | None, key: str, items: Sequence[T], panel: Callable[[Sequence[T]], Panel]) -> Panel:
    """A preview answers a form, so it has no address to turn to. It shows more at once instead."""
    if request is None or request.method == "POST":
        return first_of(items, PAGE_SIZE, panel)
    page = Paginator(items, ROWS).get_page(request.GET.get(key))
    last = page.paginator.num_pages
    turns = {"First": 1, "Previous": page.number - 1, "Next": page.number + 1, "Last": last}
    own: dict[str, Any] = {
        "key": key,
        "whole": lambda: panel(items[:]),
        "extent": f"{page.start_index():,} to {page.end_index():,} of {len(items):,}",
        "turns": [
            Cell(label, _address(request, key, number))
            for label, number in turns.items()
            if 1 <= number <= last and number != page.number
        ],
    }
    return Leaf(**vars(panel(list(page))) | own)


def _address(request: HttpRequest, key: str, number: int) -> str:
    query = request.GET.copy()
    query[key] = str(number)
    return f"?{query.urlencode()}#{key}"
