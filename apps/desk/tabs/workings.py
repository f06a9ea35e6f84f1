"""The journal, and the warnings."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from apps.calculation import models, queries, shown
from apps.desk import links
from apps.desk.panels import Block, Cell, Panel, event, figure, first_of, paged
from apps.desk.tabs.visit import Visit
from apps.engine.market import Identifiers

_RECENT = 6


def overview(visit: Visit) -> Iterator[Block]:
    item = "divisor" if visit.index.formula == "divisor" else None
    entries = queries.journal(visit.index.code, visit.position, item)
    title = "Divisor journal" if item else "Journal"
    recent = first_of(entries, _RECENT, lambda rows: journal_panel(rows, title, visit.identifiers))
    recent.more = Cell("The whole journal", visit.url("journal"))
    yield recent


def journal(visit: Visit) -> Iterator[Block]:
    code, item = visit.index.code, visit.request.GET.get("item")
    items = list(models.JournalEntry.objects.filter(code=code).values_list("item", flat=True).distinct())
    entries = queries.journal(code, visit.position, item if item in items else None)
    panel = paged(visit.request, entries, lambda rows: journal_panel(rows, names=visit.identifiers))
    panel.fields = [{"name": "item", "label": "Changes of", "choices": ["everything", *sorted(items)], "value": item}]
    yield panel


def problems(visit: Visit) -> Iterator[Block]:
    def panel(rows: Sequence[Any]) -> Panel:
        return Panel("Warnings", ("Date", "Kind", "What"), [(row.date, row.kind, row.message) for row in rows])

    yield paged(visit.request, queries.problems(visit.index.code, visit.position), panel)


def journal_panel(rows: Iterable[Any], title: str = "Journal", names: Identifiers = shown.UNRENAMED) -> Panel:
    lines = [
        (
            *(row.date, row.step.replace("_", " "), row.rule.replace("_", " ")),
            *(links.security(row.security, shown.on(names, row.date)), row.item),
            *(figure(row.before, 6), figure(row.after, 6), figure(row.value_change, 2), row.cause, event(row.event)),
        )
        for row in rows
    ]
    columns = ("Date", "When", "Rule", "Security", "Changed", ">Before", ">After", ">Value moved", "Cause", ">Event")
    return Panel(title, columns, lines)
