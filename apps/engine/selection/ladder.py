"""Buckets by the calendar year of a date, such as the next rate reset."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal

from pydantic import Field, StrictInt

from apps.engine.errors import IncompleteSelection
from apps.engine.rules import Count, Rule, Text
from apps.engine.selection.day import SelectionDay


class Ladder(Rule):
    """A bucket for each of the next `years` calendar years, and one for the rest. A short year borrows its nearest."""

    rule: Literal["ladder"]
    field: Text
    years: Annotated[StrictInt, Field(ge=1, le=50)]
    rest: Text  # the name of the bucket for every other year
    minimum: Count = 1  # what a year is refilled to, and what it keeps when it lends
    rest_minimum: Count = 1
    ties: Text = "market_cap"  # of two that are as near, the larger by this moves

    def screens(self) -> tuple[()]:
        return ()

    def admits(self, day: SelectionDay, security: str) -> bool:
        return True

    def assign(self, day: SelectionDay, chosen: Sequence[str]) -> dict[str, str]:
        dates, buckets = {}, {}
        for security in chosen:
            if (value := day.date_field(security, self.field)) is None:
                name = day.called(security)
                raise IncompleteSelection(f"{name} is selected, but has no {self.field} to give it a bucket")
            years = value.year - day.selection_date.year
            dates[security], buckets[security] = value, str(years) if 1 <= years <= self.years else self.rest
        for years in range(1, self.years + 1):
            self._refill(day, years, dates, buckets)
        return buckets

    def _refill(self, day: SelectionDay, years: int, dates: dict[str, date], buckets: dict[str, str]) -> None:
        name, year = str(years), day.selection_date.year + years

        def distance(security: str) -> int:
            return max((date(year, 1, 1) - dates[security]).days, (dates[security] - date(year, 12, 31)).days, 0)

        while (counts := Counter(buckets.values()))[name] < self.minimum:
            spare = [
                security
                for security, bucket in buckets.items()
                if bucket != name and counts[bucket] > (self.rest_minimum if bucket == self.rest else self.minimum)
            ]
            if not spare:
                day.referrals.append(
                    f"bucket {name} has {counts[name]} of its {self.minimum}, and no other can spare one"
                )
                return
            moved = min(spare, key=lambda s: (distance(s), -day.size(s, self.ties), s))
            value = f"moved from bucket {buckets[moved]} to {name}: {distance(moved)} days from {year}"
            day.report(moved, "refill", value, f"bucket {name} needs {self.minimum}", True)
            buckets[moved] = name
