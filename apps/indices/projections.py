from apps.indices.events import IndexCreated, Rebalanced, SelectionMade
from apps.indices.models import Index, Rebalance, Selection
from apps.ledger.folding import projects
from apps.ledger.hashing import canonical
from apps.ledger.models import Event


@projects(IndexCreated)
def add_index(event: Event, created: IndexCreated) -> None:
    shown = ("name", "currency", "formula", "return_type", "start_date", "underlying", "selections_from")
    Index.objects.create(
        code=created.code,
        document=canonical(created.methodology),
        position=event.position,
        **{key: created.methodology.get(key, "") for key in shown},
    )


@projects(SelectionMade)
def add_selection(event: Event, made: SelectionMade) -> None:
    key = {"code": made.code, "selection_date": made.selection_date}
    Selection.objects.filter(**key).supersede(event.position)
    Selection.objects.create(
        **key, position=event.position, rebalance_date=made.rebalance_date, components=len(made.weights)
    )


@projects(Rebalanced)
def add_rebalance(event: Event, rebalanced: Rebalanced) -> None:
    key = {"code": rebalanced.code, "selection_date": rebalanced.selection_date}
    Rebalance.objects.filter(**key).supersede(event.position)
    Rebalance.objects.create(
        **key,
        position=event.position,
        date=rebalanced.date,
        components=len(rebalanced.shares),
        divisor=rebalanced.divisor,
        joined=rebalanced.joined,
        left=rebalanced.left,
    )
