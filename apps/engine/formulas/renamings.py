"""A change of identifier moves nothing, as the engine knows a security by its first."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from apps.engine.errors import UnusableAction
from apps.engine.market import Action, Market
from apps.engine.market.actions import RENAMING
from apps.engine.results import JournalEntry, Replay
from apps.engine.state import Reviews


def follow_renamings(
    market: Market, result: Replay, actions: Sequence[Action], held: Mapping[str, Decimal], reviews: Reviews, day: date
) -> Sequence[Action]:
    """Put a morning's changes of identifier into the journal. Gives its other actions."""
    if not market.identifiers.renamings:
        return actions
    for action in (each for each in actions if each.type == RENAMING):
        for security in (*held, *(each for pending in reviews.pending for each in pending.shares)):
            _refuse_if_displaced(market, security, action, day)
        if (shares := held.get(action.security)) is not None:
            change = action.security, shares, shares, str(action)
            result.journal.append(JournalEntry(day, "open", RENAMING, "identifier", *change, event=action.event))
    return [action for action in actions if action.type != RENAMING]


def _refuse_if_displaced(market: Market, security: str, renaming: Action, day: date) -> None:
    """A component whose identifier goes to another security would never have a price again."""
    names, ex_date = market.identifiers, renaming.ex_date
    is_displaced = names.identifier(security, ex_date) == renaming.other_security and names.lost_on(security, ex_date)
    is_leaving = market.actions.removal(security, day) or security in market.actions.committee_removals(day)
    if is_displaced and not is_leaving:
        raise UnusableAction(
            f"{renaming}: the index has another security of that name. If the two are one, give "
            f"{renaming.other_security} an alias from its first row; if one took over the other, enter the merger"
        )
