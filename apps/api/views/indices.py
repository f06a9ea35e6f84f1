"""Indices, and their rules."""

from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from django.db.models.fields.json import KT
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.views.base import Listed, View, unpaged
from apps.calculation import queries
from apps.engine.methodology import IDENTIFIERS
from apps.indices import queries as indices

_OF_THE_METHODOLOGY = ("name", "description", "currency", "formula", "start_date", "return_type", "underlying")
_OF_THE_STANDING = ("status", "live_date", "final_date")


class _Indices(View):
    serializer_class = serializers.IndexSerializer

    def rows(self) -> QuerySet[Any]:
        visible = self.visible(queries.indices_with_last_level(self.position))
        identifiers = {name: KT(f"document__{name}") for name in IDENTIFIERS}
        return visible.annotate(**identifiers).defer("document", "policy", "calendar")

    @cached_property
    def corrected(self) -> set[str]:
        return queries.with_open_correction(self.position)

    def described(self, row: Any) -> dict[str, Any]:
        """From its projection, unless it has changed since the moment asked about."""
        standing = methodology = row
        if not self.was_known(row.decided_position):
            standing = indices.standing(row.code, self.position)
            methodology = standing.versions[-1].methodology
        found = {name: getattr(row, name) for name in ("code", "last_date", "last_level")}
        found |= {name: getattr(methodology, name, None) for name in _OF_THE_METHODOLOGY}
        found |= {name: value for name in IDENTIFIERS if (value := getattr(methodology, name))}
        found |= {name: getattr(standing, name) for name in _OF_THE_STANDING}
        found |= {"correction_pending": True} if row.code in self.corrected else {}
        return found | {name: found[name] or None for name in ("return_type", "underlying")}


class IndexList(_Indices, Listed):
    """The indices that the token may see."""

    query_class, ordering, page_size = serializers.IndicesQuery, ("code",), 200

    def get_queryset(self) -> QuerySet[Any]:
        """The filters test what was known then, which the table may no longer hold."""
        if self.query.keys() <= {"as_known_at"}:
            return self.rows()
        wanted = [each["code"] for each in map(self.described, self.rows()) if self._matches(each)]
        return self.rows().filter(code__in=wanted)

    def _matches(self, index: dict[str, Any]) -> bool:
        text = self.query.get("search", "").casefold()
        is_found = text in index["code"].casefold() or text in index["name"].casefold()
        return is_found and all(
            index[key] == self.query.get(key, index[key]) for key in ("currency", "formula", "status")
        )

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        return [self.described(row) for row in super().paginate_queryset(queryset) or ()]


class IndexDetail(_Indices):
    def get(self, request: Request, code: str) -> Response:
        """One index, with its last level."""
        return Response(self.serializer_class(self.described(self.rows().get(code=self.entry.code))).data)


class Methodology(View):
    serializer_class = unpaged(serializers.VersionSerializer)

    def get(self, request: Request, code: str) -> Response:
        """Every version of the methodology, those that are announced and not yet in force too."""
        versions = indices.standing(self.entry.code, self.position).versions
        return Response(self.serializer_class({"results": versions}).data)
