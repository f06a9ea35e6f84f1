"""Announcements, and the event feed."""

from datetime import date
from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.views.base import Listed, View
from apps.calculation.events import LevelsCalculated
from apps.governance import announcements, personal_data
from apps.governance.events import Personal
from apps.governance.models import Announcement
from apps.indices import decisions
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.ledger.models import Event

# Each of these is announced in the turn that records it. Its fields are listed so that a new one never leaks by default.
_PUBLIC_FIELDS = {
    decisions.Launched.event_type: {"code", "live_date"},
    decisions.MethodologyChanged.event_type: {"code", "effective_date", "methodology"},
    decisions.Suspended.event_type: {"code", "first_date"},
    decisions.Resumed.event_type: {"code", "resumed_date"},
    decisions.TerminationScheduled.event_type: {"code", "final_date", "successor"},
    decisions.Terminated.event_type: {"code", "final_date", "final_level"},
}


class _Announcing(View):
    def as_told(self, announcement: Announcement) -> Announcement:
        """It names only the caller's own indices."""
        if not self.caller.is_insider:
            announcement.codes = [code for code in announcement.codes if code in self.caller.licensed]
        return announcement


class Announcements(_Announcing, Listed):
    """Published announcements, oldest first."""

    serializer_class = serializers.AnnouncementSerializer
    query_class, ordering = serializers.AnnouncementsQuery, ("published_position",)

    def get_queryset(self) -> QuerySet[Announcement]:
        wanted = self.visible().filter(code=self.query["index"]) if "index" in self.query else self.visible()
        found = announcements.published(list(wanted.values_list("code", flat=True)), self.position)
        return found.filter(kind=self.query["kind"]) if "kind" in self.query else found

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        return [self.as_told(row) for row in super().paginate_queryset(queryset) or ()]


class Events(_Announcing):
    serializer_class, query_class = serializers.FeedSerializer, serializers.EventsQuery

    def get(self, request: Request) -> Response:
        """The ledger, from a position on. A consumer gets the licensed indices' levels, lifecycle and announcements."""
        after, limit = self.query.get("after", 0), self.query.get("limit", 100)
        later = Event.objects.filter(position__gt=after, position__lte=self.last_position).order_by("position")
        if self.caller.is_insider:
            positions = list(later.values_list("position", flat=True)[: limit + 1])
            told = [(each, _for_an_insider(each)) for each in later[:limit]]
        else:
            positions, told = self._for_a_consumer(later, after, limit)
        page = {
            "position": max(positions[:limit], default=after),
            "has_more": len(positions) > limit,
            "results": [{**vars(event), "content": content} for event, content in told if content],
        }
        return Response(self.serializer_class(page).data)

    def _for_a_consumer(
        self, later: QuerySet[Event], after: int, limit: int
    ) -> tuple[list[int], list[tuple[Event, Any]]]:
        visible = {index_stream(each.code): each for each in self.visible().only("launch_position", "live_date")}
        published = announcements.published([each.code for each in visible.values()], self.position)
        notices = {
            each.published_position or 0: each for each in published.filter(published_position__gt=after)[: limit + 1]
        }
        positions, public = list(notices), later.filter(type__in=[LevelsCalculated.event_type, *_PUBLIC_FIELDS])
        for stream, index in visible.items():
            since_launch = public.filter(stream=stream, position__gte=index.launch_position)
            positions += since_launch.values_list("position", flat=True)[: limit + 1]
        positions.sort()

        def content(event: Event) -> Any:
            if event.position in notices:
                return serializers.AnnouncementSerializer(self.as_told(notices[event.position])).data
            if isinstance(event.body, LevelsCalculated):
                return _levels_of(event.body, visible[event.stream])
            return event.body.model_dump(mode="json", include=_PUBLIC_FIELDS[event.type])

        return positions, [(event, content(event)) for event in later.filter(position__in=positions[:limit])]


def _for_an_insider(event: Event) -> dict[str, Any]:
    """Only the first release recorded a complainant's data in the event. Its answer stands until an erasure."""
    body = event.body
    told = body.without_personal_data() if isinstance(body, Personal) and personal_data.is_erased(event) else body
    return told.model_dump(mode="json")


def _levels_of(run: LevelsCalculated, index: Index) -> dict[str, Any] | None:
    """None for a run that published nothing."""
    assert index.live_date
    takeover_date = index.methodology.takeover.date if index.methodology.takeover else date.min
    levels = [
        {
            "date": each.date,
            "level": format(each.level, "f"),
            **serializers.marks(each.date, index.live_date, takeover_date),
        }
        for each in run.levels
    ]
    content = {"code": run.code, "levels": levels, "withdrawn": run.withdrawn_levels}
    return content if levels or run.withdrawn_levels else None
