"""What an index holds, has held, and is about to."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from django.db.models import QuerySet

from apps.calculation import queries, shown, tables
from apps.calculation.inputs import View
from apps.daily import outlook
from apps.desk import links
from apps.desk.panels import Block, Cell, Panel, event, figure, first_of, paged, percent, price
from apps.desk.tabs.visit import Visit
from apps.engine.errors import Refusal
from apps.engine.methodology import Basket
from apps.engine.results import Check
from apps.indices import queries as indices
from apps.indices.models import Rebalance, Selection
from apps.indices.rulebook import reports

_RECENT = 6  # rebalances on the overview
_LARGEST = 10  # constituents on the overview


def overview(visit: Visit) -> Iterator[Block]:
    for panel in constituents(visit):
        if isinstance(panel, Panel) and len(rows := list(panel.rows)) > _LARGEST:
            panel.whole = partial(replace, panel, rows=rows)
            panel.rows, panel.fields = rows[:_LARGEST], []
            panel.more = Cell(f"All {len(rows)}", visit.url("constituents"))
        yield panel
    recent = first_of(_rebalances(visit), _RECENT, partial(_rebalances_panel, visit))
    recent.more = Cell("All rebalances", visit.url("rebalances"))
    yield recent


def constituents(visit: Visit) -> Iterator[Block]:
    columns = ("Security", "Name", "Bucket", ">Shares", ">Price", "Currency", ">FX", ">Weight", "")
    try:
        close = queries.close(visit.index, visit.day(), visit.position)
    except Refusal as refusal:
        yield Panel("Constituents", columns, [], empty=f"{refusal}.", fields=[visit.day_field("Close of", None)])
        return
    day, market = close.level.date, View.of(visit.index.code, close.run.known_position).terms()
    called = visit.called_on(day)
    lines = [
        (
            *(
                links.security(c.security, called),
                market.text(c.security, "name", day),
                c.bucket,
                figure(c.shares, 6),
                price(c.price),
            ),
            *(c.currency, price(c.fx), percent(c.weight), Cell("stale price", tone="warn") if c.stale else ""),
        )
        for c in sorted(close.constituents, key=lambda c: (-c.weight, called(c.security)))
    ]
    divisor = f", divisor {figure(close.level.divisor)}" if close.level.divisor else ""
    note = f"At the close of {day}, before any rebalance after it: level {figure(close.level.level)}{divisor}."
    yield Panel("Constituents", columns, lines, note, fields=[visit.day_field("Close of", day)])

    by = "bucket" if any(each.bucket for each in close.constituents) else "sector"
    groups: dict[str, list[Decimal]] = defaultdict(list)
    for each in close.constituents:
        groups[each.bucket or market.text(each.security, by, day) or "None"].append(each.weight)
    if len(groups) > 1:
        totals = sorted(
            ((sum(weights, Decimal(0)), name, len(weights)) for name, weights in groups.items()), reverse=True
        )
        rows = [
            (name, count, percent(total, 2), Cell(f"{total * 100:.1f}", tone="bar")) for total, name, count in totals
        ]
        yield Panel(f"Weights by {by}", (by.capitalize(), ">Components", ">Weight", " "), rows)
    if day == close.run.through_date and (
        coming := outlook.pro_forma(visit.index, visit.position, only_announced=False)
    ):
        now = {each.security: each.weight for each in sorted(close.constituents, key=lambda c: called(c.security))}
        planned = [
            (
                links.security(p.security, called),
                p.rebalance_date,
                percent(now.pop(p.security, Decimal(0))),
                percent(p.weight),
                figure(p.shares, 6),
            )
            for p in sorted(coming, key=lambda p: (p.rebalance_date, p.selection_date, called(p.security)))
        ]
        planned += [
            (links.security(s, called), coming[0].rebalance_date, percent(weight), "leaves", "")
            for s, weight in now.items()
        ]
        is_secret = visit.standing.is_launched and not all(each.is_announced for each in coming)
        note = (
            f"Selected on {coming[0].selection_date}. "
            + "It has not been announced, so keep it to yourself." * is_secret
        )
        yield Panel(
            "Pro-forma", ("Security", "After the close of", ">Weight now", ">Target weight", ">Shares"), planned, note
        )


def rebalances(visit: Visit) -> Iterator[Block]:
    yield paged(visit.request, _rebalances(visit), lambda rows: _rebalances_panel(visit, rows))


def selections(visit: Visit) -> Iterator[Block]:
    code = visit.index.code
    rows = list(
        Selection.objects.filter(code=visit.index.selecting_code).known_at(visit.position).order_by("-selection_date")
    )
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
    called = visit.called_on(selection.selection_date)
    order = sorted(by_security, key=lambda s: (-selection.weights.get(s, 0), -len(by_security[s]), called(s)))

    rules = indices.standing(visit.index.selecting_code, visit.position).version_on(selection.selection_date)
    assert isinstance(rules.methodology, Basket)
    reader = reports.Reader(rules.methodology)
    tests = {security: list(reader.lines(checks)) for security, checks in by_security.items()}

    def lines(securities: Sequence[str]) -> Iterator[Sequence[Any]]:
        for security in securities:
            weight = selection.weights.get(security)
            verdict = Cell("in", tone="good") if weight is not None else Cell("out", tone="bad")
            lead = [
                links.security(security, called),
                verdict,
                "" if weight is None else percent(weight),
                selection.buckets.get(security),
            ]
            for line in tests[security]:
                outcome = "met" if line.passed else Cell("failed", tone="bad")
                yield *lead, line.test, _grouped(line.value), _grouped(line.limit), outcome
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
    if applied := reader.tally(line for own in tests.values() for line in own):
        yield Panel(
            f"The rules applied on {selection.selection_date}",
            ("Test", "Rule", ">Out at it"),
            [(clause.heading, clause.text, count) for clause, count in applied],
            more=Cell(f"Rulebook, version {rules.number}", _rulebook_url(visit, rules.number)),
        )
    yield paged(
        visit.request,
        order,
        lambda some: Panel("Selection report", columns, list(lines(some)), note, more=more, fields=[chooser]),
    )


def _rulebook_url(visit: Visit, version: int) -> str:
    known = visit.request.GET.get("known") or None
    return links.index_url(visit.index.selecting_code, tab="methodology", version=version, known=known)


def _grouped(text: str) -> str:
    """Large numbers in a report, made easier to read."""
    return re.sub(r"(?<![\w.])[1-9]\d{4,}(\.\d+)?(?![\w.])", lambda match: figure(Decimal(match[0])), text)


def _rebalances(visit: Visit) -> QuerySet[Rebalance]:
    return Rebalance.objects.filter(code=visit.index.code).known_at(visit.position).order_by("-date", "-selection_date")


def _rebalances_panel(visit: Visit, rows: Sequence[Rebalance] | QuerySet[Rebalance]) -> Panel:
    def names(keys: list[str], day: date) -> str:
        securities = shown.securities(keys, visit.identifiers, day)
        return ", ".join(securities) if len(securities) <= 8 else f"{len(securities)} securities"

    lines = [
        (
            *(row.date, Cell(str(row.selection_date), visit.url("selections", on=row.selection_date)), row.components),
            *(names(row.joined, row.date), names(row.left, row.date), figure(row.divisor), event(row.position)),
        )
        for row in rows
    ]
    columns = ("After the close of", "Selected on", ">Components", "Joined", "Left", ">New divisor", ">Event")
    return Panel("Rebalances", columns, lines)
