"""One convex problem: the point nearest to a target that sums to 1, within bounds and under limits on some sums."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from apps.engine.arithmetic import ONE, ZERO
from apps.engine.errors import IncompleteSelection

Floats = NDArray[np.float64]

TOUCHING = 1e-10  # a float this near to a limit is at it
_DEPENDENT = Decimal("1e-20")
_SOLVER_TOLERANCE = 1e-12
_NO_BOUND, _EQUALITY, _OPTIMAL = -1e30, 5, 1  # as DAQP writes them
_INFEASIBLE = (-1, -6)  # the second, when the limits that leave no room contradict one another


class Sum(NamedTuple):
    positions: Sequence[int]
    limit: Decimal


def solve(target: Floats, lower: Floats, upper: Floats, sums: Sequence[Sum]) -> Floats | None:
    """In floats; None if there is no such point."""
    if (lower > upper + _SOLVER_TOLERANCE).any():
        return None
    import daqp  # only a selection needs it, and most commands make none

    # The solver takes one list of bounds: those of the variables, and then those of the rows.
    count, rows = len(target), np.zeros((1 + len(sums), len(target)))
    rows[0] = 1
    for row, each in zip(rows[1:], sums, strict=True):
        row[list(each.positions)] = 1
    most = np.concatenate([upper, [1], [float(each.limit) for each in sums]])
    least = np.concatenate([np.minimum(lower, upper), [1], np.full(len(sums), _NO_BOUND)])
    senses = np.zeros(len(most), dtype=np.intc)
    senses[count] = _EQUALITY
    found, _, status, _ = daqp.solve(np.eye(count), -target, rows, most, least, senses, primal_tol=_SOLVER_TOLERANCE)
    if status in _INFEASIBLE:
        return None
    if status != _OPTIMAL:
        raise IncompleteSelection(f"the solver for the weights gave up, with DAQP's exit flag {status}")
    return np.array(found)


def settle(
    found: Floats, target: Sequence[Decimal], bounds: Sequence[Sequence[Decimal]], sums: Sequence[Sum]
) -> list[Decimal]:
    """The same point in decimals, so that it is the same on any machine and 6% is exactly 6%.

    The floats only show which bounds and sums are at their limits. With those held there, the answer is the target's
    projection on to a flat, which is made one direction at a time, each at right angles to those before.
    """
    fixed = [
        next((bound for bound in own if abs(float(bound) - value) <= TOUCHING), None)
        for value, own in zip(found.tolist(), bounds, strict=True)
    ]
    point = [wanted if bound is None else bound for wanted, bound in zip(target, fixed, strict=True)]
    full = [each for each in sums if found[list(each.positions)].sum() >= float(each.limit) - TOUCHING]
    directions: list[list[Decimal]] = []
    for positions, limit in (Sum(range(len(point)), ONE), *full):
        direction = [ONE if bound is None and n in positions else ZERO for n, bound in enumerate(fixed)]
        for earlier in directions:
            direction = _moved(direction, earlier, -_dot(direction, earlier))
        if (squared := _dot(direction, direction)) > _DEPENDENT:
            direction = [each / squared.sqrt() for each in direction]
            directions.append(direction)
            point = _moved(point, direction, (limit - sum(point[n] for n in positions)) / squared.sqrt())
    return point


def _dot(first: Sequence[Decimal], second: Sequence[Decimal]) -> Decimal:
    return sum((a * b for a, b in zip(first, second, strict=True)), ZERO)


def _moved(point: Sequence[Decimal], direction: Sequence[Decimal], distance: Decimal) -> list[Decimal]:
    return [a + distance * b for a, b in zip(point, direction, strict=True)]
