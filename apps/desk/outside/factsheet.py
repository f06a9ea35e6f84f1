"""What the factsheet says, on its page and in its PDF."""

from collections.abc import Iterator

from django.db.models import Q

from apps.calculation import queries, shown
from apps.calculation.inputs import View
from apps.desk.panels import Chart, Facts, Panel, percent
from apps.desk.tabs.performance import chart_and_returns
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.indices.rulebook.identity import RETURN_TYPES

_MOST_COMPARED = 4
_LARGEST = 10


def blocks(index: Index) -> Iterator[Chart | Panel | Facts]:
    performance = chart_and_returns(index, None, _public_relatives(index), index.live_date)
    for block in performance:
        if isinstance(block, Panel):
            earlier = "back-tested or taken over" if index.methodology.takeover else "back-tested"
            block.note += f" The levels of {index.code} before {index.live_date} are {earlier}."
        if isinstance(block, Chart | Panel):
            yield block
    yield from _largest_components(index)
    yield _facts(index)


def _public_relatives(index: Index) -> list[str]:
    """Less any with an open correction, unless this index has the notice of one too."""
    family = {index.code, index.built_on} - {""}
    near = Index.objects.filter(Q(code__in=family) | Q(selections_from__in=family) | Q(underlying__in=family))
    others = near.filter(is_public=True).exclude(code=index.code).order_by("code")
    if index.code not in (corrected := queries.with_open_correction()):
        others = others.exclude(code__in=corrected)
    return list(others.values_list("code", flat=True)[:_MOST_COMPARED])


def _largest_components(index: Index) -> Iterator[Panel]:
    close = queries.close(index)
    if not close.constituents:
        return
    terms, day = View.of(index.code, close.run.known_position).terms(), close.level.date
    called = shown.on(queries.identifiers(index.code), day)
    largest = sorted(close.constituents, key=lambda each: (-each.weight, called(each.security)))[:_LARGEST]
    rows = [
        (called(each.security), terms.text(each.security, "name", day), percent(each.weight, 2)) for each in largest
    ]
    note = f"Of {len(close.constituents)}, at the close of {day}."
    yield Panel("Largest components", ("Security", "Name", ">Weight"), rows, note)


def _facts(index: Index) -> Facts:
    standing = indices.standing(index.code)
    methodology = standing.version_on(standing.today()).methodology  # not one that is only announced
    returns = (kind := methodology.return_type) and f"{RETURN_TYPES[kind].capitalize()} ({kind})"
    return Facts(
        "Facts",
        [
            ("Code", index.code),
            *methodology.labelled_identifiers(),
            ("Currency", index.currency),
            ("Return", returns),
            ("Status", index.status),
            ("Base", f"{methodology.base_level} on {index.start_date}"),
            ("Taken over through", methodology.takeover and methodology.takeover.date),
            ("Live from", index.live_date),
            ("Final day", index.final_date),
        ],
    )
