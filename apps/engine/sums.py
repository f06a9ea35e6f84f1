"""Exact sums of decimals times whole numbers, at the speed of arrays."""

from decimal import Context, Decimal
from operator import mul

import numpy as np
from numpy.typing import NDArray

from apps.engine.arithmetic import ZERO

_BITS = 16
_ROOM = 2 ** (63 - _BITS)  # a product with a limb must fit in 64 bits, and so must the sum of all of them
_WIDE = Context(prec=400)


class Multipliers:
    """Decimals, none below zero, each held as a whole number cut into limbs of 16 bits.

    Whole numbers add up to the same in any order, so a sum depends on the decimals alone: not on the machine, nor on
    what was held here before.
    """

    def __init__(self, size: int) -> None:
        self._decimals = [ZERO] * size
        self._places = 0
        self._limbs: NDArray[np.int64] | None = None  # a row for each limb; made when it is first needed

    def __setitem__(self, position: int, value: Decimal) -> None:
        if value == self._decimals[position]:
            return
        self._decimals[position] = value
        if self._limbs is not None:
            scaled, count = value.scaleb(self._places, _WIDE), len(self._limbs)
            whole = int(scaled)
            if whole == scaled and whole.bit_length() <= count * _BITS:
                self._limbs[:, position] = np.frombuffer(whole.to_bytes(2 * count, "little"), "<u2")
            else:
                self._limbs = None

    def times(self, factors: NDArray[np.int64]) -> Decimal:
        """The sum of each decimal times its factor, with every digit."""
        if self._limbs is None:
            self._limbs = self._cut()
        if int(np.abs(factors).max(initial=0)) * len(factors) < _ROOM:
            sums = (self._limbs @ factors).tolist()
        else:
            sums = [sum(map(mul, limb, factors.tolist())) for limb in self._limbs.tolist()]
        total = 0
        for part in reversed(sums):
            total = (total << _BITS) + part
        return Decimal(total).scaleb(-self._places, _WIDE).normalize(_WIDE)

    def _cut(self) -> NDArray[np.int64]:
        self._places = max([self._places, *(-int(value.as_tuple().exponent) for value in self._decimals if value)])
        wholes = [int(value.scaleb(self._places, _WIDE)) for value in self._decimals]
        count = max(wholes, default=0).bit_length() // _BITS + 1
        digits = np.frombuffer(b"".join(whole.to_bytes(2 * count, "little") for whole in wholes), "<u2")
        return np.ascontiguousarray(digits.reshape(len(wholes), count).T, dtype=np.int64)
