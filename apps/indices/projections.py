from apps.indices import queries
from apps.indices.decisions import Decision
from apps.indices.events import Rebalanced, SelectionDecided, SelectionMade
from apps.indices.models import Index, Involvement, Rebalance, Selection
from apps.ledger.folding import projects
from apps.ledger.models import Event


@projects(Decision)
def set_standing(event: Event, decision: Decision) -> None:
    standing = queries.standing(decision.code, event.position)
    document = standing.versions[-1].methodology.document()
    shown = ("name", "description", "currency", "formula", "return_type", "start_date", "underlying", "selections_from")
    fields = {key: document.get(key, "") for key in shown} | {
        "document": document,
        "calendar": document["calendar"],
        "policy": standing.policy.model_dump(mode="json", exclude_unset=True),  # as recorded, whatever keys came later
        "status": standing.status,
        "live_date": standing.live_date,
        "final_date": standing.final_date,
        "is_public": standing.is_launched and standing.policy.public,
        "launch_position": standing.launch_position,
        "decided_position": event.position,
        "has_withheld_data": bool(standing.withheld),
    }
    if not Index.objects.filter(code=decision.code).update(**fields):
        Index.objects.create(code=decision.code, position=event.position, **fields)


@projects(SelectionMade)
def add_selection(event: Event, made: SelectionMade) -> None:
    key = {"code": made.code, "selection_date": made.selection_date}
    Selection.objects.filter(**key).supersede(event.position)
    Selection.objects.create(
        **key,
        position=event.position,
        rebalance_date=made.rebalance_date,
        components=len(made.weights),
        by_committee=isinstance(made, SelectionDecided),
    )
    known = Involvement.objects.filter(code=made.code).values_list("security", flat=True)
    Involvement.objects.bulk_create(Involvement(code=made.code, security=s) for s in made.weights.keys() - set(known))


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
