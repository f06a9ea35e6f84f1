"""Announcements, and the event feed."""

import json
from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.views.base import Listed, View
from apps.calculation.events import LevelsCalculated
from apps.governance import announcements
from apps.governance.models import Announcement
from apps.indices import decisions
from apps.indices.events import index_stream
from apps.ledger.models import Event

# Each of these is announced in the turn that records it.
_PUBLIC_DECISIONS = (
    *(decisions.Launched, decisions.MethodologyChanged, decisions.Suspended, decisions.Resumed),
    *(decisions.TerminationScheduled, decisions.Terminated),
)


class Announcements(Listed):
    """Published announcements, oldest first."""

    serializer_class, query_class, ordering = (
        serializers.AnnouncementSerializer,
        serializers.AnnouncementsQuery,
        ("published_position",),
    )

    def get_queryset(self) -> QuerySet[Announcement]:
        wanted = self.visible().filter(code=self.query["index"]) if "index" in self.query else self.visible()
        found = announcements.published(list(wanted.values_list("code", flat=True)), self.position)
        return found.filter(kind=self.query["kind"]) if "kind" in self.query else found

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        rows = list(super().paginate_queryset(queryset) or ())
        for row in () if self.caller.is_insider else rows:
            row.codes = [code for code in row.codes if code in self.caller.licensed]
        return rows


class Events(View):
    serializer_class, query_class = serializers.FeedSerializer, serializers.EventsQuery

    def get(self, request: Request) -> Response:
        """The ledger, from a position on. A consumer gets the licensed indices' levels, lifecycle and announcements."""
        after, limit = self.query["after"], self.query["limit"]
        later = Event.objects.filter(position__gt=after, position__lte=self.last_position).order_by("position")
        if self.caller.is_insider:
            events = list(later[: limit + 1])
            contents = {each.position: each.body.model_dump(mode="json") for each in events[:limit]}
        else:
            events, contents = self._for_a_consumer(later, after, limit)
        shown = [
            {**vars(each), "content": contents[each.position]} for each in events[:limit] if each.position in contents
        ]
        page = {
            "position": events[:limit][-1].position if events else after,
            "has_more": len(events) > limit,
            "results": shown,
        }
        return Response(self.serializer_class(page).data)

    def _for_a_consumer(self, later: QuerySet[Event], after: int, limit: int) -> tuple[list[Event], dict[int, Any]]:
        """Nothing is passed on as it was recorded, unless all of it is public: a new field must never leak by default."""
        visible = {index_stream(each.code): each for each in self.visible().defer("document", "policy")}
        codes = [each.code for each in visible.values()]
        notices = {
            each.published_position: each
            for each in announcements.published(codes, self.position).filter(published_position__gt=after)[: limit + 1]
        }
        types = [each.event_type for each in (LevelsCalculated, *_PUBLIC_DECISIONS)]
        found = list(later.filter(position__in=list(filter(None, notices))))
        for stream, index in visible.items():
            found += later.filter(stream=stream, type__in=types, position__gte=index.launch_position).defer("payload")[
                : limit + 1
            ]
        found = sorted(found, key=lambda each: each.position)[: limit + 1]
        whole = Event.objects.in_bulk([each.position for each in found[:limit]])
        contents: dict[int, Any] = {}
        for position, event in whole.items():
            if notice := notices.get(position):
                notice.codes = [code for code in notice.codes if code in codes]
                contents[position] = serializers.AnnouncementSerializer(notice).data
            elif not isinstance(run := event.body, LevelsCalculated):
                contents[position] = json.loads(event.body.encode())
            elif run.levels or run.withdrawn_levels:
                live_date = visible[event.stream].live_date
                levels = [
                    {"date": e.date, "level": str(e.level), "back_tested": bool(live_date and e.date < live_date)}
                    for e in run.levels
                ]
                contents[position] = {"code": run.code, "levels": levels, "withdrawn": run.withdrawn_levels}
        return found, contents
