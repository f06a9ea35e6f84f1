"""What is coming for an index: its pro-forma composition, and the actions on what it holds."""

from collections.abc import Collection, Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from apps.calculation import inputs
from apps.calculation.inputs import View
from apps.engine.market import Action, Identifiers
from apps.governance import announcements
from apps.indices import queries as indices
from apps.indices.models import Index, Selection

ACTIONS_AHEAD = timedelta(days=30)


class ProForma(NamedTuple):
    selection_date: date
    rebalance_date: date
    security: str
    weight: Decimal  # the target, at the closes that fix the shares
    shares: Decimal | None  # as they stand at the last close; in proportion only, until the rebalance scales them
    is_announced: bool


def pro_forma(
    index: Index, position: int | None = None, *, only_announced: bool, on: date | None = None
) -> list[ProForma]:
    """The selections that have been made and have not yet taken effect, after the last close or an earlier one."""
    run = inputs.last_run(index.code, position)
    if run is None or not index.holds_securities:
        return []
    day = on or run.through_date
    rows = Selection.objects.filter(code=index.selecting_code, rebalance_date__gt=day, components__gt=0)
    rows = rows.filter(selection_date__lte=on) if on else rows
    found: list[ProForma] = []
    for row in rows.known_at(position).order_by("rebalance_date"):
        is_announced = announcements.is_announced(row.position, position)
        if is_announced or not only_announced:
            state = inputs.checkpoint_before(index.code, day + timedelta(1), run)
            if state is None or state.date != day:
                state = inputs.replay_again(run, day, state).states[-1]
            pending = next((each for each in state.reviews.pending if each.selection_date == row.selection_date), None)  # type: ignore[union-attr]
            found += (
                ProForma(
                    row.selection_date,
                    row.rebalance_date,
                    security,
                    weight,
                    pending.shares[security] if pending else None,
                    is_announced,
                )
                for security, weight in sorted(indices.selection(row).weights.items())
                if pending is None or security in pending.shares
            )
    return found


def shown_pro_forma(rows: Iterable[ProForma], names: Identifiers, day: date) -> list[ProForma]:
    """Under the identifiers of a day, which is that of the last close."""
    if not names.renamings:
        return list(rows)
    renamed = (row._replace(security=names.identifier(row.security, day)) for row in rows)
    return sorted(renamed, key=lambda row: (row.rebalance_date, row.selection_date, row.security))


def rebalances_unannounced(index: Index, day: date, position: int | None = None) -> bool:
    """Whether a live index rebalances after that close into a composition that has not been made known."""
    rows = Selection.objects.filter(code=index.selecting_code, rebalance_date=day, components__gt=0).known_at(position)
    is_live = day >= (index.live_date or date.max)
    return is_live and not all(announcements.is_announced(row.position, position) for row in rows)


def coming_actions(view: View, after: date, securities: Collection[str]) -> list[Action]:
    return [
        action
        for action in view.market().actions.between(after, after + ACTIONS_AHEAD)
        if action.security in securities
    ]
