"""Indices, selections and rebalances, as known at a position (None: now)."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date
from functools import lru_cache

from apps.engine import results
from apps.engine.errors import Refusal
from apps.indices.decisions import DataDisregarded, DataWithheld, Decision, IndexCreated
from apps.indices.events import Rebalanced, SelectionMade, index_stream
from apps.indices.models import Index, Rebalance, Selection
from apps.indices.standing import Standing
from apps.ledger import queries as ledger
from apps.ledger.models import Event

UNRECORDED = 2**62  # stands for the position of a decision that is only proposed
_STANDINGS_KEPT = 256


class UnknownIndex(Refusal):
    """No index has that code, or none had it then."""


def index(code: str, position: int | None = None) -> Index:
    found = Index.objects.filter(code=code).first() if code.isprintable() else None
    if found is None:
        raise UnknownIndex(f"there is no stored index {code}; create_index records one")
    if position is not None and found.position > position:
        raise UnknownIndex(f"{code} had not been created by then")
    return found


def standing(code: str, position: int | None = None, also: Sequence[Decision] = ()) -> Standing:
    """`also` has decisions that are only proposed."""
    last = ledger.last_in(index_stream(code), ledger.types_of(Decision), UNRECORDED if position is None else position)
    if last is None:
        raise UnknownIndex(f"there is no stored index {code}")
    found = _standing_after(code, *last)
    for decision in also:
        found = decision.apply(found, UNRECORDED)
    return found


@lru_cache(maxsize=_STANDINGS_KEPT)
def _standing_after(code: str, position: int, event_hash: str) -> Standing:
    """An event's hash stands for the whole history up to it, so what is kept cannot go out of date."""
    (created, first), *later = ledger.read(Decision, index_stream(code), position)
    if not isinstance(first, IndexCreated):
        raise UnknownIndex(f"there is no stored index {code}")
    found = first.start(created.position)
    for event, decision in later:
        found = decision.apply(found, event.position)
    return found


def with_dependents(codes: Collection[str], among: Iterable[Index]) -> list[Index]:
    """Those indices and all that are built on them, each after what it is built on."""
    by_code = {each.code: each for each in among}

    def lineage(each: Index) -> list[str]:
        return [*(lineage(by_code[each.built_on]) if each.built_on in by_code else ()), each.code]

    lineages = {code: lineage(each) for code, each in by_code.items()}
    wanted = [code for code, line in lineages.items() if any(ancestor in codes for ancestor in line)]
    return [by_code[code] for code in sorted(wanted, key=lambda code: (len(lineages[code]), code))]


def running() -> list[Index]:
    """The indices that are launched and have not ended, each after what it is built on."""
    found = Index.objects.filter(status__in=Index.RUNNING)
    return with_dependents({each.code for each in found}, found)


def imports_set_aside() -> set[int]:
    """Those of which any index has ever withheld or disregarded something."""
    events = Event.objects.filter(type__in=(DataWithheld.event_type, DataDisregarded.event_type))
    found: set[int] = set()
    for body in (event.body for event in events):
        found.update(body.imports if isinstance(body, DataWithheld) else ())
        found.update([body.exclusion.position] if isinstance(body, DataDisregarded) else ())
    return found


def selection(row: Selection) -> results.Selection:
    return ledger.body(row.position, SelectionMade).record()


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
