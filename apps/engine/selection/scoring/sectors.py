"""How many places each sector may have, and the score that its securities must beat."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from apps.engine.rules import Count, Number, Positive, Rule
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.scoring.settings import Share


class Fixed(Rule):
    up_to: Positive
    places: Count


class Multiple(Rule):
    at: Positive
    times: Positive


class SectorMaxima(Rule):
    """A sector's fair share is the index's places times its share of the universe's names."""

    fixed: tuple[Fixed, ...]  # the maxima for the smallest fair shares
    multiples: Annotated[tuple[Multiple, ...], Field(min_length=1)]  # of any other; straight lines join them
    later_minimum: Count  # after the first selection, no maximum is less

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        for name, shares in (("fixed", [f.up_to for f in self.fixed]), ("multiples", [m.at for m in self.multiples])):
            if shares != sorted(set(shares)):
                raise ValueError(f"{name} must be in ascending order")
        return self

    def adjusted(self, fair: Fraction) -> int:
        for each in self.fixed:
            if fair <= Fraction(each.up_to):
                return each.places
        points = [(Fraction(each.at), Fraction(each.times)) for each in self.multiples]
        times = points[0][1]
        for (left, first), (right, second) in pairwise(points):
            if fair > left:
                times = first + (second - first) * (min(fair, right) - left) / (right - left)
        return max(1, math.floor(fair * times))

    def maxima(self, day: SelectionDay, sectors: Sequence[str], places: int) -> dict[str, int]:
        """Given the sector of each name in the universe. A new maximum must hold for two selections before it counts."""
        maxima = {}
        for sector, names in sorted(Counter(sectors).items()):
            maximum = adjusted = self.adjusted(Fraction(places * names, len(sectors)))
            if day.remembered:
                if int(day.remembered.get(f"adjusted maximum of {sector}", adjusted)) != adjusted:
                    maximum = int(day.remembered[f"maximum of {sector}"])
                maximum = max(maximum, self.later_minimum)
            day.memory |= {f"adjusted maximum of {sector}": str(adjusted), f"maximum of {sector}": str(maximum)}
            maxima[sector] = maximum
        # A recorded selection comes back with its keys sorted, and must give the same checkpoint as this one.
        day.memory = dict(sorted(day.memory.items()))
        return maxima


class Thresholds(Rule):
    """`lowest`, `highest` and the reliefs are fractions of the range of scores."""

    lowest: Share
    highest: Share
    cover: Positive  # the threshold aims to let so many securities through for each place
    crowding_power: Annotated[Count, Field(le=16)]
    relief: Annotated[Number, Field(ge=0)]  # for a sector with room, times the sum of how full each sector is
    most_relief: Share

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.lowest > self.highest:
            raise ValueError("lowest must be at most highest")
        return self

    def by_sector(self, ranked: Sequence[str], maxima: Mapping[str, int], places: int) -> dict[str, float]:
        """Given the sector of each eligible security, best first."""
        leading, eligible = Counter(ranked[:places]), Counter(ranked)
        cover, lowest = float(self.cover), float(self.lowest)

        def clamped(value: float) -> float:
            return min(max(value, lowest), float(self.highest))

        general = clamped(1 - cover * places / len(ranked))
        fullness = {sector: leading[sector] / maximum for sector, maximum in maxima.items()}
        relief = min(float(self.relief) * sum(fullness.values()), float(self.most_relief))
        crowds = {sector: count**self.crowding_power for sector, count in eligible.items()}
        thresholds = {}
        for sector, maximum in maxima.items():
            if fullness[sector] >= 1:
                others = 1 - crowds[sector] / sum(crowds.values())
                thresholds[sector] = 100 * max(general, clamped(1 - cover * maximum / eligible[sector] * others))
            else:
                room = 1 - fullness[sector] if max(fullness.values()) >= 1 else 0
                thresholds[sector] = 100 * max(general - room * relief, lowest)
        return thresholds
