"""The blocks that pages are made of: tables, facts, forms and charts. Each has its template."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.forms import BaseForm
from django.http import HttpRequest

from apps.engine.arithmetic import plain, round_half_up
from apps.ledger.admin import event_url

PAGE_SIZE = 100


class Cell(NamedTuple):
    text: str
    url: str | None = None
    tone: str | None = None  # drawn as a badge: "good", "bad", "warn" or "plain"


@dataclass
class Panel:
    """A column whose heading begins with > holds numbers. Cells are Cells, or anything that prints."""

    title: str
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]
    note: str = ""
    empty: str = "None."
    more: Cell | None = None
    page: Page[Any] | None = None
    fields: list[dict[str, Any]] = field(default_factory=list)  # of a form that narrows the table
    template = "desk/panel.html"

    def table(self) -> dict[str, Any]:
        """The headings and lines, each item with whether it is a number. A column with nothing in it is left out."""
        rows = [list(map(_cell, row)) for row in self.rows]
        shown = [(n, column) for n, column in enumerate(self.columns) if any(row[n].text for row in rows)]
        return {
            "headings": [(column.lstrip(">"), column.startswith(">")) for _, column in shown],
            "lines": [[(row[n], column.startswith(">")) for n, column in shown] for row in rows],
        }


def paged(request: HttpRequest, items: QuerySet[Any] | Sequence[Any], panel: Callable[[Sequence[Any]], Panel]) -> Panel:
    page = Paginator(items, PAGE_SIZE).get_page(request.GET.get("page"))
    drawn = panel(list(page))
    drawn.page = page
    return drawn


@dataclass
class Facts:
    """Labels with their values, which keep their line breaks."""

    title: str
    items: Iterable[tuple[str, Any]]
    template = "desk/facts.html"

    def lines(self) -> list[tuple[str, Cell]]:
        return [(label, cell) for label, value in self.items if (cell := _cell(value)).text]


@dataclass
class FormCard:
    """`buttons` has each one's label, by the value that it sends as `do`. The first is the main one."""

    title: str
    form: BaseForm
    buttons: dict[str, str]
    note: str = ""
    template = "desk/form.html"


@dataclass
class Chart:
    """Lines of (day or time, level), by name; the first is the page's own. Marks are (day, kind)."""

    title: str
    lines: dict[str, list[tuple[str, str]]]
    marks: Sequence[tuple[str, str]] = ()
    live_date: date | None = None
    is_intraday: bool = False
    template = "desk/chart.html"

    def taken_over_through(self) -> str | None:
        return next((day for day, kind in self.marks if kind == "taken over"), None)

    def data(self) -> dict[str, Any]:
        return {"lines": self.lines, "marks": self.marks, "live": self.live_date, "intraday": self.is_intraday}


Block = Panel | Facts | FormCard | Chart

_TONES = {
    "good": ("live", "approved", "published", "done", "for", "upheld"),
    "bad": ("rejected", "held", "late", "failed", "lost", "against", "terminated", "overdue"),
    "warn": ("open", "suspended", "terminating", "waiting", "back-tested", "correction open", "unannounced"),
}


def badge(word: str) -> Cell:
    return Cell(word, tone=next((tone for tone, words in _TONES.items() if word in words), "plain"))


def moment(at: datetime | None) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if at else ""


def figure(value: Decimal | None, places: int | None = None) -> str:
    """With thousands separated, to so many places, or to as many as it has."""
    if value is None:
        return ""
    return f"{value if places is None else round_half_up(value, places):,f}"


def price(value: Decimal) -> str:
    """To two places, or to as many as six if it needs them."""
    short = Decimal(plain(value, 6))
    return figure(value, 2) if round_half_up(value, 2) == short else figure(short)


def percent(fraction: Decimal, places: int = 4) -> str:
    return f"{figure(fraction * 100, places)}%"


def event(position: int | None) -> Cell:
    return Cell("") if position is None else Cell(str(position), event_url(position))


def _cell(value: Any) -> Cell:
    return value if isinstance(value, Cell) else Cell("" if value is None else str(value))
