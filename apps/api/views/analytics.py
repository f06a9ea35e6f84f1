"""The analytics of an index that holds bonds."""

from typing import Any

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api.serializers import DayQuery, TwelvePlaces
from apps.api.views.base import View
from apps.calculation import analytics


class FiguresSerializer(serializers.Serializer[Any]):
    bucket = serializers.CharField(allow_null=True)
    weight = TwelvePlaces()
    market_value = TwelvePlaces()
    outstanding_value = TwelvePlaces(allow_null=True)
    yield_to_maturity = TwelvePlaces(source="figures.yield_to_maturity", allow_null=True)
    yield_to_worst = TwelvePlaces(source="figures.yield_to_worst", allow_null=True)
    modified_duration = TwelvePlaces(source="figures.modified_duration", allow_null=True)
    convexity = TwelvePlaces(source="figures.convexity", allow_null=True)


class TotalSerializer(FiguresSerializer):
    components = serializers.IntegerField()
    yielding_weight = TwelvePlaces()


class HoldingSerializer(FiguresSerializer):
    security = serializers.CharField()
    price = TwelvePlaces()
    accrued = TwelvePlaces(allow_null=True)
    dirty_price = TwelvePlaces(allow_null=True)
    worst_date = serializers.DateField(allow_null=True)


class AnalyticsSerializer(serializers.Serializer[Any]):
    date = serializers.DateField()
    index = TotalSerializer(source="whole")
    buckets = TotalSerializer(many=True)
    securities = HoldingSerializer(source="holdings", many=True)


class IndexAnalytics(View):
    serializer_class, query_class = AnalyticsSerializer, DayQuery

    def get(self, request: Request, code: str) -> Response:
        """Yields, duration and convexity, for each bond, each bucket and the whole index."""
        return Response(self.serializer_class(analytics.on(self.index, self.query.get("on"), self.position)).data)
