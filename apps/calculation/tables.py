"""The tables that `backtest` and `export` print, so that the two agree to the character."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any

from apps.calculation import shown
from apps.console.arguments import NEEDS_A_DAY
from apps.console.output import Table, counted
from apps.engine.arithmetic import plain, round_half_up
from apps.engine.errors import Refusal
from apps.engine.market import Identifiers
from apps.engine.methodology import Takeover
from apps.engine.results import Constituent, JournalEntry, Level, Problem, Selection

_WEIGHT_PLACES = 12
_MOST_WARNINGS = 5  # of each kind


def check_day(show: str, on: date | None) -> None:
    if on and show not in NEEDS_A_DAY:
        raise Refusal(f"--on goes with --show {' or '.join(NEEDS_A_DAY)}")


def number(value: Decimal | None) -> Decimal | None:
    return None if value is None else Decimal(plain(value, _WEIGHT_PLACES))


def weight(value: Decimal) -> Decimal:
    return round_half_up(value, _WEIGHT_PLACES)


def levels(
    rows: Iterable[Level],
    live_date: date | None = None,
    names: Identifiers = shown.UNRENAMED,
    takeover: Takeover | None = None,
) -> Table:
    """Only an index that was taken over has the last column."""
    columns = ("date", "level", "divisor", "stale", "back_tested", *["taken_over"] * bool(takeover))

    def line(row: Level) -> tuple[Any, ...]:
        is_taken_over = takeover is not None and row.date <= takeover.date
        is_back_tested = row.date < (live_date or date.max) and not is_taken_over
        return (*row[:3], " ".join(row.stale), is_back_tested, is_taken_over)[: len(columns)]

    return Table(columns, (line(shown.level(row, names)) for row in rows))


def constituents(rows: Iterable[Constituent]) -> Table:
    return Table(
        ("security", "shares", "price", "weight", "currency", "fx", "stale", "bucket"),
        (
            (
                c.security,
                number(c.shares),
                number(c.price),
                weight(c.weight),
                c.currency,
                number(c.fx),
                c.stale,
                c.bucket,
            )
            for c in rows
        ),
    )


def selections(made: Iterable[Selection], names: Identifiers = shown.UNRENAMED) -> Table:
    return Table(
        ("selection_date", "rebalance_date", "security", "weight", "bucket"),
        (
            (each.selection_date, each.rebalance_date, identifier, weight(each.weights[key]), each.buckets.get(key))
            for each in made
            for identifier, key in _in_order(each.weights, names, each.selection_date)
        ),
    )


def _in_order(keys: Iterable[str], names: Identifiers, day: date) -> list[tuple[str, str]]:
    """Each security's identifier and key. One that has gone can have the same identifier as one that has not."""
    return sorted((names.identifier(key, day), key) for key in keys)


def selection_on(code: str, made: Sequence[Selection], day: date | None) -> Selection:
    """The selection of a day, or the last one."""
    earlier = [each for each in made if day is None or each.selection_date <= day]
    if earlier and day in (None, earlier[-1].selection_date):
        return earlier[-1]
    nearest = earlier[-1:] or made[:1]
    hint = f"; there is one on {nearest[0].selection_date}" if nearest else ""
    raise Refusal(f"{code} has no selection{f' on {day}' if day else ''}{hint}")


def report(selection: Selection, names: Identifiers = shown.UNRENAMED) -> Table:
    tests: dict[str, list[tuple[Any, ...]]] = {}
    for check in selection.checks:
        tests.setdefault(check.security, []).append(check[1:])
    untested = [(None, None, None, None)]
    lines = [
        (identifier, *test, key in selection.weights)
        for identifier, key in _in_order({*tests, *selection.weights}, names, selection.selection_date)
        for test in tests.get(key, untested)
    ]
    return Table(("security", "rule", "value", "limit", "passed", "selected"), lines)


def scores(selection: Selection, names: Identifiers = shown.UNRENAMED) -> Table:
    if not selection.scores:
        raise Refusal(f"the selection of {selection.selection_date} scores nothing; --show report gives its tests")
    columns = selection.score_columns
    scored = _in_order(selection.scores, names, selection.selection_date)
    lines = ((identifier, *map(selection.scores[key].get, columns)) for identifier, key in scored)
    return Table(("security", *columns), lines)


def journal(entries: Iterable[JournalEntry], names: Identifiers = shown.UNRENAMED) -> Table:
    entries = shown.journal(entries, names)
    return Table(
        JournalEntry._fields,
        ((*e[:5], number(e.before), number(e.after), e.cause, number(e.value_change), e.event) for e in entries),
    )


def problems(found: Iterable[Problem]) -> Table:
    return Table(Problem._fields, found)


def warnings(code: str, found: Iterable[Problem]) -> Iterator[str]:
    """The first few problems of each kind, and a count of the rest."""
    for kind, group in groupby(sorted(found, key=lambda problem: problem.kind), key=lambda problem: problem.kind):
        own = list(group)
        for problem in own[:_MOST_WARNINGS]:
            yield f"{code} on {problem.date}: {kind}: {problem.message}"
        if len(own) > _MOST_WARNINGS:
            yield f"{code}: {kind}: {counted(len(own) - _MOST_WARNINGS, 'more warning')}; --show problems lists them"
