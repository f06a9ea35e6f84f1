"""Decimals are sent as strings, so that no client's floats lose a digit unasked."""

from argparse import ArgumentTypeError
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from apps.calculation import tables
from apps.console import arguments
from apps.indices.models import Index
from apps.ledger.events import TYPES

LAST_POSITION = 2**62
_MOST_NAMES = 500


@extend_schema_field({"type": "string", "format": "decimal"})
class Exact(s.CharField):
    def to_representation(self, value: Any) -> str:
        return format(value, "f")


@extend_schema_field({"type": "string", "format": "decimal"})
class _Digits(s.CharField):
    """A decimal that is text already."""


class TwelvePlaces(Exact):
    def to_representation(self, value: Any) -> str:
        return format(tables.number(Decimal(value)), "f")


@extend_schema_field(OpenApiTypes.DATETIME)
class Moment(s.CharField):
    def to_internal_value(self, data: Any) -> datetime:  # type: ignore[override]
        try:
            return arguments.timestamp(super().to_internal_value(data))
        except ArgumentTypeError as error:
            raise s.ValidationError(f"{error}. In a URL, write + as %2B.") from None


class Day(s.DateField):
    def to_internal_value(self, value: Any) -> date:
        day = super().to_internal_value(value)
        if not 1900 <= day.year < 2200:
            raise s.ValidationError("The year must be from 1900 to 2199.")
        return day


class Names(s.CharField):
    """Several, separated by commas."""

    def to_internal_value(self, data: Any) -> list[str]:  # type: ignore[override]
        names = [name.strip() for name in super().to_internal_value(data).split(",")]
        if not all(name and name.isprintable() for name in names) or len(names) > _MOST_NAMES:
            raise s.ValidationError(f"Give from 1 to {_MOST_NAMES} names, with one comma between each and the next.")
        return names


class Shape(s.Serializer[Any]):
    def to_internal_value(self, data: Any) -> Any:
        """An unknown field is refused: a mistyped dry_run must not record the data."""
        if isinstance(data, Mapping) and (unknown := [name for name in data if name not in self.fields]):
            raise s.ValidationError({name: ["There is no such field or parameter here."] for name in unknown[:20]})
        return super().to_internal_value(data)


def checked(shape: type[Shape], data: Any) -> dict[str, Any]:
    given = shape(data=data)
    given.is_valid(raise_exception=True)
    return dict(given.validated_data)


class ErrorSerializer(Shape):
    detail = s.CharField()
    faults = s.ListField(child=s.CharField())


class KnownAtQuery(Shape):
    as_known_at = Moment(required=False, help_text="Answer as this would have been answered then. It needs an offset.")


class IndicesQuery(KnownAtQuery):
    currency = s.CharField(required=False)
    formula = s.CharField(required=False)
    status = s.ChoiceField(Index.Status.values, required=False)
    search = s.CharField(required=False, help_text="Part of the code or the name.")


class PeriodQuery(KnownAtQuery):
    def get_fields(self) -> dict[str, Any]:
        return {**super().get_fields(), "from": Day(required=False), "to": Day(required=False)}

    def validate(self, period: dict[str, Any]) -> dict[str, Any]:
        if period.get("from", date.min) > period.get("to", date.max):
            raise s.ValidationError({"to": "It is before from."})
        return period


class DayQuery(KnownAtQuery):
    on = Day(required=False, help_text="By default the last day.")


class ManyLevelsQuery(PeriodQuery):
    indices = Names(required=False, help_text="Codes, separated by commas. By default all that the token may see.")


class FilesQuery(DayQuery):
    def validate(self, query: dict[str, Any]) -> dict[str, Any]:
        if "as_known_at" in query and "on" not in query:
            raise s.ValidationError({"as_known_at": "Give the day of the files too, as on."})
        return query


class AnnouncementsQuery(KnownAtQuery):
    index = s.CharField(required=False)
    kind = s.CharField(required=False)


class EventsQuery(KnownAtQuery):
    after = s.IntegerField(
        required=False, min_value=0, max_value=LAST_POSITION, help_text="The `position` of the last answer."
    )
    limit = s.IntegerField(required=False, min_value=1, max_value=1000, help_text="By default 100.")
    index = Names(required=False, help_text="Only the events of these indices, separated by commas.")
    type = Names(required=False, help_text="Only the events of these types, separated by commas.")

    def validate_type(self, names: list[str]) -> list[str]:
        if unknown := [name for name in names if name not in TYPES]:
            raise s.ValidationError(f"No event has the type {unknown[0]}.")
        return names


class IndexSerializer(Shape):
    code = s.CharField()
    name = s.CharField()
    description = s.CharField()
    currency = s.CharField()
    formula = s.CharField()
    return_type = s.CharField(allow_null=True)
    underlying = s.CharField(allow_null=True)
    start_date = s.DateField()
    status = s.CharField()
    live_date = s.DateField(allow_null=True)
    final_date = s.DateField(allow_null=True)
    last_date = s.DateField(allow_null=True)
    last_level = Exact(allow_null=True)
    correction_pending = s.BooleanField(
        required=False, help_text="Given only while a correction is open on it, or on what it is built on."
    )
    isin = s.CharField(required=False, help_text="Like each identifier, it is left out if the index has none.")
    wkn = s.CharField(required=False)
    ric = s.CharField(required=False)
    bloomberg_ticker = s.CharField(required=False)


def marks(day: date, live_date: date, takeover_date: date) -> dict[str, bool]:
    """Whether a level is back-tested, or the predecessor's."""
    return {"back_tested": False, "taken_over": True} if day <= takeover_date else {"back_tested": day < live_date}


def taken_over_field() -> s.BooleanField:
    return s.BooleanField(
        required=False, help_text="Present, and true, on a level of the index's earlier administrator."
    )


def restated_field() -> s.BooleanField:
    return s.BooleanField(required=False, help_text="Present, and true, on a level that replaced a published one.")


def previous_level_field() -> s.CharField:
    return _Digits(required=False, help_text="The level that a restated one replaced.")


class LevelSerializer(Shape):
    date = s.DateField()
    level = Exact()
    divisor = Exact(allow_null=True)
    stale = s.ListField(child=s.CharField())
    back_tested = s.BooleanField()
    taken_over = taken_over_field()
    correction_pending = s.BooleanField(help_text="It was published while a correction was open.")
    event = s.IntegerField()
    restated = restated_field()
    previous_level = previous_level_field()


class IndexLevelSerializer(LevelSerializer):
    def get_fields(self) -> dict[str, Any]:
        return {"index": s.CharField(), **super().get_fields()}


class LevelVersionSerializer(Shape):
    date = s.DateField()
    level = Exact()
    back_tested = s.BooleanField()
    taken_over = taken_over_field()
    recorded_at = s.DateTimeField()
    event = s.IntegerField(source="position")
    superseded_by = s.IntegerField(allow_null=True)
    restated = restated_field()
    previous_level = previous_level_field()


class TickSerializer(Shape):
    at = s.DateTimeField()
    level = Exact()


class ConstituentSerializer(Shape):
    security = s.CharField()
    shares = TwelvePlaces()
    price = TwelvePlaces()
    currency = s.CharField()
    fx = TwelvePlaces()
    weight = TwelvePlaces()
    stale = s.BooleanField()
    bucket = s.CharField(allow_null=True)


class DatedConstituentSerializer(ConstituentSerializer):
    def get_fields(self) -> dict[str, Any]:
        usual = super().get_fields()
        first = {"date": s.DateField(), "index": s.CharField(), "security": usual.pop("security")}
        return {**first, "name": s.CharField(allow_null=True), "isin": s.CharField(allow_null=True), **usual}


class CloseSerializer(Shape):
    date = s.DateField(source="level.date")
    level = Exact(source="level.level")
    divisor = Exact(source="level.divisor", allow_null=True)
    constituents = ConstituentSerializer(many=True)


class ProFormaSerializer(Shape):
    selection_date = s.DateField()
    rebalance_date = s.DateField()
    security = s.CharField()
    weight = TwelvePlaces()
    shares = TwelvePlaces(allow_null=True)
    is_announced = s.BooleanField()


class ActionSerializer(Shape):
    ex_date = s.DateField()
    security = s.CharField()
    type = s.CharField()
    amount = Exact(allow_null=True)
    currency = s.CharField(allow_null=True)
    ratio = Exact(allow_null=True)
    price = Exact(allow_null=True)
    other_security = s.CharField(allow_null=True)
    action_id = s.CharField(allow_null=True)


class VersionSerializer(Shape):
    number = s.IntegerField()
    effective_date = s.DateField()
    methodology = s.DictField(source="methodology.document")


class AnnouncementSerializer(Shape):
    number = s.IntegerField(source="position")
    kind = s.CharField()
    indices = s.ListField(child=s.CharField(), source="codes")
    title = s.CharField()
    body = s.CharField()
    effective_date = s.DateField(allow_null=True)
    published_at = s.DateTimeField()
    retracted = s.BooleanField(required=False, help_text="Present, and true, once it no longer holds. Not in the feed.")
    retracts = s.IntegerField(required=False, help_text="On the notice of a retraction: the number that it retracts.")


class StepSerializer(Shape):
    name = s.CharField()
    working = s.CharField()
    value = Exact()


class InputSerializer(Shape):
    name = s.CharField()
    value = s.CharField()
    date = s.DateField()
    event = s.IntegerField()


class JournalEntrySerializer(Shape):
    step = s.CharField()
    rule = s.CharField()
    item = s.CharField()
    security = s.CharField(allow_null=True)
    before = TwelvePlaces(allow_null=True)
    after = TwelvePlaces()
    cause = s.CharField()
    event = s.IntegerField(allow_null=True)


class ApprovalSerializer(Shape):
    proposal = s.IntegerField()
    proposer = s.CharField()
    approvers = s.ListField(child=s.CharField())


class AppliedSerializer(Shape):
    event = s.IntegerField()
    what = s.CharField()
    approval = ApprovalSerializer(allow_null=True)


class PublishedSerializer(Shape):
    level = Exact()
    event = s.IntegerField()
    recorded_at = s.DateTimeField()
    is_current = s.BooleanField()


class ExplanationQuery(DayQuery):
    contributions = s.BooleanField(required=False, help_text="Whether to say why the level moved, too.")


class ContributionSerializer(Shape):
    name = s.CharField(help_text="A security, or a term of the formula.")
    is_a_security = s.BooleanField()
    points = Exact()


class ExplanationSerializer(Shape):
    date = s.DateField()
    level = Exact()
    back_tested = s.BooleanField(source="is_back_tested")
    taken_over = taken_over_field()
    correction_pending = s.BooleanField()
    methodology_version = s.IntegerField()
    steps = StepSerializer(many=True)
    constituents = ConstituentSerializer(many=True)
    inputs = InputSerializer(many=True)
    journal = JournalEntrySerializer(many=True)
    decisions = AppliedSerializer(many=True, help_text="Empty for a consumer.")
    versions = PublishedSerializer(many=True)
    contributions = ContributionSerializer(many=True, required=False, help_text="They add up to the day's change.")


class Content(s.DictField):
    """The schema gives its shape for each type of event."""


class EventSerializer(Shape):
    position = s.IntegerField()
    type = s.CharField()
    stream = s.CharField()
    recorded_at = s.DateTimeField()
    hash = s.CharField()
    content = Content()


class FeedSerializer(Shape):
    position = s.IntegerField(help_text="Give this as `after` next time.")
    has_more = s.BooleanField()
    results = EventSerializer(many=True)
