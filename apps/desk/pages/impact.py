"""A proposal's impact, as tables."""

from collections.abc import Iterator, Sequence

from django.http import HttpRequest

from apps.calculation.impact import IndexImpact
from apps.desk import links
from apps.desk.panels import Panel, figure, paged, percent

_NOTES = {
    "correction": "Published against corrected, whichever outcome is chosen.",
    "methodology": "As if the new version had been in force for the last year. No published level will change.",
    "release": "The held level, beside the last one published.",
    "launch": "The whole back-test, replayed from the start and compared with what is stored.",
}
_HEADINGS = {"correction": (">Published", ">Corrected"), "release": (">Last published", ">Held")}
_MOST_WEIGHTS = 200


def impact_panels(request: HttpRequest, kind: str, impacts: Sequence[IndexImpact], note: str = "") -> Iterator[Panel]:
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
    note = f"{_NOTES.get(kind, 'From a replay with the change and without it. Days to come are at the last prices.')} {note}"
    yield Panel("Impact", columns, summary, note, "No live index is affected.")
    days = [(i.code, d.day, figure(d.before), figure(d.after), figure(d.basis_points)) for i in impacts for d in i.days]
    if days:
        headings = ("Index", "Date", *_HEADINGS.get(kind, (">Without it", ">With it")), ">Basis points")
        if request.method == "GET":
            yield paged(request, days, lambda rows: Panel("Levels", headings, rows))
        else:
            yield Panel("Levels", headings, days[:40], f"The first 40 of {len(days):,}." * (len(days) > 40))
    weights = [
        (i.code, links.security(w.security), percent(w.before), percent(w.after)) for i in impacts for w in i.weights
    ]
    if weights and kind != "correction":
        shown = (
            f"At the last close. {f'The first {_MOST_WEIGHTS} of {len(weights):,}.' * (len(weights) > _MOST_WEIGHTS)}"
        )
        yield Panel("Weights", ("Index", "Security", ">Without it", ">With it"), weights[:_MOST_WEIGHTS], shown)
