"""The largest members of a broad index, by their mean weight in it."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated

from pydantic import Field, StrictInt

from apps.engine.arithmetic import ZERO
from apps.engine.errors import BadData
from apps.engine.rules import Count, Rule, Text
from apps.engine.selection.caps import percent
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.scoring.numbers import highest_first
from apps.engine.selection.screens import NO_VALUE


class Universe(Rule):
    field: Text  # the weight in the broad index; none or 0 outside it
    count: Count
    selections: Annotated[StrictInt, Field(ge=1, le=24)]  # the mean is over so many selection days, this one included

    def weights(self, day: SelectionDay, candidates: Sequence[str]) -> dict[str, Decimal]:
        """The universe, with weights that sum to 1."""
        days, means = self._days(day), {}
        for security in (*candidates, *self._never_priced(day)):
            if self._weight(day, security, day.selection_date):
                inside = [weight for each in days if (weight := self._weight(day, security, each))]
                means[security] = sum(inside, ZERO) / len(inside)
            else:
                day.report(security, "universe", NO_VALUE, f"a {self.field} above zero", False)
        ranked = highest_first({security: float(mean) for security, mean in means.items()})
        for rank, security in enumerate(ranked, 1):
            value, limit = f"rank {rank} ({percent(means[security])})", f"top {self.count} by mean {self.field}"
            day.report(security, "universe", value, limit, rank <= self.count)
        members = sorted(ranked[: self.count])
        total = sum((means[security] for security in members), ZERO)
        return {security: means[security] / total for security in members}

    def _days(self, day: SelectionDay) -> list[date]:
        assert day.schedule
        days, pricer = [day.selection_date], day.pricer
        while len(days) < self.selections:
            days.append(day.schedule.latest(pricer.market, pricer.calendar, days[-1] - timedelta(1)).selection_date)
        return days

    def _weight(self, day: SelectionDay, security: str, on: date) -> Decimal | None:
        weight = day.pricer.market.number(security, self.field, on)
        if weight is not None and weight < 0:
            raise BadData(f"{self.field} of {day.called(security)} on {on} is {weight}, which is below zero")
        return weight

    def _never_priced(self, day: SelectionDay) -> list[str]:
        """Members of the broad index with no close yet. They are no candidates, but they have their place in it."""
        market, today = day.pricer.market, day.selection_date
        return sorted(
            security
            for security, name in market.reference
            if name == self.field
            and market.prices.first_dates().get(security, date.max) > today
            and not market.actions.removal(security, today)
            and self._weight(day, security, today)
        )
