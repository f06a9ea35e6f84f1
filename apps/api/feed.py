"""The event feed of one token. `GET events/` gives it, and it needs no request."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import QuerySet

from apps.api import restatements, serializers
from apps.api.authentication import INSIDERS
from apps.api.contents import OF_DECISIONS
from apps.api.models import Token
from apps.calculation.events import LevelsCalculated
from apps.governance import announcements, personal_data
from apps.governance.events import AnnouncementRetracted, Personal
from apps.governance.models import Announcement
from apps.indices.events import index_stream
from apps.indices.models import Index
from apps.ledger import database
from apps.ledger.models import Event

_SEARCHED_AT_ONCE = 1000  # events of the token's feed, for one page with a filter


def events_for(token: Token, after: int = 0, limit: int = 100) -> dict[str, Any]:
    """`results`, `position` and `has_more`, ready for JSON. Whether the token still works is for `Token.is_usable`."""
    with database.snapshot():
        return Feed(token.role in INSIDERS, token.licences.split()).page(after, limit)


class _Heading(NamedTuple):
    position: int
    type: str
    stream: str


@dataclass(frozen=True)
class Feed:
    is_insider: bool
    licensed: Collection[str]
    last_position: int = serializers.LAST_POSITION

    def page(self, after: int, limit: int, codes: Collection[str] = (), types: Collection[str] = ()) -> dict[str, Any]:
        """Only of those indices and types, if any are given. The position moves past the others too."""
        most = max(limit, _SEARCHED_AT_ONCE) if codes or types else limit
        following = self._headings(after, most + 1)
        searched = following[:most]
        wanted = [each for each in searched if not types or each.type in types]
        wanted = self._about(codes, wanted) if codes else wanted
        reached = wanted[:limit] if len(wanted) > limit else searched
        position = reached[-1].position if reached else after
        told = self._told([each.position for each in wanted[:limit]])
        page = {
            "position": position,
            "has_more": any(each.position > position for each in following),
            "results": [{**vars(event), "content": content} for event, content in told if content],
        }
        return dict(serializers.FeedSerializer(page).data)

    @cached_property
    def _launched(self) -> dict[str, Index]:
        """A consumer's indices, by stream."""
        found = Index.objects.filter(code__in=self.licensed, launch_position__lte=self.last_position)
        return {index_stream(each.code): each for each in found.only("launch_position", "live_date")}

    @property
    def _notices(self) -> QuerySet[Announcement]:
        return announcements.published([each.code for each in self._launched.values()], self.last_position)

    def _headings(self, after: int, most: int) -> list[_Heading]:
        later = Event.objects.filter(position__gt=after, position__lte=self.last_position).order_by("position")
        sources = [later]
        if not self.is_insider:
            notices = self._notices.filter(published_position__gt=after).values_list("published_position", flat=True)
            public = later.filter(type__in=[LevelsCalculated.event_type, *OF_DECISIONS])
            sources = [later.filter(position__in=list(notices[:most]))]
            for stream, index in self._launched.items():
                sources.append(public.filter(stream=stream, position__gte=index.launch_position))
        return sorted(_Heading(*row) for each in sources for row in each.values_list(*_Heading._fields)[:most])[:most]

    def _about(self, codes: Collection[str], headings: list[_Heading]) -> list[_Heading]:
        """Those of the indices' own streams, and the publication of their announcements."""
        notices = announcements.published(codes).filter(published_position__in=[each.position for each in headings])
        announced, streams = set(notices.values_list("published_position", flat=True)), set(map(index_stream, codes))
        return [each for each in headings if each.stream in streams or each.position in announced]

    def _told(self, positions: list[int]) -> list[tuple[Event, Any]]:
        events = Event.objects.filter(position__in=positions).order_by("position")
        if self.is_insider:
            return [(event, _for_an_insider(event)) for event in events]
        published = self.as_told(list(self._notices.filter(published_position__in=positions)))
        notices = {each.published_position: each for each in published}

        def content(event: Event) -> Any:
            if event.position in notices:
                return serializers.AnnouncementSerializer(notices[event.position]).data
            if isinstance(event.body, LevelsCalculated):
                return _levels_of(event.body, event.position, self._launched[event.stream])
            return event.body.model_dump(mode="json", include=set(OF_DECISIONS[event.type]().fields))

        return [(event, content(event)) for event in events]

    def as_told(self, notices: list[Announcement]) -> list[Announcement]:
        """Each names only the token's own indices, and the notice of a retraction says which one it `retracts`."""
        causes = Event.objects.filter(position__in=[each.caused_by for each in notices if each.caused_by])
        retracted = dict(causes.filter(type=AnnouncementRetracted.event_type).values_list("position", "caused_by"))
        for notice in notices:
            if not self.is_insider:
                notice.codes = [code for code in notice.codes if code in self.licensed]
            if notice.caused_by in retracted:
                vars(notice)["retracts"] = retracted[notice.caused_by]
        return notices


def _for_an_insider(event: Event) -> dict[str, Any]:
    """Only the first release recorded a complainant's data in the event. Its answer stands until an erasure."""
    body = event.body
    told = body.without_personal_data() if isinstance(body, Personal) and personal_data.is_erased(event) else body
    return told.model_dump(mode="json")


def _levels_of(run: LevelsCalculated, position: int, index: Index) -> dict[str, Any] | None:
    """None for a run that published nothing."""
    assert index.live_date
    takeover_date = index.methodology.takeover.date if index.methodology.takeover else date.min
    replaced = restatements.Replaced([run.code], [each.date for each in run.levels] if run.revised_date else [])
    levels = [
        {
            "date": each.date.isoformat(),
            "level": format(each.level, "f"),
            **serializers.marks(each.date, index.live_date, takeover_date),
            **replaced.marks(run.code, each.date, position, format(each.level, "f")),
        }
        for each in run.levels
    ]
    content = {"code": run.code, "levels": levels, "withdrawn": [day.isoformat() for day in run.withdrawn_levels]}
    return content if levels or run.withdrawn_levels else None
