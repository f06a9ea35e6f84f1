"""When an index selects, and when it rebalances."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Annotated, Literal, NamedTuple, Self, get_args

from pydantic import Field, StrictInt, model_validator

from apps.engine.calendars import Calendar, add_months, month_end
from apps.engine.errors import MissingData
from apps.engine.market import Market
from apps.engine.rules import Rule, Texts, later_key

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
Offset = Annotated[StrictInt, Field(ge=0, le=60)]  # in calculation days
_FEW_DAYS_A_MONTH = 15  # open days, as supposed of the months after a calendar's end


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
    days_after: Offset = later_key(0)

    def _within(self, month: date, calendar: Calendar) -> date:
        return calendar.after(calendar.on_or_after(month), self.days_after) if self.days_after else month


class LastDay(DayOfMonth):
    rule: Literal["last_day"]
    days_before: Offset = later_key(0)

    def _within(self, month: date, calendar: Calendar) -> date:
        last = calendar.on_or_before(month_end(month))
        return calendar.before(last, self.days_before) if self.days_before else last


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
    fixing: Literal["selection", "rebalance"] = later_key("selection")  # the day whose closes turn weights into shares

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

    def can_tell(self, market: Market, calendar: Calendar, day: date) -> bool:
        """Whether the calendars are known far enough ahead for the close of a day."""
        try:
            self.latest(market, calendar, day)
        except MissingData:
            return False
        return True

    def latest(self, market: Market, calendar: Calendar, day: date) -> Review:
        """The last review with a selection day on or before a date."""
        return next(self._around(market, calendar, day))

    def _around(self, market: Market, calendar: Calendar, through: date) -> Iterator[Review]:
        """Reviews with a selection day on or before a date, latest first."""
        month = self._last_month(market, calendar.planned, through)
        while True:
            if month.month in self.months:
                planned = self._selection_date(market, calendar.planned, month)
                day = calendar.after(planned) if planned in calendar.closures else planned
                if day <= through:  # only then must the calendar be known as far as its rebalance
                    rebalance_date = self._rebalance_date(calendar.planned, month, planned)
                    yield Review(day, rebalance_date if day == planned else max(day, rebalance_date))
            month = add_months(month, -1)

    def _last_month(self, market: Market, calendar: Calendar, through: date) -> date:
        """The last month whose review can have selected by a date. One that is counted back selects before its month."""
        anchor, furthest = self.selection, through
        if isinstance(anchor, DaysBefore):
            furthest = _at_most_after(self._counted_on(market, calendar), through, anchor.days)
            assert isinstance(self.rebalance, DayOfMonth)
            anchor = self.rebalance
        if isinstance(anchor, LastDay) and anchor.days_before:
            furthest = _at_most_after(calendar, furthest, anchor.days_before)
        return add_months(furthest.replace(day=1), -anchor.months_later if furthest != through else 0)

    def _counted_on(self, market: Market, calendar: Calendar) -> Calendar:
        return market.calendar(self.calendars()).planned if self.calendars() else calendar

    def _selection_date(self, market: Market, calendar: Calendar, month: date) -> date:
        if isinstance(self.selection, DaysBefore):
            assert isinstance(self.rebalance, DayOfMonth)
            scheduled = self.rebalance.scheduled(month, calendar)
            return self._counted_on(market, calendar).before(scheduled, self.selection.days)
        return calendar.on_or_after(self.selection.scheduled(month, calendar))

    def _rebalance_date(self, calendar: Calendar, month: date, selection_date: date) -> date:
        if isinstance(self.rebalance, DaysAfter):
            return calendar.after(selection_date, self.rebalance.days)
        return calendar.on_or_after(self.rebalance.scheduled(month, calendar))


def _at_most_after(calendar: Calendar, day: date, count: int) -> date:
    try:
        return calendar.after(day, count)
    except MissingData:  # so any review soon after the calendar's end may have, and asking for its days will refuse
        supposed = add_months(day, count // _FEW_DAYS_A_MONTH + 1)
        return max(supposed, calendar.last_date + timedelta(1))
