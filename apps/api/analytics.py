"""The analytics of an index that holds bonds."""

from typing import Any

from rest_framework import generics, serializers
from rest_framework.exceptions import NotFound
from rest_framework.response import Response

from apps.api.serializers import ConstituentsQuery, TwelvePlaces
from apps.api.views import KnownAtView
from apps.calculation import analytics
from apps.engine.bonds.analytics import Analytics, NoAnalytics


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


class IndexAnalytics(KnownAtView, generics.RetrieveAPIView[Any]):
    serializer_class = AnalyticsSerializer
    query_class = ConstituentsQuery

    def get_object(self) -> Analytics:
        return analytics.on(self.index, self.query.get("on"), self.position)

    def handle_exception(self, exc: Exception) -> Response:
        return super().handle_exception(NotFound(str(exc)) if isinstance(exc, NoAnalytics) else exc)
