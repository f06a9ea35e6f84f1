"""When an index selects, and when it rebalances."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Annotated, Literal, NamedTuple, Self, get_args

from pydantic import Field, StrictInt, model_validator

from apps.engine.calendars import Calendar, add_months, month_end
from apps.engine.errors import MissingData
from apps.engine.market import Market
from apps.engine.rules import Rule, Texts

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


class Review(NamedTuple):
    selection_date: date
    rebalance_date: date


class DayOfMonth(Rule):
    months_later: Annotated[StrictInt, Field(ge=0, le=3)] = 0

    def scheduled(self, month: date, calendar: Calendar) -> date:
        """The day for the review of a month (given by its first day), before any move off a holiday."""
        return self._within(add_months(month, self.months_later), calendar)

    def _within(self, month: date, calendar: Calendar) -> date:
        raise NotImplementedError


class NthWeekday(DayOfMonth):
    rule: Literal["nth_weekday"]
    nth: Annotated[StrictInt, Field(ge=1, le=4)]
    weekday: Weekday

    def _within(self, month: date, calendar: Calendar) -> date:
        wait = (get_args(Weekday).index(self.weekday) - month.weekday()) % 7
        return month + timedelta(days=wait, weeks=self.nth - 1)


class FirstDay(DayOfMonth):
    rule: Literal["first_day"]

    def _within(self, month: date, calendar: Calendar) -> date:
        return month


class LastDay(DayOfMonth):
    rule: Literal["last_day"]

    def _within(self, month: date, calendar: Calendar) -> date:
        return calendar.on_or_before(month_end(month))


class DaysBefore(Rule):
    """So many open days before the rebalance day as scheduled, counted on `calendar` if that is given."""

    rule: Literal["days_before"]
    days: Annotated[StrictInt, Field(ge=1, le=60)]
    calendar: Texts | None = None


class DaysAfter(Rule):
    """So many calculation days after the selection day."""

    rule: Literal["days_after"]
    days: Annotated[StrictInt, Field(ge=0, le=60)]


class Schedule(Rule):
    months: Annotated[tuple[Annotated[StrictInt, Field(ge=1, le=12)], ...], Field(min_length=1)] = tuple(range(1, 13))
    selection: Annotated[NthWeekday | FirstDay | LastDay | DaysBefore, Field(discriminator="rule")]
    rebalance: Annotated[NthWeekday | FirstDay | LastDay | DaysAfter, Field(discriminator="rule")]

    @model_validator(mode="after")
    def _anchored(self) -> Self:
        if isinstance(self.selection, DaysBefore) and isinstance(self.rebalance, DaysAfter):
            raise ValueError("the selection and the rebalance cannot each be counted from the other")
        return self

    def calendars(self) -> tuple[str, ...]:
        return (self.selection.calendar or ()) if isinstance(self.selection, DaysBefore) else ()

    def reviews(self, market: Market, calendar: Calendar, after: date, through: date) -> list[Review]:
        """The reviews with a selection day after one date, through another."""
        found = []
        for review in self._around(market, calendar, through):
            if review.selection_date <= after:
                break
            found.append(review)
        return found[::-1]

    def known_reviews(self, market: Market, calendar: Calendar, after: date, through: date) -> list[Review]:
        """For looking ahead: `reviews`, as far as the calendars are known."""
        through = min(through, calendar.last_date)
        while through > after:
            try:
                return self.reviews(market, calendar, after, through)
            except MissingData:
                through = through.replace(day=1) - timedelta(1)
        return []

    def latest(self, market: Market, calendar: Calendar, day: date) -> Review:
        """The last review with a selection day on or before a date."""
        return next(self._around(market, calendar, day))

    def _around(self, market: Market, calendar: Calendar, through: date) -> Iterator[Review]:
        """Reviews with a selection day on or before a date, latest first."""
        # A selection that is counted back from its rebalance can fall some months before the month of its review.
        lead = self.selection.days // 15 + 1 if isinstance(self.selection, DaysBefore) else 0
        month = add_months(through.replace(day=1), lead)
        while True:
            if month.month in self.months:
                review = self._review(market, calendar.planned, month)
                if review.selection_date in calendar.closures:
                    moved = calendar.after(review.selection_date)
                    review = Review(moved, max(moved, review.rebalance_date))
                if review.selection_date <= through:
                    yield review
            month = add_months(month, -1)

    def _review(self, market: Market, calendar: Calendar, month: date) -> Review:
        if isinstance(self.selection, DaysBefore):
            assert isinstance(self.rebalance, DayOfMonth)
            scheduled = self.rebalance.scheduled(month, calendar)
            counted_on = market.calendar(self.selection.calendar).planned if self.selection.calendar else calendar
            return Review(counted_on.before(scheduled, self.selection.days), calendar.on_or_after(scheduled))
        selection = calendar.on_or_after(self.selection.scheduled(month, calendar))
        if isinstance(self.rebalance, DaysAfter):
            return Review(selection, calendar.after(selection, self.rebalance.days))
        return Review(selection, calendar.on_or_after(self.rebalance.scheduled(month, calendar)))
