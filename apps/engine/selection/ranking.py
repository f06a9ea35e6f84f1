"""Choosing among the securities that passed the screens."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from apps.engine.arithmetic import plain
from apps.engine.rules import Count, Rule, Text
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.scoring.scores import Scores
from apps.engine.selection.screens import NO_VALUE


class Top(Rule):
    """The best `count` by a measure, with a buffer against turnover.

    Places go first to all who rank within `entry_rank`, then to members within `member_rank`, then by rank.
    """

    rule: Literal["top"]
    by: Text
    count: Count
    order: Literal["largest", "smallest"] = "largest"
    entry_rank: Count | None = None
    member_rank: Count | None = None

    @model_validator(mode="after")
    def _ranks_in_order(self) -> Self:
        if not (self.entry_rank or 0) <= self.count <= (self.member_rank or self.count):
            raise ValueError("entry_rank must be at most count, and member_rank at least count")
        return self

    def choose(self, day: SelectionDay, eligible: Sequence[str]) -> list[str]:
        values = {}
        for security in eligible:
            if (value := day.measure(security, self.by)) is None:
                day.report(security, f"rank by {self.by}", NO_VALUE, f"top {self.count}", False)
            else:
                values[security] = value
        sign = -1 if self.order == "largest" else 1
        ranks = {security: rank for rank, security in enumerate(sorted(values, key=lambda s: (sign * values[s], s)), 1)}

        def buffered(security: str) -> bool:
            return security in day.members and ranks[security] <= (self.member_rank or 0)

        queue = sorted(ranks, key=lambda s: (ranks[s] > (self.entry_rank or 0), not buffered(s), ranks[s]))
        chosen, day.ranks = set(queue[: self.count]), ranks
        for security, rank in ranks.items():
            limit = f"top {self.member_rank} (member)" if buffered(security) else f"top {self.count}"
            if security not in chosen and (rank <= self.count or buffered(security)):
                limit += f", but others had first claim to the {self.count} places"
            shown = f"{rank} ({plain(values[security], 6)})"
            day.report(security, f"rank by {self.by}", shown, limit, security in chosen)
        if len(chosen) < self.count:
            day.warnings.append(f"only {len(chosen)} securities are eligible for {self.count} places")
        return sorted(chosen)


Ranking = Annotated[Top | Scores, Field(discriminator="rule")]
