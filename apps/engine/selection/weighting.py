"""Target weights."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field, field_validator

from apps.engine.arithmetic import ONE, ZERO, plain, round_half_up, unit
from apps.engine.errors import IncompleteSelection
from apps.engine.rules import Fraction, Rule, Text
from apps.engine.selection.caps import Grouping, capped, percent
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.optimiser.optimisation import Optimisation


class Cap(Rule):
    """A limit on each security, on each bucket, or on each group with the same value in a field."""

    by: Text = "security"
    limit: Fraction

    def grouping(self, day: SelectionDay, chosen: Sequence[str]) -> Grouping:
        return Grouping(self.by, {security: self._group(day, security) for security in chosen}, self.limit)

    def _group(self, day: SelectionDay, security: str) -> str:
        if self.by == "security":
            return security
        group = day.buckets.get(security) if self.by == "bucket" else day.text(security, self.by)
        if group is None:
            raise IncompleteSelection(f"{day.called(security)} is selected, but has no {self.by} to be capped by")
        return group


class CappedWeights(Rule):
    caps: tuple[Cap, ...] = ()

    def weigh(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, Decimal]:
        starting = self._starting(day, chosen)
        if not self.caps:
            return starting
        groupings = [cap.grouping(day, chosen) for cap in self.caps]
        weights = capped(starting, groupings)
        for grouping in groupings:
            before, after = grouping.totals(starting), grouping.totals(weights)
            for security, group in grouping.groups.items():
                if round_half_up(after[group] - grouping.limit, 15) == 0:
                    name = day.called(group) if grouping.name == "security" else group
                    value = f"{name}: {percent(before[group])} before the caps"
                    day.report(security, f"{grouping.name} cap", value, f"held at {percent(grouping.limit)}", True)
        return weights

    def _starting(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, Decimal]:
        raise NotImplementedError


class Equal(CappedWeights):
    rule: Literal["equal"]

    def _starting(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, Decimal]:
        return dict.fromkeys(chosen, ONE / len(chosen))


class Proportional(CappedWeights):
    rule: Literal["proportional"]
    by: Text

    def _starting(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, Decimal]:
        return _in_proportion(day, chosen, self.by)


class ByRank(Rule):
    """A fixed weight for each place, in the order of the ranking."""

    rule: Literal["by_rank"]
    weights: Annotated[tuple[Fraction, ...], Field(min_length=1)]

    @field_validator("weights")
    @classmethod
    def _sum_to_one(cls, weights: tuple[Decimal, ...]) -> tuple[Decimal, ...]:
        if abs((total := sum(weights, ZERO)) - 1) > unit(6):
            raise ValueError(f"should sum to 1, and they sum to {plain(total)}")
        return weights

    def weigh(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, Decimal]:
        if len(chosen) < len(self.weights):
            raise IncompleteSelection(
                f"there are weights for {len(self.weights)} places, and {len(chosen)} to fill them"
            )
        in_order = sorted(chosen, key=day.ranks.__getitem__)
        return dict(sorted(zip(in_order, self.weights, strict=True)))


class Optimised(Optimisation):
    """The weights nearest to proportional ones that meet every limit."""

    rule: Literal["optimised"]
    by: Text
    caps: tuple[Cap, ...] = ()

    def weigh(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, Decimal]:
        starting = _in_proportion(day, chosen, self.by)
        return self.optimise(day, starting, [cap.grouping(day, chosen) for cap in self.caps])


def _in_proportion(day: SelectionDay, chosen: Sequence[str], by: str) -> dict[str, Decimal]:
    sizes = {security: day.size(security, by) for security in chosen}
    total = sum(sizes.values(), ZERO)
    return {security: size / total for security, size in sizes.items()}


Weighting = Annotated[Equal | Proportional | ByRank | Optimised, Field(discriminator="rule")]
