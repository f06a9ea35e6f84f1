"""Indices and their levels."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.views.base import Listed, View
from apps.calculation import queries
from apps.calculation.models import Level
from apps.daily import intraday, latest
from apps.daily.models import Tick
from apps.indices import queries as indices
from apps.ledger.models import Event

_COLUMNS = ("date", "level", "divisor", "stale", "correction_pending", "position")


class _Indices(View):
    serializer_class = serializers.IndexSerializer

    def described(self, row: Any) -> dict[str, Any]:
        """From its projection, unless it has changed since the moment asked about."""
        found: dict[str, Any] = {name: getattr(row, name) for name in self.serializer_class._declared_fields}
        if row.decided_position > self.last_position:
            standing = indices.standing(row.code, self.position)
            document = standing.versions[-1].methodology
            found |= {
                name: getattr(document, name, None)
                for name in ("name", "description", "currency", "formula", "start_date")
            }
            found |= {name: getattr(document, name, None) for name in ("return_type", "underlying")}
            found |= {"status": standing.status, "live_date": standing.live_date, "final_date": standing.final_date}
        return found | {name: found[name] or None for name in ("return_type", "underlying")}


class IndexList(_Indices, Listed):
    """The indices that the token may see."""

    query_class, ordering, page_size = serializers.IndicesQuery, ("code",), 200

    def get_queryset(self) -> QuerySet[Any]:
        found = self.visible(queries.indices_with_last_level(self.position)).defer("document", "policy")
        found = found.filter(**{name: self.query[name] for name in ("currency", "formula") if name in self.query})
        text = self.query.get("search")
        return found.filter(Q(code__icontains=text) | Q(name__icontains=text)) if text else found

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        return [self.described(row) for row in super().paginate_queryset(queryset) or ()]


class IndexDetail(_Indices):
    def get(self, request: Request, code: str) -> Response:
        """One index, with its last level."""
        row = queries.indices_with_last_level(self.position).get(code=self.index.code)
        return Response(self.serializer_class(self.described(row)).data)


def _level(row: dict[str, Any], live_date: date) -> dict[str, Any]:
    """As LevelSerializer would give it, at a tenth of the cost."""
    return {
        "date": row["date"].isoformat(),
        "level": format(row["level"], "f"),
        "divisor": row["divisor"] and format(row["divisor"], "f"),
        "stale": row["stale"],
        "back_tested": row["date"] < live_date,
        "correction_pending": row["correction_pending"],
        "event": row["position"],
    }


class _Levels(View):
    serializer_class: Any = serializers.LevelSerializer

    @property
    def live_date(self) -> date:
        is_launched = (self.index.launch_position or serializers.LAST_POSITION + 1) <= self.last_position
        return self.index.live_date if is_launched and self.index.live_date else date.max


class Levels(_Levels, Listed):
    """Closing levels, oldest first."""

    query_class, ordering, page_size = serializers.PeriodQuery, ("date",), 10_000

    def list(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        rows = queries.levels(self.index.code, self.position).filter(**self.within("date")).values(*_COLUMNS)
        live_date = self.live_date
        return self.get_paginated_response([_level(row, live_date) for row in self.paginate_queryset(rows) or ()])


class LatestLevel(_Levels):
    def get(self, request: Request, code: str) -> Response:
        """The last closing level."""
        row = queries.levels(self.index.code, self.position).values(*_COLUMNS).last()
        if row is None:
            raise queries.NoLevel(f"{code} has no level")
        return Response(_level(dict(row), self.live_date))


class LevelVersions(_Levels, Listed):
    """Every version of every level that has been published, those since restated too."""

    serializer_class = serializers.LevelVersionSerializer
    query_class, ordering, page_size = serializers.PeriodQuery, ("date", "position"), 10_000

    def get_queryset(self) -> QuerySet[Any]:
        rows = Level.objects.filter(code=self.index.code, position__lte=self.last_position, **self.within("date"))
        if not self.caller.is_insider:  # what a draft once showed was never published
            rows = rows.filter(Q(superseded_position=None) | Q(superseded_position__gt=self.index.launch_position))
        return rows.annotate(
            recorded_at=Subquery(Event.objects.filter(position=OuterRef("position")).values("recorded_at"))
        )

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        rows, live_date = list(super().paginate_queryset(queryset) or ()), self.live_date
        for row in rows:
            row.back_tested = row.date < live_date
            row.superseded_by = (
                row.superseded_position if (row.superseded_position or 0) <= self.last_position else None
            )
        return rows


class Intraday(Listed):
    """A day's indicative levels, one every 15 seconds."""

    serializer_class = serializers.TickSerializer
    query_class, ordering, page_size = serializers.DayQuery, ("at",), 10_000

    def get_queryset(self) -> QuerySet[Any]:
        return intraday.ticks_of(self.index, self.query.get("on"), self.query.get("as_known_at"))


class LatestTick(View):
    serializer_class = serializers.TickSerializer

    @extend_schema(operation_id="indices_intraday_latest_retrieve")
    def get(self, request: Request, code: str) -> Response:
        """The last indicative level."""
        held = latest.get("levels", self.index.code) if self.position is None else None
        tick = (
            Tick(at=held.at, level=Decimal(held.value))
            if held
            else intraday.ticks_of(self.index, None, self.query.get("as_known_at")).last()
        )
        if tick is None:
            raise queries.NoLevel(f"{code} has no intraday level")
        return Response(self.serializer_class(tick).data)
