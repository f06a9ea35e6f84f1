"""The global optimum, by branch and bound.

The limit on the sum of the large weights is not convex. It becomes so once each security is either *held* to the size
above which a weight is large, or *counted* in the sum. A node of the search has decided that for some securities and
leaves the rest free, so its convex optimum is a lower bound for every node below it.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import count
from typing import NamedTuple

import numpy as np

from apps.engine.arithmetic import ZERO, round_half_up
from apps.engine.errors import IncompleteSelection
from apps.engine.selection.optimiser import convex
from apps.engine.selection.optimiser.convex import TOUCHING, Floats, Sum
from apps.engine.selection.optimiser.limits import SLACK, Group, Limits

_PLACES = 30  # of the weights; the working precision has eight more
_COST_PLACES = 24  # optima whose costs agree to so many places are equal
_COST_ERROR = 1e-12  # a float cost within this of the best may yet prove its equal in decimals


class _Node(NamedTuple):
    held: frozenset[int] = frozenset()
    counted: frozenset[int] = frozenset()


def nearest(limits: Limits, called: Callable[[str], str] = str) -> dict[str, Decimal] | None:
    """The weights with the least sum of squared moves, or None if no weights meet the limits.

    Of equal optima, it is the one with the larger weight for the first identifier that differs.
    """
    # Each group makes the search wider, so it joins only once an answer has broken its limit. The best answer under
    # some of the limits, if it happens to meet them all, is the best under all.
    groups: list[Group] = []
    while (weights := _Search(replace(limits, groups=groups)).best()) is not None:
        broken = [group for group in limits.groups if group not in groups and group.room(weights) < 0]
        if not broken:
            if breaches := list(limits.breaches(weights, called)):
                raise IncompleteSelection(f"the solver's weights cannot be used: {'; '.join(breaches)}")
            return weights
        groups += broken
    return None


class _Search:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._names = names = sorted(limits.starting)
        self._target = np.array([float(limits.starting[name]) for name in names])
        self._ceilings = np.array([float(limits.ceilings[name]) for name in names])
        self._above = float(limits.large_above)
        self._groups = [
            Sum([n for n, name in enumerate(names) if name in group.members], group.limit) for group in limits.groups
        ]

    def best(self) -> dict[str, Decimal] | None:
        answers = [self._settled(node, found) for node, found in self._cheapest()]
        weights = min(answers, key=lambda each: (self._cost(each), [-weight for weight in each]), default=None)
        return None if weights is None else dict(zip(self._names, weights, strict=True))

    def _cheapest(self) -> Iterator[tuple[_Node, Floats]]:
        """The nodes that meet every limit at the least cost. Nodes are taken in the order of their lower bounds."""
        queue: list[tuple[float, int, _Node, Floats]] = []
        arrivals, least, nodes = count(), np.inf, [_Node()]
        while True:
            for node in nodes:
                if (solved := self._solve(node)) is not None:
                    heapq.heappush(queue, (float(((solved - self._target) ** 2).sum()), next(arrivals), node, solved))
            if not queue or queue[0][0] > least + _COST_ERROR:
                return
            cost, _, node, found = heapq.heappop(queue)
            large = np.flatnonzero(found > self._above + TOUCHING).tolist()
            free = [n for n in large if n not in node.counted]
            if free and found[large].sum() > float(self._limits.large_limit) + TOUCHING:
                nodes = self._branches(node, max(free, key=found.item))
            else:
                least, nodes = min(least, cost), []
                yield node, found

    def _branches(self, node: _Node, chosen: int) -> list[_Node]:
        every = range(len(self._names))
        branches = [node._replace(held=node.held | {n for n in every if self._outweighs(chosen, n)})]
        counted = node.counted | {n for n in every if self._outweighs(n, chosen)}
        if len(counted) * self._limits.large_above < self._limits.large_limit:
            branches.append(node._replace(counted=counted))
        return branches

    def _outweighs(self, first: int, second: int) -> bool:
        """Whether the optimum is sure to give the first security at least the second's weight.

        It is if the first starts larger and is under no limit that the second is not: were it the lighter, the two
        could change weights, break no limit, and do better.
        """
        limits, one, other = self._limits, self._names[first], self._names[second]
        return (
            (limits.starting[one], -first) >= (limits.starting[other], -second)
            and limits.ceilings[one] >= limits.ceilings[other]
            and all(other in group.members for group in limits.groups if one in group.members)
        )

    def _sums(self, node: _Node) -> list[Sum]:
        return [*self._groups, Sum(sorted(node.counted), self._limits.large_limit)] if node.counted else self._groups

    def _solve(self, node: _Node) -> Floats | None:
        lower, upper = np.full(len(self._names), float(self._limits.floor)), self._ceilings.copy()
        held, counted = list(node.held), list(node.counted)
        upper[held] = np.minimum(upper[held], self._above)
        lower[counted] = np.maximum(lower[counted], self._above)
        return convex.solve(self._target, lower, upper, self._sums(node))

    def _settled(self, node: _Node, found: Floats) -> list[Decimal]:
        limits = self._limits
        bounds = [(limits.large_above, limits.ceilings[name], limits.floor) for name in self._names]
        weights = convex.settle(found, [limits.starting[name] for name in self._names], bounds, self._sums(node))
        if np.abs(np.array(weights, dtype=float) - found).max() > SLACK:
            raise IncompleteSelection("the solver's weights cannot be used: they are not the nearest at their limits")
        return [round_half_up(weight, _PLACES) for weight in weights]

    def _cost(self, weights: Sequence[Decimal]) -> Decimal:
        moves = (weight - self._limits.starting[name] for name, weight in zip(self._names, weights, strict=True))
        return round_half_up(sum((move * move for move in moves), ZERO), _COST_PLACES)
