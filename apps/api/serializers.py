"""Decimals are sent as strings, so that no client's floats lose a digit unasked."""

from argparse import ArgumentTypeError
from datetime import datetime
from decimal import Decimal
from typing import Any

from rest_framework import serializers

from apps.calculation import tables
from apps.console import arguments


class Exact(serializers.CharField):
    def to_representation(self, value: Any) -> str:
        return format(value, "f")


class TwelvePlaces(serializers.CharField):
    def to_representation(self, value: Any) -> str:
        return str(tables.number(Decimal(value)))


class Moment(serializers.CharField):
    def to_internal_value(self, data: Any) -> datetime:  # type: ignore[override]
        try:
            return arguments.timestamp(super().to_internal_value(data))
        except ArgumentTypeError as error:
            raise serializers.ValidationError(f"{error}. In a URL, write + as %2B.") from None


class KnownAtQuery(serializers.Serializer[Any]):
    as_known_at = Moment(required=False)


class LevelsQuery(KnownAtQuery):
    def get_fields(self) -> dict[str, Any]:
        return {**super().get_fields(), **{name: serializers.DateField(required=False) for name in ("from", "to")}}


class ConstituentsQuery(KnownAtQuery):
    on = serializers.DateField(required=False)


class IndexSerializer(serializers.Serializer[Any]):
    code = serializers.CharField()
    name = serializers.CharField()
    description = serializers.CharField(source="methodology.description")
    currency = serializers.CharField()
    formula = serializers.CharField()
    return_type = serializers.CharField()
    underlying = serializers.CharField()
    start_date = serializers.DateField()
    status = serializers.CharField()
    last_date = serializers.DateField(allow_null=True)
    last_level = Exact(allow_null=True)


class LevelSerializer(serializers.Serializer[Any]):
    date = serializers.DateField()
    level = Exact()
    divisor = Exact(allow_null=True)
    stale = serializers.ListField(child=serializers.CharField())
    event = serializers.IntegerField(source="position")


class ConstituentSerializer(serializers.Serializer[Any]):
    security = serializers.CharField()
    shares = TwelvePlaces()
    price = TwelvePlaces()
    currency = serializers.CharField()
    fx = TwelvePlaces()
    weight = TwelvePlaces()
    stale = serializers.BooleanField()
    bucket = serializers.CharField(allow_null=True)


class CloseSerializer(serializers.Serializer[Any]):
    date = serializers.DateField(source="level.date")
    level = Exact(source="level.level")
    divisor = Exact(source="level.divisor", allow_null=True)
    constituents = ConstituentSerializer(many=True)
