"""Statistics over floats that may be missing or all but equal.

A missing value is NaN. So a result is missing if an input is, and a test of a missing value is false.
"""

import math
import statistics
from collections.abc import Iterable, Mapping

import numpy as np

MISSING = math.nan
TIE = 1e-9  # numbers less than this apart are equal

Values = Mapping[str, float]  # by security


def exists(value: float) -> bool:
    return not math.isnan(value)


def existing(values: Iterable[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)]


def otherwise(value: float, fallback: float) -> float:
    return value if exists(value) else fallback


def above(value: float, limit: float) -> bool:
    return value - limit >= TIE


def below(value: float, limit: float) -> bool:
    return limit - value >= TIE


def is_zero(value: float) -> bool:
    return abs(value) < TIE


def ratio(numerator: float, denominator: float) -> float:
    """Missing if it would divide by zero or less."""
    return numerator / denominator if denominator >= TIE else MISSING


def median(values: Iterable[float]) -> float:
    return statistics.median(existing(values) or [MISSING])


def runs(values: Values) -> list[list[str]]:
    """The securities that have a value, lowest first. A run of neighbours that are equal is one tie, by identifier."""
    found: list[list[str]] = []
    last = -math.inf
    for value, security in sorted((value, security) for security, value in values.items() if exists(value)):
        if above(value, last):
            found.append([])
        found[-1].append(security)
        last = value
    return [sorted(run) for run in found]


def highest_first(values: Values) -> list[str]:
    return [security for run in reversed(runs(values)) for security in run]


def percentiles(values: Values) -> dict[str, float]:
    """From 0 for the lowest to 100 for the highest. A tie shares its mean rank."""
    found, ties, lower = dict.fromkeys(values, MISSING), runs(values), 0
    others = sum(map(len, ties)) - 1
    for run in ties:
        found |= dict.fromkeys(run, 100 * (lower + (len(run) - 1) / 2) / others if others else 50.0)
        lower += len(run)
    return found


def winsorised(values: Values, tail: float) -> dict[str, float]:
    """Clipped to the quantiles `tail` and 1 − `tail`, which are interpolated linearly."""
    low, high = np.quantile(existing(values.values()) or [MISSING], [tail, 1 - tail]).tolist()
    return {security: min(max(value, low), high) if exists(value) else value for security, value in values.items()}
