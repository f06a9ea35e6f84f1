"""An optimised weighting's keys: the limits that they make, how those give way, and the report of which bind."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, StrictInt, model_validator

from apps.engine.arithmetic import ONE, ZERO, plain, round_half_up
from apps.engine.errors import IncompleteSelection
from apps.engine.rules import Fraction, Number, Positive, Rule, Text
from apps.engine.selection.caps import Grouping, percent
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.optimiser.limits import SLACK, Group, Limits, Weights
from apps.engine.selection.optimiser.search import nearest

WEIGHT_LIMIT = "weight limit"  # the rule of each line that is written in the report


class Concentration(Rule):
    """The weights above `above` sum to at most `limit`."""

    above: Fraction
    limit: Fraction

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.above > self.limit:
            raise ValueError("above must be at most limit")
        return self


class UniverseCap(Rule):
    """Each group holds at most a multiple of its weight in the ranking's universe."""

    by: Text
    multiple: Positive

    def groups(self, day: SelectionDay, chosen: Weights) -> list[Group]:
        """Those with a security selected. Limits that sum to less than 1 are scaled to sum to 1."""
        if "universe_weight" not in day.score_columns:
            raise IncompleteSelection('weighting.universe_cap needs the universe of a ranking with rule = "scores"')
        members: dict[str, set[str]] = {}
        shares: dict[str, Decimal] = {}
        for security, row in sorted(day.scores.items()):
            if (group := day.text(security, self.by)) is None:
                name = day.called(security)
                raise IncompleteSelection(f"{name} is in the universe, but has no {self.by} to be capped by")
            shares[group] = shares.get(group, ZERO) + Decimal(row["universe_weight"])
            if security in chosen:
                members.setdefault(group, set()).add(security)
        scale = max(self.multiple, 1 / sum((shares[group] for group in members), ZERO))
        return [Group(f"{self.by} {group}", frozenset(own), scale * shares[group]) for group, own in members.items()]


class Relaxation(Rule):
    """If no weights are feasible, `multiple` and the universe cap grow by `step` of themselves, up to `steps` times."""

    step: Positive
    steps: Annotated[StrictInt, Field(ge=1, le=1000)]


class _Answer(NamedTuple):
    ease: Decimal  # what the limits that can give way were multiplied by
    limits: Limits
    weights: dict[str, Decimal] | None


class Optimisation(Rule):
    floor: Literal["none", "smallest"] = "none"  # "smallest": no weight ends below the smallest starting weight
    multiple: Annotated[Number, Field(ge=1)] | None = None  # no weight ends above so many times its starting weight
    concentration: Concentration | None = None
    universe_cap: UniverseCap | None = None
    relaxation: Relaxation | None = None

    @model_validator(mode="after")
    def _something_to_relax(self) -> Self:
        if self.relaxation and not (self.multiple or self.universe_cap):
            raise ValueError("relaxation has no use without multiple or universe_cap, which alone give way")
        return self

    def optimise(self, day: SelectionDay, starting: Weights, caps: Sequence[Grouping]) -> dict[str, Decimal]:
        easing = self.universe_cap.groups(day, starting) if self.universe_cap else []
        step, steps = (self.relaxation.step, self.relaxation.steps) if self.relaxation else (ZERO, 0)

        @cache
        def attempt(number: int) -> _Answer:
            ease = 1 + number * step
            limits = self._limits(starting, caps, easing, ease)
            return _Answer(ease, limits, nearest(limits, day.called))

        # Whatever is feasible stays so as the limits ease, so the first step that works can be found by halving.
        needed = 0
        if not attempt(0).weights:
            needed = bisect_left(range(steps), True, key=lambda number: bool(attempt(number).weights))
        ease, limits, weights = attempt(needed)
        if weights is None:
            eased = f", even with {self._giving_way()} multiplied by {plain(ease)}" if needed else ""
            wording = "; ".join(self._wording(caps))
            raise IncompleteSelection(f"no weights for the {len(starting)} selected meet the limits{eased}: {wording}")
        if needed:
            day.referrals.append(
                f"no weights meet the limits, which were relaxed: {self._giving_way()} multiplied by {plain(ease)}"
            )
        self._report(day, limits, weights, ease)
        if dropped := [day.called(security) for security, weight in weights.items() if weight <= 0]:
            day.warnings.append(f"the limits leave no weight for {', '.join(dropped)}")
        return {security: weight for security, weight in weights.items() if weight > 0}

    def _limits(self, starting: Weights, caps: Sequence[Grouping], easing: Sequence[Group], ease: Decimal) -> Limits:
        cap = min((each.limit for each in caps if each.name == "security"), default=ONE)
        ceilings = {s: min(cap, self.multiple * ease * w) if self.multiple else cap for s, w in starting.items()}
        groups = [group._replace(limit=group.limit * ease) for group in easing]
        groups += [
            Group(f"{each.name} {name}", frozenset(s for s in starting if each.groups[s] == name), each.limit)
            for each in caps
            if each.name != "security"
            for name in sorted(set(each.groups.values()))
        ]
        large = (self.concentration.above, self.concentration.limit) if self.concentration else ()
        return Limits(starting, min(starting.values()) if self.floor == "smallest" else ZERO, ceilings, groups, *large)

    def _giving_way(self) -> str:
        multiple = [f"the multiple of {plain(self.multiple)}"] if self.multiple else []
        return " and ".join(multiple + ([f"the {self.universe_cap.by} caps"] if self.universe_cap else []))

    def _wording(self, caps: Sequence[Grouping]) -> Iterator[str]:
        yield from map(str, caps)
        if self.floor == "smallest":
            yield "none below the smallest starting weight"
        if self.multiple:
            yield f"none above {plain(self.multiple)} × its starting weight"
        if self.concentration:
            yield f"those above {percent(self.concentration.above)} within {percent(self.concentration.limit)} together"
        if self.universe_cap:
            yield f"each {self.universe_cap.by} within {plain(self.universe_cap.multiple)} × its universe weight"

    def _report(self, day: SelectionDay, limits: Limits, weights: Weights, ease: Decimal) -> None:
        day.score_columns += ["starting_weight", "weight"]
        for security, weight in weights.items():
            starting = limits.starting[security]
            day.scores.setdefault(security, {}).update(
                starting_weight=f"{round_half_up(starting, 12):f}", weight=f"{round_half_up(weight, 12):f}"
            )
            for limit in self._binding(limits, weights, security, ease):
                day.report(security, WEIGHT_LIMIT, f"{percent(starting)} became {percent(weight)}", limit, True)

    def _binding(self, limits: Limits, weights: Weights, security: str, ease: Decimal) -> Iterator[str]:
        """The limits that a security's weight is at, alone or with others."""
        weight = weights[security]
        if weight <= limits.floor + SLACK:
            yield f"at the floor of {percent(limits.floor)}"
        if self.multiple and weight >= self.multiple * ease * limits.starting[security] - SLACK:
            yield f"at {plain(self.multiple * ease)} × its starting weight"
        elif weight >= limits.ceilings[security] - SLACK:
            yield f"at the cap of {percent(limits.ceilings[security])}"
        if self.concentration:
            above, large = percent(limits.large_above), limits.large(weights)
            if weight == limits.large_above:
                yield f"held at {above}"
            elif security in large.members and large.room(weights) <= SLACK:
                yield f"those above {above} are at {percent(large.limit)} together"
        for group in limits.groups:
            if security in group.members and group.room(weights) <= SLACK:
                yield f"{group.name} is at its cap of {percent(group.limit)}"
