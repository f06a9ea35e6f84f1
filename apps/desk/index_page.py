"""The tabs of an index's page."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.db.models import QuerySet
from django.http import HttpRequest

from apps.calculation import models, queries, tables
from apps.desk.panels import Cell, Panel, event, figure, paged, percent, price
from apps.engine.errors import Refusal
from apps.engine.results import Check
from apps.indices import queries as indices
from apps.indices.models import Index, Rebalance, Selection

_RECENT = 6  # rows of each table on the overview


@dataclass(frozen=True)
class Visit:
    request: HttpRequest
    index: Index

    def day(self) -> date | None:
        text = self.request.GET.get("on")
        try:
            return date.fromisoformat(text) if text else None
        except ValueError:
            raise Refusal(f"{text!r} is not a date such as 2024-03-15") from None

    def day_field(self, label: str, value: date | None) -> dict[str, Any]:
        return {"name": "on", "label": label, "type": "date", "value": value or self.request.GET.get("on", "")}


def tab_url(tab: str, **query: Any) -> str:
    return f"?{urlencode({'tab': tab, **query})}"


def overview(visit: Visit) -> Iterator[Panel]:
    if not visit.index.underlying:
        yield from constituents(visit)
        recent = _rebalances_panel(_rebalances(visit.index)[:_RECENT])
        recent.more = Cell("All rebalances", tab_url("rebalances"))
        yield recent
    item = "divisor" if visit.index.formula == "divisor" else None
    recent = _journal_panel(_journal(visit.index, item)[:_RECENT], "Divisor journal" if item else "Journal")
    recent.more = Cell("The whole journal", tab_url("journal"))
    yield recent


def levels(visit: Visit) -> Iterator[Panel]:
    def panel(rows: Sequence[models.Level]) -> Panel:
        lines = [
            (
                row.date if visit.index.underlying else Cell(str(row.date), tab_url("constituents", on=row.date)),
                figure(row.level),
                figure(row.divisor),
                ", ".join(row.stale),
                event(row.position),
            )
            for row in rows
        ]
        return Panel("Levels", ("Date", ">Level", ">Divisor", "Stale prices", ">Event"), lines)

    yield paged(visit.request, queries.levels(visit.index.code).reverse(), panel)


def constituents(visit: Visit) -> Iterator[Panel]:
    columns = ("Security", "Bucket", ">Shares", ">Price", "Currency", ">FX", ">Weight", "")
    try:
        close = queries.close(visit.index, visit.day())
    except Refusal as refusal:
        yield Panel("Constituents", columns, [], empty=f"{refusal}.", fields=[visit.day_field("Close of", None)])
        return
    lines = [
        (
            *(c.security, c.bucket, figure(c.shares, 6), price(c.price), c.currency, price(c.fx), percent(c.weight)),
            Cell("stale price", tone="warn") if c.stale else "",
        )
        for c in sorted(close.constituents, key=lambda c: (-c.weight, c.security))
    ]
    divisor = f", divisor {figure(close.level.divisor)}" if close.level.divisor else ""
    note = f"At the close of {close.level.date}, before any rebalance after it: level {figure(close.level.level)}{divisor}."
    yield Panel("Constituents", columns, lines, note, fields=[visit.day_field("Close of", close.level.date)])


def rebalances(visit: Visit) -> Iterator[Panel]:
    yield paged(visit.request, _rebalances(visit.index), _rebalances_panel)


def selections(visit: Visit) -> Iterator[Panel]:
    code = visit.index.code
    rows = list(Selection.objects.filter(code=visit.index.selecting_code).current().order_by("-selection_date"))
    choices = [str(row.selection_date) for row in rows]
    chooser = {"name": "on", "label": "Selection day", "choices": choices, "value": visit.request.GET.get("on")}
    try:
        day = visit.day() or (rows[0].selection_date if rows else None)
        row = next((row for row in rows if row.selection_date == day), None)
        selection = indices.selection(row) if row else tables.selection_on(code, [], day)
    except Refusal as refusal:
        yield Panel("Selection", (), [], empty=f"{refusal}.", fields=[chooser] if rows else [])
        return
    by_security: dict[str, list[Check]] = {security: [] for security in selection.weights}
    for check in selection.checks:
        by_security.setdefault(check.security, []).append(check)
    order = sorted(by_security, key=lambda s: (-selection.weights.get(s, 0), -len(by_security[s]), s))

    def lines(securities: Sequence[str]) -> Iterator[Sequence[Any]]:
        for security in securities:
            weight = selection.weights.get(security)
            verdict = Cell("in", tone="good") if weight is not None else Cell("out", tone="bad")
            lead = [security, verdict, "" if weight is None else percent(weight), selection.buckets.get(security)]
            for check in by_security[security]:
                outcome = "met" if check.passed else Cell("failed", tone="bad")
                yield *lead, check.rule.replace("_", " "), _grouped(check.value), _grouped(check.limit), outcome
                lead = [""] * len(lead)
            if not by_security[security]:
                yield *lead, "", "", "", ""

    note = (
        f"{len(selection.weights)} of {len(order)} candidates were selected on {selection.selection_date}, to take effect "
        f"after the close of {selection.rebalance_date}. A candidate is out at the first test that it fails."
    )
    columns = ("Security", "Outcome", ">Weight", "Bucket", "Test", "Value", "Limit", "Result")
    more = Cell(f"Event {row.position}", event(row.position).url) if row else None
    if warnings := (*selection.warnings, *selection.referrals):
        yield Panel("Warnings", ("Warning",), [[warning] for warning in warnings])
    yield paged(
        visit.request,
        order,
        lambda some: Panel("Selection report", columns, list(lines(some)), note, more=more, fields=[chooser]),
    )


def journal(visit: Visit) -> Iterator[Panel]:
    items = list(models.JournalEntry.objects.filter(code=visit.index.code).values_list("item", flat=True).distinct())
    item = visit.request.GET.get("item")
    panel = paged(visit.request, _journal(visit.index, item if item in items else None), _journal_panel)
    panel.fields = [{"name": "item", "label": "Changes of", "choices": ["everything", *sorted(items)], "value": item}]
    yield panel


def problems(visit: Visit) -> Iterator[Panel]:
    def panel(rows: Sequence[models.Problem]) -> Panel:
        return Panel("Warnings", ("Date", "Kind", "What"), [(row.date, row.kind, row.message) for row in rows])

    yield paged(visit.request, models.Problem.objects.filter(code=visit.index.code).order_by("-date", "number"), panel)


def methodology(visit: Visit) -> Iterator[Panel]:
    more = Cell(f"Event {visit.index.position}", event(visit.index.position).url)
    yield Panel("Methodology", ("Key", "Value"), list(flattened(visit.index.methodology.document())), more=more)


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """A document as dotted keys, which are those that --set takes."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from flattened(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        yield from flattened(dict(enumerate(value)), key)
    elif value not in ("", []):
        yield key, ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _grouped(text: str) -> str:
    """Large numbers in a report, made easier to read."""
    return re.sub(r"(?<![\w.])[1-9]\d{4,}(\.\d+)?(?![\w.])", lambda match: figure(Decimal(match[0])), text)


def _rebalances(index: Index) -> QuerySet[Rebalance]:
    return Rebalance.objects.filter(code=index.code).current().order_by("-date", "-selection_date")


def _rebalances_panel(rows: Sequence[Rebalance] | QuerySet[Rebalance]) -> Panel:
    def names(securities: list[str]) -> str:
        return ", ".join(securities) if len(securities) <= 8 else f"{len(securities)} securities"

    lines = [
        (
            *(row.date, Cell(str(row.selection_date), tab_url("selections", on=row.selection_date)), row.components),
            *(names(row.joined), names(row.left), figure(row.divisor), event(row.position)),
        )
        for row in rows
    ]
    columns = ("After the close of", "Selected on", ">Components", "Joined", "Left", ">New divisor", ">Event")
    return Panel("Rebalances", columns, lines)


def _journal(index: Index, item: str | None) -> QuerySet[models.JournalEntry]:
    entries = models.JournalEntry.objects.filter(code=index.code).order_by("-date", "-number")
    return entries.filter(item=item) if item else entries


def _journal_panel(
    rows: Sequence[models.JournalEntry] | QuerySet[models.JournalEntry], title: str = "Journal"
) -> Panel:
    lines = [
        (
            *(row.date, row.step.replace("_", " "), row.rule.replace("_", " "), row.security, row.item),
            *(figure(row.before, 6), figure(row.after, 6), figure(row.value_change, 2), row.cause, event(row.event)),
        )
        for row in rows
    ]
    columns = ("Date", "When", "Rule", "Security", "Changed", ">Before", ">After", ">Value moved", "Cause", ">Event")
    return Panel(title, columns, lines)


class Tab(NamedTuple):
    label: str
    panels: Callable[[Visit], Iterator[Panel]]
    applies: Callable[[Index], bool] = lambda index: True


def _holds_securities(index: Index) -> bool:
    return not index.underlying


TABS = {
    "overview": Tab("Overview", overview),
    "levels": Tab("Levels", levels),
    "constituents": Tab("Constituents", constituents, _holds_securities),
    "rebalances": Tab("Rebalances", rebalances, _holds_securities),
    "selections": Tab("Selections", selections, _holds_securities),
    "journal": Tab("Journal", journal),
    "problems": Tab("Warnings", problems),
    "methodology": Tab("Methodology", methodology),
}
