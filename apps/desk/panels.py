"""The blocks that pages are made of: tables, facts, forms and charts. Each has its template."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.forms import BaseForm
from django.http import HttpRequest

from apps.engine.arithmetic import plain, round_half_up
from apps.ledger.admin import event_url

PAGE_SIZE = 100
CONTROLS = " "  # the heading of a column of links or bars, which a download leaves out
_DAYS_AND_TIMES = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d(:\d\d)? UTC)?")


class Shown(str):
    """Text for a page that remembers the number or day behind it, which is what a download gives."""

    value: Decimal | date

    @classmethod
    def of(cls, value: Decimal | date, text: str) -> "Shown":
        shown = cls(text)
        shown.value = value
        return shown


class Cell(NamedTuple):
    text: str
    url: str | None = None
    tone: str | None = None  # drawn as a badge: "good", "bad", "warn" or "plain"

    @property
    def is_one_piece(self) -> bool:
        """Whether it is kept on one line."""
        text = str(self.text)
        return len(text) < 17 or bool(_DAYS_AND_TIMES.fullmatch(text))


class Sort(NamedTuple):
    url: str  # of the table sorted by a column, or the other way round if it is already
    direction: str = ""  # "ascending" or "descending", for the column that it is sorted by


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
    sorts: Mapping[str, Sort] = field(default_factory=dict)  # by heading
    whole: Callable[[], "Panel"] | None = None  # if these are only some of its rows: the table to download
    turns: list[Cell] = field(default_factory=list)  # links to its other pages
    anchor: str = ""
    notice: str = ""  # a warning that must go with its download
    template = "desk/panel.html"

    def table(self) -> dict[str, Any]:
        """The headings and lines, each item with whether it is a number. A column with nothing in it is left out."""
        self.rows = list(self.rows)  # a download reads them again
        rows = [list(map(_cell, row)) for row in self.rows]
        shown = [(n, column) for n, column in enumerate(self.columns) if any(row[n].text for row in rows)]
        headings = [(column.lstrip(">"), column.startswith(">")) for _, column in shown]
        return {
            "headings": headings,
            "heads": [(heading, is_number, self.sorts.get(heading)) for heading, is_number in headings],
            "lines": [[(row[n], column.startswith(">")) for n, column in shown] for row in rows],
        }


Items: TypeAlias = "QuerySet[Any] | Sequence[Any]"


def paged(
    request: HttpRequest, items: Items, panel: Callable[[Sequence[Any]], Panel], size: int = PAGE_SIZE, key: str = ""
) -> Panel:
    """A table that shares its page with other long ones needs a `key`: its own parameter in the address."""
    parameter = key or "page"
    page = Paginator(items, size).get_page(request.GET.get(parameter))
    drawn, last = panel(list(page)), page.paginator.num_pages
    drawn.page, drawn.whole, drawn.anchor = page, lambda: panel(list(items[:])), f"table-{key}" if key else ""
    query = request.GET.copy()
    for label, number in {"First": 1, "Previous": page.number - 1, "Next": page.number + 1, "Last": last}.items():
        if 1 <= number <= last and number != page.number:
            query[parameter] = str(number)
            drawn.turns.append(Cell(label, f"?{query.urlencode()}" + f"#{drawn.anchor}" * bool(key)))
    return drawn


def first_of(items: Items, count: int, panel: Callable[[Sequence[Any]], Panel]) -> Panel:
    """The top of a long table. Its note says so, and its download has the rest."""
    total = Paginator(items, count).count
    drawn = panel(list(items[:count]))
    drawn.whole = lambda: panel(list(items))
    if total > count:
        drawn.note = f"{drawn.note} The first {count:,} of {total:,}.".strip()
    return drawn


@dataclass
class Facts:
    """Labels with their values, which keep their line breaks."""

    title: str
    items: Iterable[tuple[str, Any]]
    template = "desk/facts.html"

    def lines(self) -> list[tuple[str, Cell]]:
        return [(label, cell) for label, value in self.items if (cell := _cell(value)).text]


class Menu(Facts):
    """Links to choose from, each with what it means."""

    template = "desk/menu.html"

    def __init__(self, title: str, choices: Sequence[tuple[Cell, str]]) -> None:
        super().__init__(title, [(link.text, meaning) for link, meaning in choices])
        self.choices = choices


@dataclass
class FormCard:
    """`buttons` has each one's label, by the value that it sends as `do`. The first is the main one."""

    title: str
    form: BaseForm
    buttons: dict[str, str]
    note: str = ""
    folded: Collection[str] = ()  # the fields that few people need
    template = "desk/form.html"

    def is_unfolded(self) -> bool:
        """Whether a folded field has a value or a fault, or is named by a refusal."""
        refusals = " ".join(map(str, self.form.non_field_errors()))
        fields = (self.form[name] for name in self.folded)
        return any(each.value() or each.errors or f"“{each.label}”" in refusals for each in fields)


@dataclass
class Chart:
    """Lines of (day or time, level), by name; the first is the page's own. Marks are (day, kind)."""

    title: str
    lines: dict[str, list[tuple[str, str]]]
    marks: Sequence[tuple[str, str]] = ()
    live_date: date | None = None
    is_intraday: bool = False
    takeover_date: date | None = None  # the levels through this day are a predecessor's
    template = "desk/chart.html"

    def data(self) -> dict[str, Any]:
        periods = {"live": self.live_date, "takeover": self.takeover_date}
        return {"lines": self.lines, "marks": self.marks, "intraday": self.is_intraday, **periods}

    def legend(self) -> list[tuple[str, str]]:
        """The style and the words of each shade and mark that it has."""
        days = [day for day, _ in next(iter(self.lines.values()), [])]
        taken_over_through, live_from = str(self.takeover_date or ""), str(self.live_date or "")
        found = {kind for _, kind in self.marks}
        if not self.is_intraday and any(day <= taken_over_through for day in days):
            found.add("taken-over")
        if not self.is_intraday and any(taken_over_through < day < live_from for day in days):
            found.add("back-tested")
        return [(kind, words) for kind, words in _LEGEND.items() if kind in found]


_LEGEND = {
    "taken-over": "Taken over from the previous administrator",
    "back-tested": "Back-tested",
    "rebalance": "Rebalance",
    "action": "Corporate action",
    "restated": "Restated",
}

Block = Panel | Facts | FormCard | Chart

_TONES = {
    "good": ("live", "approved", "published", "done", "for", "upheld"),
    "bad": ("rejected", "held", "late", "failed", "lost", "against", "terminated", "overdue"),
    "warn": ("open", "suspended", "terminating", "waiting", "back-tested", "correction open", "unannounced"),
    "info": ("taken over",),
}


def badge(word: str) -> Cell:
    return Cell(word, tone=next((tone for tone, words in _TONES.items() if word in words), "plain"))


def moment(at: datetime | None) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if at else ""


def figure(value: Decimal | None, places: int | None = None) -> str:
    """With thousands separated, to so many places, or to as many as it has."""
    if value is None:
        return ""
    return Shown.of(value, f"{value if places is None else round_half_up(value, places):,f}")


def price(value: Decimal) -> str:
    """To two places, or to as many as six if it needs them."""
    short = Decimal(plain(value, 6))
    return figure(value, 2) if round_half_up(value, 2) == short else Shown.of(value, figure(short))


def percent(fraction: Decimal, places: int = 4) -> str:
    return Shown.of(fraction, f"{figure(fraction * 100, places)}%")


def signed_percent(fraction: Decimal) -> str:
    return Shown.of(fraction, "+" * (fraction > 0) + percent(fraction, 2))


def dated(day: date, url: str) -> Cell:
    """A day that is a link."""
    return Cell(Shown.of(day, str(day)), url)


def event(position: int | None) -> Cell:
    return Cell("") if position is None else Cell(str(position), event_url(position))


def _cell(value: Any) -> Cell:
    return value if isinstance(value, Cell) else Cell("" if value is None else str(value))
