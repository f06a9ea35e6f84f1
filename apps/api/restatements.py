"""Which levels took the place of a published one."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import OuterRef, Subquery

from apps.calculation.models import Level
from apps.indices.models import Index


class Replaced:
    """The published levels of some indices and days that no longer stand. A draft's were never published."""

    def __init__(self, codes: Collection[str], days: Collection[date]) -> None:
        self._versions: dict[tuple[str, date], list[Level]] = defaultdict(list)
        if days:
            launch = Subquery(Index.objects.filter(code=OuterRef("code")).values("launch_position"))
            rows = Level.objects.filter(code__in=codes, date__range=(min(days), max(days)))
            for row in rows.filter(superseded_position__isnull=False, superseded_position__gt=launch):
                self._versions[row.code, row.date].append(row)

    def marks(self, code: str, day: date, position: int, level: str) -> dict[str, Any]:
        """For the level that the event at a position brought. No keys, unless it is a restatement."""
        earlier = [each for each in self._versions.get((code, day), ()) if each.position < position]
        previous = max(earlier, key=lambda each: each.position, default=None)
        if previous is None or previous.level == Decimal(level):
            return {}
        return {"restated": True, "previous_level": format(previous.level, "f")}
