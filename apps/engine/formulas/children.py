"""Spin-offs' children, in an index that does not keep them: each leaves at the open after its first close."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

from apps.engine.market import Action, Market
from apps.engine.market.actions import CHILD_LEAVES


def joined(actions: Sequence[Action], held_before: Collection[str], held: Collection[str]) -> dict[str, date]:
    """Those that a morning brought in, with their ex-dates. One that was a component already is one in its own right."""
    children = {action.other_security or "": action.ex_date for action in actions if action.type == "spin_off"}
    return {child: ex_date for child, ex_date in children.items() if child in held and child not in held_before}


def unsettled(market: Market, held: Collection[str], since: date, previous: date, day: date) -> list[Action]:
    """The spin-offs, after one day and through another, whose children are held and had not closed by its open."""
    return [
        action
        for action in market.actions.between(since, day)
        if action.type == "spin_off"
        and (child := action.other_security or "") in held
        and (market.prices.last_date(child, previous) or date.min) < action.ex_date
    ]


def leaving(market: Market, children: Mapping[str, date], previous: date, day: date) -> list[Action]:
    """The removals at a day's open."""
    return [
        Action(day, child, CHILD_LEAVES, known_as=(market.called(child, day), None))
        for child, ex_date in sorted(children.items())
        if (last_close := market.prices.last_close(child, previous)) and last_close[0] >= ex_date
    ]
