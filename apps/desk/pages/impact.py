"""A proposal's impact, as tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache, partial

from django.http import HttpRequest

from apps.calculation import inputs, queries, shown
from apps.calculation.impact import Assessment, DayImpact, Effect, Found, IndexImpact, WeightImpact
from apps.console.output import counted
from apps.desk import links
from apps.desk.long_tables import ROWS, leafed
from apps.desk.panels import Cell, Panel, figure, percent
from apps.marketdata import wording

_NOT_REPLAYED = {
    "mapping": "No level changes now. It decides what this feed's next files say, for every index that uses them.",
    "feed": "No level changes now. Whatever it sends from then on is used by every index, with no second operator.",
    "committee": "No level changes. It decides who votes on later proposals.",
    "erasure": "No level changes. What is erased cannot be brought back.",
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


def findings_panels(impacts: Sequence[IndexImpact], request: HttpRequest | None = None) -> Iterator[Panel]:
    """What the checks have against a change, those that cast doubt on its data first and the latest among them."""
    findings = sorted(Assessment.of(impacts).findings, key=lambda each: (each.casts_doubt, each.day), reverse=True)
    if not findings:
        return
    note = "Whoever approves must give a reason."
    if len(findings) > ROWS:
        counts = Counter(each.check for each in findings).most_common()
        note += f" In all: {', '.join(f'{n:,} of {check}' for check, n in counts)}."

    def panel(some: Sequence[Found]) -> Panel:
        rows = [
            (
                Cell(each.check, tone="bad" if each.casts_doubt else "warn"),
                *(links.index(each.code), each.day, wording.for_people(each.message)),
            )
            for each in some
        ]
        return Panel(counted(len(findings), "finding"), ("Check", "Index", "Date", "What was found"), rows, note)

    yield leafed(request, "findings", findings, panel)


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
            len(i.days) if i.days_replayed or i.days else "not replayed",  # a nought would read as "not affected"
            figure(i.largest) if i.days else "",
            len(i.weights),
            figure(i.last_level),
            wording.for_people(i.refusal or ""),
        )
        for i in sorted(impacts, key=_how_much, reverse=True)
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
        panel = partial(Panel, "Impact", columns, note=f"{method} {note}", empty="No live index is affected.")
        yield leafed(request, "indices", summary, panel)
    days = [(each.code, day) for each in impacts for day in each.days]
    if days:
        yield _levels(request, kind, days)
    if effects := Assessment.of(impacts).effects:
        yield _effects(request, "What else changes" if days else "What it does", effects)
    if kind != "correction" and (reweighted := [each for each in impacts if each.weights]):
        yield _weights(request, reweighted, position, effective_date if kind in _REPLAYED_AHEAD else None)


def _how_much(impact: IndexImpact) -> tuple[bool, Decimal, int]:
    """So that the one index in a thousand that is affected comes first."""
    return bool(impact.refusal), impact.largest, len(impact.days) + len(impact.weights)


def _levels(request: HttpRequest, kind: str, days: Sequence[tuple[str, DayImpact]]) -> Panel:
    headings = ("Index", "Date", *_HEADINGS.get(kind, (">Without it", ">With it")), ">Basis points")

    def panel(some: Sequence[tuple[str, DayImpact]]) -> Panel:
        rows = [
            (code, d.day, figure(d.before) or "no level", figure(d.after) or "no level", figure(d.basis_points))
            for code, d in some
        ]
        return Panel("Levels", headings, rows)

    return leafed(request, "page", days, panel)


def _effects(request: HttpRequest, title: str, effects: Sequence[Effect]) -> Panel:
    def panel(some: Sequence[Effect]) -> Panel:
        rows = [(e.code, wording.without_keys(e.what), "only if selections are rerun" * e.needs_rerun) for e in some]
        return Panel(title, ("Index", "Change", "When"), rows)

    return leafed(request, "effects", effects, panel)


def _weights(
    request: HttpRequest, impacts: Sequence[IndexImpact], position: int | None, effective_date: date | None
) -> Panel:
    """An impact does not record its last day, so this takes the latest that it is known to have reached."""
    run = inputs.last_run(impacts[0].code, position)
    changed_days = (each.day for impact in impacts for each in impact.days)
    day = max(run.through_date if run else date.min, effective_date or date.min, *changed_days)
    called = cache(lambda code: shown.on(queries.identifiers(code, position), day))

    def panel(some: Sequence[tuple[str, WeightImpact]]) -> Panel:
        rows = [
            (code, links.security(each.security, called(code)), percent(each.before), percent(each.after))
            for code, each in some
        ]
        is_any_renamed = any(called(code)(each.security) != each.security for code, each in some)
        note = "At the last close, with the largest changes first."
        note += f" The identifiers are those of {day}." * is_any_renamed
        return Panel("Weights", ("Index", "Security", ">Without it", ">With it"), rows, note)

    weights = [(impact.code, each) for impact in impacts for each in impact.weights]
    weights.sort(key=lambda pair: abs(pair[1].after - pair[1].before), reverse=True)
    return leafed(request, "weights", weights, panel)
