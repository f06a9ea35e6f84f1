"""Buckets by the value of a field, each with screens of its own."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from apps.engine.errors import IncompleteSelection
from apps.engine.rules import Rule, Text, Texts
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.screens import NO_VALUE, Screen


class Group(Rule):
    name: Text
    values: Texts
    formula: Literal["bond", "divisor"] | None = None  # how it moves, in an index that is the sum of its buckets
    screens: tuple[Screen, ...] = ()


class ByField(Rule):
    """A security with none of the groups' values is not eligible."""

    rule: Literal["by_field"]
    field: Text
    groups: Annotated[tuple[Group, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _no_overlap(self) -> Self:
        names = Counter(group.name for group in self.groups)
        values = Counter(value for group in self.groups for value in set(group.values))
        for what, counts in (("name", names), ("value", values)):
            if repeated := [each for each, count in counts.items() if count > 1]:
                raise ValueError(f"two groups have the {what} {repeated[0]!r}")
        return self

    def screens(self) -> tuple[Screen, ...]:
        return tuple(screen for group in self.groups for screen in group.screens)

    def admits(self, day: SelectionDay, security: str) -> bool:
        group, value = self._group(day, security), day.text(security, self.field) or NO_VALUE
        allowed = group.values if group else [value for each in self.groups for value in each.values]
        day.report(security, f"bucket by {self.field}", value, f"one of {', '.join(allowed)}", group is not None)
        return group is not None and all(screen.passes(day, security) for screen in group.screens)

    def assign(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, str]:
        buckets = {}
        for security in chosen:
            if (group := self._group(day, security)) is None:
                name, value = day.called(security), day.text(security, self.field) or "missing"
                raise IncompleteSelection(f"{self.field} of {name} is {value}, for which there is no bucket")
            buckets[security] = group.name
        return buckets

    def _group(self, day: SelectionDay, security: str) -> Group | None:
        value = day.text(security, self.field)
        return next((group for group in self.groups if value in group.values), None)
