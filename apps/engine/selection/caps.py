"""Holding weights under caps on names and on groups, all at once.

A capped weight is its starting weight, times one factor for all, times a factor for each group that it is in; that
factor is 1 unless the group is at its cap. So whatever a cap takes away is shared out in proportion, and the answer
is unique and does not depend on the order of the caps.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import combinations, permutations
from typing import NamedTuple

from apps.engine.arithmetic import ONE, ZERO, plain
from apps.engine.errors import IncompleteSelection

_SETTLED = Decimal("1e-20")
_VANISHED = Decimal("1e-40")
_MOST_ROUNDS = 20_000
_MOST_GROUPS_TO_COMBINE = 12


class Grouping(NamedTuple):
    name: str  # what the groups are: "security", "issuer", …
    groups: Mapping[str, str]  # each security's group
    limit: Decimal

    def totals(self, weights: Mapping[str, Decimal]) -> dict[str, Decimal]:
        totals: dict[str, Decimal] = {}
        for security, weight in weights.items():
            group = self.groups[security]
            totals[group] = totals.get(group, ZERO) + weight
        return totals

    def __str__(self) -> str:
        return f"the cap of {percent(self.limit)} on each {self.name}"


def percent(fraction: Decimal) -> str:
    return f"{plain(fraction * 100, 4)}%"


def capped(weights: Mapping[str, Decimal], caps: Sequence[Grouping]) -> dict[str, Decimal]:
    """Fit one cap at a time, exactly, undoing its last fit first; repeat until no weight moves."""
    _refuse_the_impossible(caps)
    current = dict(weights)
    factors: list[dict[str, Decimal]] = [{} for _ in caps]
    for _ in range(_MOST_ROUNDS):
        moved = ZERO
        for position, cap in enumerate(caps):
            free = {s: weight / factors[position].get(cap.groups[s], ONE) for s, weight in current.items()}
            fit = factors[position] = _fit(cap.totals(free), cap.limit)
            fitted = {s: weight * fit[cap.groups[s]] for s, weight in free.items()}
            moved = max(moved, *(abs(fitted[s] - current[s]) for s in current))
            current = fitted
        if moved < _SETTLED:
            return current
        if min(current.values()) < _VANISHED:
            break
    raise IncompleteSelection(f"no weights above zero meet {' and '.join(map(str, caps))} together")


def _fit(totals: Mapping[str, Decimal], limit: Decimal) -> dict[str, Decimal]:
    """The factor for each group that brings the sum to 1 with none above the limit."""
    ordered = sorted(totals.values())
    room, rest = ONE, sum(ordered, ZERO)
    while len(ordered) > 1 and ordered[-1] * room > limit * rest:
        room, rest = room - limit, rest - ordered.pop()
    scale = room / sum(ordered, ZERO)
    return {group: min(scale, limit / total) for group, total in totals.items()}


def _refuse_the_impossible(caps: Sequence[Grouping]) -> None:
    """Name the cause where one cap, or a pair, leaves no room. Larger conflicts show when `capped` does not settle."""
    for cap in caps:
        count = len(set(cap.groups.values()))
        if count * cap.limit < 1:
            raise IncompleteSelection(
                f"{cap} cannot be met: there are {count}, which hold {percent(count * cap.limit)} at most"
            )
    for first, second in permutations(caps, 2):
        reach: dict[str, set[str]] = {}
        for security, group in first.groups.items():
            reach.setdefault(group, set()).add(second.groups[security])
        if len(reach) > _MOST_GROUPS_TO_COMBINE:
            continue
        for size in range(1, len(reach) + 1):
            needed = 1 - (len(reach) - size) * first.limit
            for some in combinations(sorted(reach), size) if needed > 0 else ():
                count = len(set().union(*(reach[group] for group in some)))
                if count * second.limit < needed:
                    raise IncompleteSelection(
                        f"{first} and {second} cannot both be met: {first.name} {', '.join(some)} must hold "
                        f"{percent(needed)}, and {count} × {percent(second.limit)} is less"
                    )
