"""Tests that a security passes or fails by itself. Each writes its line in the report."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from apps.engine.arithmetic import plain
from apps.engine.calendars import add_months
from apps.engine.currencies import whole
from apps.engine.errors import BadData
from apps.engine.rules import Number, Rule, Text, Texts, listed
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.ratings import Agency, notches_from_best

NO_VALUE = "no value"


class Listed(Rule):
    """A field is, or is not, one of some values."""

    rule: Literal["one_of", "none_of"]
    field: Text
    overridden_by: Text | None = None  # another field, which is tested instead where a security has it
    values: Texts

    def passes(self, day: SelectionDay, security: str) -> bool:
        field = self._field_to_test(day, security)
        value = day.text(security, field)
        limit = f"{self.rule.replace('_', ' ')} {', '.join(self.values)}"
        passed = self._is_listed(field, value) == (self.rule == "one_of")
        return day.report(security, field, value or NO_VALUE, limit, passed)

    def _field_to_test(self, day: SelectionDay, security: str) -> str:
        if self.overridden_by and day.text(security, self.overridden_by):
            return self.overridden_by
        return self.field

    def _is_listed(self, field: str, value: str | None) -> bool:
        if field == "currency" and value:  # a minor unit counts as its currency
            return whole(value) in map(whole, self.values)
        return value in self.values


class Threshold(Rule):
    """A limit that includes the figure itself. A member may be held to an easier one."""

    limit: Number
    member_limit: Number | None = None

    def _test(self, day: SelectionDay, security: str, name: str, value: Decimal | None, *, at_least: bool) -> bool:
        limit, whose = self.limit, ""
        if self.member_limit is not None and security in day.members:
            limit, whose = self.member_limit, " (member)"
        passed = value is not None and (value >= limit if at_least else value <= limit)
        wording = f"at {'least' if at_least else 'most'} {plain(limit)}{whose}"
        return day.report(security, name, NO_VALUE if value is None else plain(value, 6), wording, passed)


class Bound(Threshold):
    rule: Literal["minimum", "maximum"]
    measure: Text

    def passes(self, day: SelectionDay, security: str) -> bool:
        value = day.measure(security, self.measure)
        return self._test(day, security, self.measure, value, at_least=self.rule == "minimum")


class ValueTraded(Threshold):
    """The smallest of the average daily values traded over some periods reaches a limit."""

    rule: Literal["value_traded"]
    months: Annotated[
        tuple[Annotated[StrictInt, Field(ge=1, le=24)], ...], Field(min_length=1), BeforeValidator(listed)
    ]

    def passes(self, day: SelectionDay, security: str) -> bool:
        value, months = min((day.value_traded(security, months), months) for months in self.months)
        return self._test(day, security, f"{months}-month value traded", value, at_least=True)


class DateWithin(Rule):
    """A date field is after the selection day, by no more than so many months."""

    rule: Literal["date_within"]
    field: Text
    months: Annotated[StrictInt, Field(ge=1, le=1200)]

    def passes(self, day: SelectionDay, security: str) -> bool:
        value, last = day.date_field(security, self.field), add_months(day.selection_date, self.months)
        passed = value is not None and day.selection_date < value <= last
        return day.report(
            security, self.field, str(value or NO_VALUE), f"after {day.selection_date}, by {last}", passed
        )


class Priced(Rule):
    """It has a price of the selection day itself."""

    rule: Literal["priced"]

    def passes(self, day: SelectionDay, security: str) -> bool:
        passed = day.pricer.is_priced(security, day.selection_date)
        return day.report(security, "priced", "yes" if passed else NO_VALUE, f"on {day.selection_date}", passed)


class DateReached(Rule):
    """A date field is on or before the selection day."""

    rule: Literal["date_reached"]
    field: Text

    def passes(self, day: SelectionDay, security: str) -> bool:
        value = day.date_field(security, self.field)
        passed = value is not None and value <= day.selection_date
        return day.report(security, self.field, str(value or NO_VALUE), f"by {day.selection_date}", passed)


class AfterRebalance(Rule):
    """A date field is after the rebalance day, or is empty, as a perpetual's maturity is."""

    rule: Literal["after_rebalance"]
    field: Text

    def passes(self, day: SelectionDay, security: str) -> bool:
        value = day.date_field(security, self.field)
        passed = value is None or value > day.rebalance_date
        return day.report(security, self.field, str(value or NO_VALUE), f"none by {day.rebalance_date}", passed)


class Rating(Rule):
    """Any one agency gives at least its minimum. An agency's rating is the field `rating_` + its name."""

    rule: Literal["rating"]
    minimum: Annotated[dict[Agency, Text], Field(min_length=1)]

    @model_validator(mode="after")
    def _on_the_scales(self) -> Self:
        for agency, rating in self.minimum.items():
            if notches_from_best(agency, rating) is None:
                raise ValueError(f"{rating!r} means unrated, and cannot be a minimum")
        return self

    def passes(self, day: SelectionDay, security: str) -> bool:
        ratings, passed = [], False
        for agency, minimum in sorted(self.minimum.items()):
            rating = day.text(security, f"rating_{agency}") or ""
            try:
                place = notches_from_best(agency, rating)
            except ValueError as error:
                raise BadData(f"rating_{agency} of {day.called(security)}: {error}") from None
            if place is not None:
                ratings.append(rating)
                passed |= place <= (notches_from_best(agency, minimum) or 0)
        limit = f"at least {' or '.join(rating for _, rating in sorted(self.minimum.items()))}"
        return day.report(security, "rating", ", ".join(ratings) or "unrated", limit, passed)


class ReEntry(Rule):
    """A security that left at a rebalance stays out for so many months."""

    rule: Literal["re_entry"]
    months: Annotated[StrictInt, Field(ge=1, le=1200)]

    def passes(self, day: SelectionDay, security: str) -> bool:
        left = day.left_dates.get(security)
        if left is None:
            return True
        allowed = add_months(left, self.months)
        value = f"left on {left}, would return on {day.rebalance_date}"
        return day.report(security, "re-entry", value, f"from {allowed}", day.rebalance_date >= allowed)


Screen = Annotated[
    Listed | Bound | ValueTraded | Priced | DateWithin | DateReached | AfterRebalance | Rating | ReEntry,
    Field(discriminator="rule"),
]
