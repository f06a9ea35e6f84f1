"""Decimal precision, rounding, and the test that lets a float stand in for a decimal."""

import math
from contextlib import AbstractContextManager
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal, localcontext
from functools import cache

ZERO = Decimal(0)
ONE = Decimal(1)
INPUT_PLACES = 6  # closes, and all but small FX rates, are rounded to this before use

# Figures are good to 34 digits, and are worked with four more. Without those, three holdings of a third each could
# come to 100.00499…9 where the true level is 100.005, and the cent would depend on the order of the sum.
_WORKING = Context(prec=38, rounding=ROUND_HALF_EVEN)
_SETTLED = Context(prec=34, rounding=ROUND_HALF_EVEN)
_WIDE = Context(prec=200)


def exact() -> AbstractContextManager[Context]:
    """Work at the engine's precision, whatever decimal context the caller has."""
    return localcontext(_WORKING)


@cache
def unit(places: int) -> Decimal:
    """One in the last of so many decimal places."""
    return Decimal(f"1e-{places}")


def round_half_up(value: Decimal, places: int) -> Decimal:
    return _SETTLED.plus(value).quantize(unit(places), ROUND_HALF_UP, _WIDE)


def round_estimate(estimate: float, terms: int, places: int) -> Decimal | None:
    """Round a float made from a sum of `terms` positive products, or give None if it is too near a tie to trust.

    A float operation errs by at most 2^-53 of its result. The sum takes one for each term, in whatever order it is
    added, and the conversions and products around it take fewer than sixteen. We allow twice that.
    """
    scaled = estimate * 10.0**places
    nearest = math.floor(scaled + 0.5)
    if 0.5 - abs(scaled - nearest) <= abs(scaled) * (terms + 16) * 2.0**-52:
        return None
    return _WIDE.multiply(nearest, unit(places))


def plain(value: Decimal, places: int | None = None) -> str:
    """A number with no exponent and no trailing zeros, rounded first if `places` is given."""
    rounded = value if places is None else round_half_up(value, places)
    return format(rounded.normalize(_WIDE), "f") if rounded else "0"
