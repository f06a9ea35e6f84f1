"""A proposal's impact, as tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from django.http import HttpRequest

from apps.calculation import inputs, queries, shown
from apps.calculation.impact import Assessment, IndexImpact
from apps.console.output import counted
from apps.desk import links
from apps.desk.panels import Cell, Panel, figure, paged, percent

_NOT_REPLAYED = {
    "mapping": "No level changes now. It decides what this feed's next files say, for every index that uses them.",
    "feed": "No level changes now. Whatever it sends from then on is used by every index, with no second operator.",
    "consultation": "No level changes. Its text is published, and a later proposal decides the change itself.",
}
_NOTES = {
    "correction": "Published against corrected, whichever outcome is chosen.",
    "methodology": "As if the new version had been in force for the last year. No published level will change.",
    "release": "What is held, beside the last level published.",
    "releases": "Each level that waits, beside that of the day before.",
    "early": "The level on the data so far, beside the last one published.",
    "data": "From a replay with the data and without it. A published level changes only through the case that follows.",
    "launch": "The whole back-test, replayed from the start and compared with what is stored.",
}
_HEADINGS = {
    "correction": (">Published", ">Corrected"),
    "release": (">Last published", ">Held"),
    "releases": (">The day before", ">To be published"),
    "early": (">Last published", ">To be published"),
}
_REPLAYED_AHEAD = ("treatment", "extraordinary", "selection")  # as far as the day on which they take effect
_MOST_WEIGHTS = 200
_MOST_FINDINGS = 200


def findings_panels(impacts: Sequence[IndexImpact]) -> Iterator[Panel]:
    """What the checks have against a change, those that cast doubt on its data first and the latest among them."""
    findings = sorted(Assessment.of(impacts).findings, key=lambda each: (each.casts_doubt, each.day), reverse=True)
    if not findings:
        return
    rows = [
        (Cell(each.check, tone="bad" if each.casts_doubt else "warn"), links.index(each.code), each.day, each.message)
        for each in findings[:_MOST_FINDINGS]
    ]
    note = "Whoever approves must give a reason."
    if len(findings) > _MOST_FINDINGS:
        counts = Counter(each.check for each in findings).most_common()
        note += f" These are {_MOST_FINDINGS} of them. In all: {', '.join(f'{n:,} of {check}' for check, n in counts)}."
    yield Panel(counted(len(findings), "finding"), ("Check", "Index", "Date", "What was found"), rows, note)


def impact_panels(
    request: HttpRequest,
    kind: str,
    impacts: Sequence[IndexImpact],
    note: str = "",
    position: int | None = None,
    effective_date: date | None = None,
) -> Iterator[Panel]:
    """`position` is that at which they were replayed, and `effective_date` the one that the proposal gives."""
    summary = [
        (
            links.index(i.code),
            i.days_replayed,
            len(i.days),
            figure(i.largest) if i.days else "",
            len(i.weights),
            figure(i.last_level),
            i.refusal,
        )
        for i in impacts
    ]
    columns = (
        "Index",
        ">Days replayed",
        ">Levels changed",
        ">Largest, in basis points",
        ">Weights changed",
        ">Last level",
        "It would stop",
    )
    if kind in _NOT_REPLAYED:
        yield Panel("Impact", columns, [], note, _NOT_REPLAYED[kind])
    else:
        method = _NOTES.get(kind, "From a replay with the change and without it. Days to come are at the last prices.")
        yield Panel("Impact", columns, summary, f"{method} {note}", "No live index is affected.")
    days = [(i.code, d.day, figure(d.before), figure(d.after), figure(d.basis_points)) for i in impacts for d in i.days]
    if days:
        headings = ("Index", "Date", *_HEADINGS.get(kind, (">Without it", ">With it")), ">Basis points")
        if request.method == "GET":
            yield paged(request, days, lambda rows: Panel("Levels", headings, rows))
        else:
            yield Panel("Levels", headings, days[:40], f"The first 40 of {len(days):,}." * (len(days) > 40))
    if effects := Assessment.of(impacts).effects:
        rows = [
            (each.code, each.what, "only if selections are rerun" * each.needs_rerun)
            for each in effects[:_MOST_WEIGHTS]
        ]
        note = f"The first {_MOST_WEIGHTS} of {len(effects):,}." * (len(effects) > _MOST_WEIGHTS)
        yield Panel("What else changes" if days else "What it does", ("Index", "Change", "When"), rows, note)
    if kind != "correction" and (reweighted := [each for each in impacts if each.weights]):
        yield _weights(reweighted, position, effective_date if kind in _REPLAYED_AHEAD else None)


def _weights(impacts: Sequence[IndexImpact], position: int | None, effective_date: date | None) -> Panel:
    """An impact does not record its last day, so this takes the latest that it is known to have reached."""
    run = inputs.last_run(impacts[0].code, position)
    changed_days = (each.day for impact in impacts for each in impact.days)
    day = max(run.through_date if run else date.min, effective_date or date.min, *changed_days)

    lines: list[tuple[Any, ...]] = []
    is_any_renamed = False
    for impact in impacts:
        if len(lines) >= _MOST_WEIGHTS:
            break
        called = shown.on(queries.identifiers(impact.code, position), day)
        is_any_renamed |= any(called(each.security) != each.security for each in impact.weights)
        own = sorted((links.security(w.security, called), percent(w.before), percent(w.after)) for w in impact.weights)
        lines += [(impact.code, *line) for line in own]

    count = sum(len(each.weights) for each in impacts)
    note = (
        "At the last close. "
        + f"The identifiers are those of {day}. " * is_any_renamed
        + f"The first {_MOST_WEIGHTS} of {count:,}." * (count > _MOST_WEIGHTS)
    )
    return Panel("Weights", ("Index", "Security", ">Without it", ">With it"), lines[:_MOST_WEIGHTS], note)
