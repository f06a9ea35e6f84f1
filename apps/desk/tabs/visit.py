"""One look at an index's page."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

from django.http import HttpRequest

from apps.calculation import queries, shown
from apps.desk import links
from apps.engine.errors import Refusal
from apps.engine.market import Identifiers
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.indices.standing import Standing


@dataclass(frozen=True)
class Visit:
    request: HttpRequest
    index: Index
    position: int | None = None  # as known at; None: now

    @cached_property
    def standing(self) -> Standing:
        return indices.standing(self.index.code, self.position)

    @cached_property
    def identifiers(self) -> Identifiers:
        return queries.identifiers(self.index.code, self.position)

    def called_on(self, day: date) -> shown.Called:
        return shown.on(self.identifiers, day)

    def day(self) -> date | None:
        text = self.request.GET.get("on")
        try:
            return date.fromisoformat(text) if text else None
        except ValueError:
            raise Refusal(f"{text!r} is not a date such as 2024-03-15") from None

    def day_field(self, label: str, value: date | None) -> dict[str, Any]:
        return {"name": "on", "label": label, "type": "date", "value": value or self.request.GET.get("on", "")}

    def url(self, tab: str, **query: Any) -> str:
        """Another tab, as known at the same time."""
        return links.index_url(self.index.code, tab=tab, known=self.request.GET.get("known") or None, **query)
