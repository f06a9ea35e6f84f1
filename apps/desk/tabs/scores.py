"""The Scores tab: why each name of a scored selection is in or out, and which limits its weight is at."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from apps.calculation import tables
from apps.calculation.shown import Called
from apps.desk.panels import Cell, Panel, event, figure, percent
from apps.desk.tabs.visit import Visit
from apps.engine import results
from apps.engine.errors import Refusal
from apps.engine.methodology import Basket
from apps.engine.selection.optimiser.optimisation import WEIGHT_LIMIT
from apps.engine.selection.scoring.factors import FACTORS
from apps.engine.selection.scoring.scores import Scores
from apps.engine.selection.weighting import Optimised
from apps.indices import queries as indices
from apps.indices.models import Selection

# Short enough for twelve to fit across a page.
_HEADINGS = {
    "trailing_yield": "Trail. yld",
    "forward_yield": "Fwd yld",
    "expected_growth": "Exp. gr.",
    "five_year_growth": "5y gr.",
    "long_term_yield": "LT yld",
    "roic": "ROIC",
    "working_capital": "Work. cap.",
}
_NOT_FRACTIONS = ("volatility", "beta", "working_capital")


def applies(visit: Visit) -> bool:
    rules = indices.standing(visit.index.selecting_code, visit.position).versions[-1].methodology
    return isinstance(rules, Basket) and (isinstance(rules.ranking, Scores) or isinstance(rules.weighting, Optimised))


def panels(visit: Visit) -> Iterator[Panel]:
    code = visit.index.selecting_code
    made = Selection.objects.filter(code=code, components__gt=0).known_at(visit.position).order_by("-selection_date")
    rows = {row.selection_date: row for row in made}
    views = {"selection": _selection, "factor values": _values, "factor percentiles": _percentiles, "weights": _weights}
    asked = visit.request.GET
    fields = [{"name": "on", "label": "Selection day", "choices": list(map(str, rows)), "value": asked.get("on")}]
    try:
        day = visit.day() or next(iter(rows), None)
        selection = indices.selection(rows[day]) if day in rows else tables.selection_on(code, [], day)
    except Refusal as refusal:
        yield Panel("Scores", (), [], empty=f"{refusal}.", fields=fields if rows else [])
        return
    view = asked.get("view", "") if asked.get("view") in views else "selection"
    if "final_score" in selection.score_columns:
        fields.append({"name": "view", "label": "View", "choices": list(views), "value": view})
    else:
        view = "weights"
    flags: list[Sequence[Any]] = [(Cell("for the committee", tone="bad"), why) for why in selection.referrals]
    flags += [(Cell("warning", tone="warn"), warning) for warning in selection.warnings]
    if flags:
        yield Panel("Flags", ("Kind", "What"), flags)
    position = rows[selection.selection_date].position
    panel = views[view](selection, visit.called_on(selection.selection_date))
    panel.fields, panel.more = fields, Cell(f"Event {position}", event(position).url)
    yield panel


def _selection(selection: results.Selection, called: Called) -> Panel:
    decisive = {check.security: check for check in selection.checks if check.rule != WEIGHT_LIMIT}
    lines = []
    for security, row in _ranked(selection, called):
        check, weight = decisive[security], selection.weights.get(security)
        lines.append(
            (
                *(row.get("rank"), called(security), row["sector"]),
                *(_number(row, "final_score"), _number(row, "threshold")),
                *(row["sector_max"], _step(row), "" if weight is None else percent(weight, 2)),
                f"{check.value}; needs {check.limit}" if "excluded" in row else check.limit,
            )
        )
    columns = (">Rank", "Security", "Sector", ">Score", ">Threshold", ">Sector max", "Step", ">Weight", "Why")
    note = (
        f"{len(selection.weights)} of a universe of {len(lines)}, to take effect after the close of "
        f"{selection.rebalance_date}. The other views show the factors, and the limits on the weights."
    )
    return Panel(f"Selection of {selection.selection_date}", columns, lines, note)


def _values(selection: results.Selection, called: Called) -> Panel:
    factors = _factors(selection)
    lines = [
        (
            called(s),
            *(_number(row, f) if f in _NOT_FRACTIONS else _percent(row, f) for f in factors),
            _percent(row, "dps_max", 0),
        )
        for s, row in _ranked(selection, called)
    ]
    note = (
        "In rank order, after any winsorising. Higher is better for each, so volatility, beta and leverage are turned "
        "round. A dash is a missing value. The last column is the indicated dividend against its recent peak."
    )
    return Panel("Factor values", ("Security", *map(_heading, factors), ">Of peak"), lines, note)


def _percentiles(selection: results.Selection, called: Called) -> Panel:
    factors = _factors(selection)
    lines = [
        (called(security), *(_number(row, f"{factor}_pct", 1) for factor in factors), _number(row, "average"))
        for security, row in _ranked(selection, called)
    ]
    note = "In rank order. A dash is a missing factor, which counts as 50 in the weighted average."
    return Panel("Factor percentiles", ("Security", *map(_heading, factors), ">Average"), lines, note)


def _weights(selection: results.Selection, called: Called) -> Panel:
    binding: dict[str, list[str]] = {}
    for check in selection.checks:
        if check.rule == WEIGHT_LIMIT:
            binding.setdefault(check.security, []).append(check.limit)
    lines = [
        (
            *(called(security), row.get("sector"), _percent(row, "starting_weight", 4), _percent(row, "weight", 4)),
            "; ".join(binding.get(security, ["none"])),
        )
        for security, row in sorted(selection.scores.items(), key=lambda item: -selection.weights.get(item[0], 0))
        if "weight" in row
    ]
    columns = ("Security", "Sector", ">Starting weight", ">Weight", "Limits that bind")
    return Panel("Weights", columns, lines, "The weights nearest to the starting weights that meet every limit.")


def _ranked(selection: results.Selection, called: Called) -> list[tuple[str, dict[str, str]]]:
    """The eligible by rank, and then the excluded."""
    last = len(selection.scores)
    return sorted(selection.scores.items(), key=lambda item: (int(item[1].get("rank", last + 1)), called(item[0])))


def _step(row: dict[str, str]) -> Cell:
    if step := row.get("selected"):
        return Cell(f"in: {step}", tone="warn" if step == "fill" else "good")
    step = row.get("excluded") or row["passed_over"]
    return Cell(f"out: {step.replace('_', ' ')}", tone="bad" if "excluded" in row else "plain")


def _factors(selection: results.Selection) -> list[str]:
    return [factor for factor in FACTORS if factor in selection.score_columns]


def _heading(factor: str) -> str:
    return f">{_HEADINGS.get(factor, factor.capitalize())}"


def _number(row: dict[str, str], column: str, places: int = 2) -> str:
    return figure(Decimal(row[column]), places) if column in row else "–"


def _percent(row: dict[str, str], column: str, places: int = 2) -> str:
    return percent(Decimal(row[column]), places) if column in row else "–"
