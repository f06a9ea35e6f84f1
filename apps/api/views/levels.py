"""Levels: closing, in every version, and intraday."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery, TextField
from django.db.models.functions import Cast
from django.http import HttpResponse
from redis import RedisError
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.restatements import Replaced
from apps.api.views.base import Listed, Rows, View
from apps.calculation import queries, shown
from apps.calculation.models import Level
from apps.daily import intraday, latest
from apps.daily.models import Tick
from apps.engine.market import Identifiers
from apps.indices import queries as indices
from apps.ledger.models import Event

# They are stored as they are sent, so there is no need to decode thousands of them only to encode them again.
_AS_TEXT = {f"{name}_text": Cast(name, TextField()) for name in ("level", "divisor", "stale")}


def as_stored(rows: QuerySet[Level]) -> Any:
    return rows.annotate(**_AS_TEXT).values("code", "date", "correction_pending", "position", *_AS_TEXT)


def as_sent(
    row: Mapping[str, Any], live_date: date, takeover_date: date, names: Callable[[], Identifiers], replaced: Replaced
) -> dict[str, Any]:
    """A row of `as_stored` as LevelSerializer would give it, at far less cost. Few levels need the `names`."""
    day, stale = row["date"], row["stale_text"]
    return {
        "date": day.isoformat(),
        "level": row["level_text"],
        "divisor": row["divisor_text"],
        "stale": [] if stale == "[]" else shown.securities(json.loads(stale), names(), day),
        **serializers.marks(day, live_date, takeover_date),
        "correction_pending": row["correction_pending"],
        "event": row["position"],
        **replaced.marks(row["code"], day, row["position"], row["level_text"]),
    }


class OfLevels(View):
    @property
    def live_date(self) -> date:
        """Levels before it are back-tested, as all of a draft's are."""
        return (self.was_known(self.entry.launch_position) and self.entry.live_date) or date.max

    @cached_property
    def takeover_date(self) -> date:
        takeover = indices.standing(self.entry.code, self.position).methodology.takeover
        return takeover.date if takeover else date.min

    @property
    def was_taken_over(self) -> bool:
        return self.takeover_date != date.min

    def versions(self) -> QuerySet[Level]:
        """Of every level. What a draft showed and then replaced was never published, so a consumer does not get it."""
        rows = Level.objects.filter(code=self.entry.code, position__lte=self.last_position)
        since_launch = Q(superseded_position=None) | Q(superseded_position__gt=self.entry.launch_position or 0)
        return rows if self.caller.is_insider else rows.filter(since_launch)


class _LevelRows(OfLevels, Rows):
    not_in_csv = ("taken_over", "restated", "previous_level")

    @property
    def columns(self) -> list[str]:
        return super().columns + ["taken_over"] * self.was_taken_over  # any other index keeps its columns


class _Closing(_LevelRows):
    """An answer is kept until the next run, or change to the master. The token and its licence are checked every time."""

    serializer_class: Any = serializers.LevelSerializer
    needs_snapshot = False  # it reads as known at one position

    def get(self, request: Request, *args: Any, **kwargs: Any) -> HttpResponse:
        position, live_date = min(self.entry.run_position or 0, self.last_position), self.live_date

        def answer() -> Response:
            return self.answer(as_stored(queries.levels(self.entry.code, position)), live_date)

        return self.kept((self.entry.run_hash, position, self.master_position, live_date), answer)

    def answer(self, rows: QuerySet[Level, Any], live_date: date) -> Response:
        raise NotImplementedError

    def levels(self, rows: Sequence[Mapping[str, Any]], live_date: date) -> list[dict[str, Any]]:
        replaced = Replaced([self.entry.code], [row["date"] for row in rows])
        return [as_sent(row, live_date, self.takeover_date, lambda: self.identifiers, replaced) for row in rows]


class Levels(_Closing, Listed):  # type: ignore[misc]
    """Closing levels, oldest first."""

    query_class, ordering, page_size = serializers.PeriodQuery, ("date",), 10_000

    def answer(self, rows: QuerySet[Level, Any], live_date: date) -> Response:
        page = self.paginate_queryset(rows.filter(**self.within("date"))) or ()
        return self.get_paginated_response(self.levels(page, live_date))


class LatestLevel(_Closing):
    """The last closing level."""

    rows_key = None

    def answer(self, rows: QuerySet[Level, Any], live_date: date) -> Response:
        if (row := rows.last()) is None:
            raise queries.NoLevel(f"{self.entry.code} has no level")
        return Response(self.levels([row], live_date)[0])


class LevelVersions(_LevelRows, Listed):
    """Every version of every level that has been published, those since restated too."""

    serializer_class = serializers.LevelVersionSerializer
    query_class, ordering, page_size = serializers.PeriodQuery, ("date", "position"), 10_000

    def get_queryset(self) -> QuerySet[Any]:
        recorded_at = Subquery(Event.objects.filter(position=OuterRef("position")).values("recorded_at"))
        return self.versions().filter(**self.within("date")).annotate(recorded_at=recorded_at)

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        rows, live_date = list(super().paginate_queryset(queryset) or ()), self.live_date
        replaced = Replaced([self.entry.code], [row.date for row in rows])
        for row in rows:
            vars(row).update(replaced.marks(row.code, row.date, row.position, str(row.level)))
            vars(row).update(serializers.marks(row.date, live_date, self.takeover_date))
            row.superseded_by = row.superseded_position if self.was_known(row.superseded_position) else None
        return rows


class Intraday(Listed):
    """A day's indicative levels, one every 15 seconds."""

    serializer_class = serializers.TickSerializer
    query_class, ordering, page_size = serializers.DayQuery, ("at",), 10_000

    def get_queryset(self) -> Any:
        return intraday.ticks_of(self.index, self.query.get("on"), self.query.get("as_known_at"))


class LatestTick(View):
    serializer_class, needs_snapshot = serializers.TickSerializer, False

    def get(self, request: Request, code: str) -> Response:
        """The last indicative level."""
        code, tick = self.entry.code, None
        with suppress(RedisError):  # the database has them too
            if self.position is None and (held := latest.get("levels", code)):
                tick = Tick(at=held.at, level=Decimal(held.value))
        tick = tick or intraday.ticks_of(self.index, None, self.query.get("as_known_at")).last()
        if tick is None:
            raise queries.NoLevel(f"{code} has no intraday level")
        return Response(self.serializer_class(tick).data)
