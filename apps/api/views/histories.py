"""Long histories in one call: the levels of many indices, and the constituents of many days."""

from datetime import date
from functools import cache, cached_property, partial
from typing import Any

from django.db.models import Q

from apps.api import holdings, serializers
from apps.api.pages import Place, Stretch, Stretches
from apps.api.restatements import Replaced
from apps.api.views.base import Listed
from apps.api.views.levels import as_sent, as_stored
from apps.calculation import inputs, queries
from apps.calculation.models import Level
from apps.indices import queries as indices
from apps.ledger import queries as ledger

_DAYS_IN_A_PAGE = 100  # each is calculated again


class _History(Listed):
    pagination_class: Any = Stretches
    page_size = 10_000

    def get(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        return self.get_paginated_response(self.paginate_queryset(self.stretch))  # type: ignore[arg-type]

    def stretch(self, start: Place | None, most: int) -> Stretch:
        raise NotImplementedError

    @cached_property
    def known_position(self) -> int:
        return ledger.head().position if self.position is None else self.position


class ManyLevels(_History):
    """The closing levels of many indices, by code and then by date."""

    serializer_class, query_class = serializers.IndexLevelSerializer, serializers.ManyLevelsQuery

    @cached_property
    def codes(self) -> list[str]:
        if "indices" in self.query:
            return self.all_visible(self.query["indices"])
        return list(self.visible().values_list("code", flat=True))

    def is_under_correction(self) -> bool:
        pending = queries.with_open_correction(self.position).intersection(self.codes)
        return self.visible().filter(code__in=pending, launch_position__lte=self.last_position).exists()

    def stretch(self, start: Place | None, most: int) -> Stretch:
        found = Level.objects.filter(code__in=self.codes, **self.within("date")).known_at(self.position)
        if start:
            found = found.filter(Q(code__gt=start.name) | Q(date__gte=start.date), code__gte=start.name)
        rows = list(as_stored(found.order_by("code", "date"))[: most + 1])
        following = Place(rows[most]["date"], rows[most]["code"]) if len(rows) > most else None
        by_code: dict[str, list[Any]] = {}
        for row in rows[:most]:
            by_code.setdefault(row["code"], []).append(row)
        replaced = Replaced(list(by_code), [row["date"] for row in rows])
        return Stretch([level for code, own in by_code.items() for level in self._sent(code, own, replaced)], following)

    def _sent(self, code: str, rows: list[Any], replaced: Replaced) -> list[dict[str, Any]]:
        standing = indices.standing(code, self.position)
        live_date, takeover = standing.live_date or date.max, standing.methodology.takeover
        takeover_date = takeover.date if takeover else date.min
        names = cache(partial(queries.identifiers, code, self.known_position))
        return [{"index": code, **as_sent(row, live_date, takeover_date, names, replaced)} for row in rows]


class ConstituentHistory(_History):
    """What was held at each close of a period, before any rebalance after it; by date and then by security."""

    serializer_class, query_class = serializers.DatedConstituentSerializer, serializers.PeriodQuery

    def stretch(self, start: Place | None, most: int) -> Stretch:
        queries.level_on(self.entry.code, None, self.position)  # an index with no level is a 404
        view = inputs.View.of(self.entry.code, self.known_position)
        if not view.holds_securities:
            return Stretch([], None)
        start = start or Place(date.min, "")
        first_date = max(start.date, view.standing.methodology.own_start_date)  # a predecessor's holdings are unknown
        period = queries.levels(view.code, self.position).filter(**self.within("date")).filter(date__gte=first_date)
        levels = list(period[: _DAYS_IN_A_PAGE + 1])
        following = Place(levels.pop().date, "") if len(levels) > _DAYS_IN_A_PAGE else None
        rows: list[dict[str, Any]] = []
        for day, held in holdings.at_each_close(self.index, levels, view.position):
            described = sorted((self._described(view, day, each._asdict()) for each in held), key=_place)
            rows += [row for row in described if _place(row) >= start]
            if len(rows) > most:
                following = _place(rows[most])
                break
        return Stretch(list(self.serializer_class(rows[:most], many=True).data), following)

    def _described(self, view: inputs.View, day: date, held: dict[str, Any]) -> dict[str, Any]:
        market, key = view.recorded, held["security"]
        terms = {name: market.text(key, name, day) for name in ("name", "isin")}
        return held | terms | {"date": day, "index": view.code, "security": market.called(key, day)}


def _place(row: dict[str, Any]) -> Place:
    return Place(row["date"], row["security"])
