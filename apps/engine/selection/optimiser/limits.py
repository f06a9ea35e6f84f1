"""What weights must obey, and the check that they do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ONE, ZERO, plain

Weights = Mapping[str, Decimal]

# Weights are worked in decimals and meet their limits to the last digit, unless two limits are all but the same.
SLACK = Decimal("1e-9")


class Group(NamedTuple):
    """Securities whose weights sum to at most a limit."""

    name: str
    members: frozenset[str]
    limit: Decimal

    def room(self, weights: Weights) -> Decimal:
        return self.limit - sum((weights[security] for security in sorted(self.members)), ZERO)


@dataclass(frozen=True)
class Limits:
    starting: Weights
    floor: Decimal
    ceilings: Weights
    groups: Sequence[Group] = ()
    large_above: Decimal = ONE  # the weights above this…
    large_limit: Decimal = ONE  # …sum to at most this

    def large(self, weights: Weights) -> Group:
        members = frozenset(security for security, weight in weights.items() if weight > self.large_above)
        return Group("the large weights", members, self.large_limit)

    def breaches(self, weights: Weights, called: Callable[[str], str] = str) -> Iterator[str]:
        if abs((total := sum(weights.values(), ZERO)) - 1) > SLACK:
            yield f"the weights sum to {plain(total, 12)}"
        for security, weight in weights.items():
            if weight < self.floor - SLACK:
                yield f"{called(security)} is below the floor"
            if weight > self.ceilings[security] + SLACK:
                yield f"{called(security)} is above its ceiling"
        for group in (*self.groups, self.large(weights)):
            if group.room(weights) < -SLACK:
                yield f"the limit on {group.name} is exceeded"
