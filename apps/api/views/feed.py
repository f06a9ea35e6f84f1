"""Announcements, and the event feed."""

from typing import Any

from django.db.models import QuerySet
from rest_framework.request import Request
from rest_framework.response import Response

from apps.api import serializers
from apps.api.feed import Feed
from apps.api.views.base import Listed, View
from apps.governance import announcements
from apps.governance.events import AnnouncementRetracted
from apps.governance.models import Announcement
from apps.ledger.models import Event


class _Announcing(View):
    @property
    def feed(self) -> Feed:
        return Feed(self.caller.is_insider, self.caller.licensed, self.last_position)


class Announcements(_Announcing, Listed):
    """Published announcements, oldest first."""

    serializer_class = serializers.AnnouncementSerializer
    query_class, ordering = serializers.AnnouncementsQuery, ("published_position",)
    not_in_csv = ("retracted", "retracts")

    def get_queryset(self) -> QuerySet[Announcement]:
        wanted = self.visible().filter(code=self.query["index"]) if "index" in self.query else self.visible()
        found = announcements.published(list(wanted.values_list("code", flat=True)), self.position)
        return found.filter(kind=self.query["kind"]) if "kind" in self.query else found

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        page = self.feed.as_told(list(super().paginate_queryset(queryset) or ()))
        by_now = {each.position: each for each in page if each.is_retracted}
        retractions = Event.objects.filter(type=AnnouncementRetracted.event_type, position__lte=self.last_position)
        for number in retractions.filter(caused_by__in=list(by_now)).values_list("caused_by", flat=True):
            vars(by_now[number or 0])["retracted"] = True
        return page


class Events(_Announcing):
    serializer_class, query_class = serializers.FeedSerializer, serializers.EventsQuery

    def get(self, request: Request) -> Response:
        """The ledger, from a position on. A consumer gets the licensed indices' levels, lifecycle and announcements."""
        after, limit = self.query.get("after", 0), self.query.get("limit", 100)
        codes = self.all_visible(self.query["index"]) if "index" in self.query else []
        return Response(self.feed.page(after, limit, codes, self.query.get("type", ())))
