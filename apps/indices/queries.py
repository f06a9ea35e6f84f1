"""Indices, selections and rebalances, as known at a position (None: now)."""

from datetime import date

from apps.engine import results
from apps.engine.errors import Refusal
from apps.indices.events import Rebalanced, SelectionMade
from apps.indices.models import Index, Rebalance, Selection
from apps.ledger.models import Event


class UnknownIndex(Refusal):
    """No index has that code, or none had it then."""


def index(code: str, position: int | None = None) -> Index:
    found = Index.objects.filter(code=code).first() if code.isprintable() else None
    if found is None:
        raise UnknownIndex(f"there is no stored index {code}; create_index records one")
    if position is not None and found.position > position:
        raise UnknownIndex(f"{code} had not been created by then")
    return found


def selection(row: Selection) -> results.Selection:
    return Event.objects.get(position=row.position).body_as(SelectionMade).record()


def selections(code: str, position: int | None = None, after: date = date.min) -> list[results.Selection]:
    rows = Selection.objects.filter(code=code, selection_date__gt=after).known_at(position)
    made = (
        event.body_as(SelectionMade).record() for event in Event.objects.filter(position__in=rows.values("position"))
    )
    return sorted(made, key=lambda selection: selection.selection_date)


def rebalances(code: str, position: int | None = None, after: date = date.min) -> list[results.Rebalance]:
    rows = Rebalance.objects.filter(code=code, date__gt=after).known_at(position)
    done = (event.body_as(Rebalanced).record() for event in Event.objects.filter(position__in=rows.values("position")))
    return sorted(done, key=lambda rebalance: (rebalance.date, rebalance.selection_date))
