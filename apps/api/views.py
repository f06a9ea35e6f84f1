from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from rest_framework import generics
from rest_framework.exceptions import NotFound
from rest_framework.pagination import CursorPagination
from rest_framework.response import Response

from apps.api import serializers
from apps.calculation import queries
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger


class IndexPages(CursorPagination):
    ordering = "code"
    page_size = 200


class LevelPages(CursorPagination):
    ordering = "date"
    page_size = max_page_size = 10_000
    page_size_query_param = "page_size"


class KnownAtView(generics.GenericAPIView[Any]):
    query_class = serializers.KnownAtQuery

    @cached_property
    def query(self) -> dict[str, Any]:
        query = self.query_class(data=self.request.query_params)
        query.is_valid(raise_exception=True)
        return dict(query.validated_data)

    @cached_property
    def position(self) -> int | None:
        return ledger.position_at(self.query["as_known_at"]) if "as_known_at" in self.query else None

    @cached_property
    def index(self) -> Index:
        return indices.index(self.kwargs["code"], self.position)

    def handle_exception(self, exc: Exception) -> Response:
        unknown = isinstance(exc, indices.UnknownIndex | queries.NoLevel)
        return super().handle_exception(NotFound(str(exc)) if unknown else exc)


class IndexList(KnownAtView, generics.ListAPIView[Any]):
    serializer_class = serializers.IndexSerializer
    pagination_class = IndexPages

    def get_queryset(self) -> QuerySet[Index]:
        return queries.indices_with_last_level(self.position)


class IndexDetail(KnownAtView, generics.RetrieveAPIView[Any]):
    serializer_class = serializers.IndexSerializer

    def get_object(self) -> Index:
        return queries.indices_with_last_level(self.position).get(code=self.index.code)


class Levels(KnownAtView, generics.ListAPIView[Any]):
    serializer_class = serializers.LevelSerializer
    pagination_class = LevelPages
    query_class = serializers.LevelsQuery

    def get_queryset(self) -> QuerySet[Any]:
        bounds = {
            f"date__{test}": self.query[name] for name, test in (("from", "gte"), ("to", "lte")) if name in self.query
        }
        return queries.levels(self.index.code, self.position).filter(**bounds)


class Constituents(KnownAtView, generics.RetrieveAPIView[Any]):
    serializer_class = serializers.CloseSerializer
    query_class = serializers.ConstituentsQuery

    def get_object(self) -> queries.Close:
        return queries.close(self.index, self.query.get("on"), self.position)
