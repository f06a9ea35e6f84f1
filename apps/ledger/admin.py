import json
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html, format_html_join
from django.utils.http import content_disposition_header
from unfold.contrib.filters.admin import DropdownFilter, RangeDateFilter, RangeDateTimeFilter
from unfold.paginator import InfinitePaginator

from apps.accounts.base_admin import ReadOnlyAdmin
from apps.ledger.events import SYSTEM, TYPES, Payload
from apps.ledger.models import Event

_MOST_PAYLOAD_SHOWN = 20_000  # characters; the rest can be downloaded

Censor = Callable[[Event], Payload | None]
_censors: list[Censor] = []


def censors(censor: Censor) -> Censor:
    """Let a higher app hide what has been erased. Where it gives a payload, that is shown instead, with no attachment."""
    _censors.append(censor)
    return censor


def _shown(event: Event) -> tuple[str, dict[str, str]]:
    """Its payload's text, and the hashes of its attachments."""
    for censor in _censors:
        if remains := censor(event):
            return remains.encode(), {}
    return event.payload, event.blob_hashes


def as_download(file_name: str, content: bytes) -> HttpResponse:
    """Whatever it holds, a browser saves it and does not run it."""
    safe_name = "".join(letter for letter in PurePath(file_name).name if letter.isprintable())
    disposition = str(content_disposition_header(True, safe_name))
    return HttpResponse(content, "application/octet-stream", headers={"Content-Disposition": disposition})


def event_url(position: int) -> str:
    return reverse("admin:ledger_event_change", args=[position])


def type_in_words(event_type: str) -> str:
    """Such as "Market: data imported"."""
    return event_type.removeprefix("governance.").replace(".", ": ").replace("_", " ").capitalize()


class TypeFilter(DropdownFilter):
    title = "type"
    parameter_name = "type"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(name, type_in_words(name)) for name in sorted(TYPES)]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Event]) -> QuerySet[Event]:
        return queryset.filter(type=self.value().replace("\0", "")) if self.value() else queryset


@admin.register(Event)
class EventAdmin(ReadOnlyAdmin):
    list_display = ("position", "recorded_at", "kind", "stream", "effective_date", "summary", "actor_name")
    list_filter = (TypeFilter, ("effective_date", RangeDateFilter), ("recorded_at", RangeDateTimeFilter))
    list_filter_submit = True
    list_per_page = 50
    ordering = ("-position",)
    sortable_by = ("position",)
    paginator = InfinitePaginator  # counting a long log is slow
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    search_fields = ("stream",)
    search_help_text = "An index's code, a stream, a position, a hash, or part of an actor's name or reason"
    fieldsets = (
        (None, {"fields": ("summary", "type", "stream", "effective_date", "recorded_at", "actor", "reason", "cause")}),
        ("Content", {"fields": ("content", "files", "schema_version")}),
        ("Chain", {"fields": ("position", "stream_version", "idempotency_key", "previous_hash", "hash")}),
    )

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Event], term: str
    ) -> tuple[QuerySet[Event], bool]:
        term = term.replace("\0", "").strip()
        if term.isdecimal() and len(term) < 19:
            return queryset.filter(position=int(term)), False
        if term:  # nearly all events are the rules' own, and reading through those would take seconds
            text = Q(stream__icontains=term) | Q(actor_name__icontains=term) | Q(reason__icontains=term)
            found = (
                Event.objects.exclude(actor_id=SYSTEM.id).filter(text),
                Event.objects.filter(stream__in={term, f"index/{term}", f"index/{term.upper()}"}),
                Event.objects.filter(hash=term.lower()),
            )
            first, *others = (each.values("position") for each in found)
            queryset = queryset.filter(position__in=first.union(*others, all=True))
        return queryset, False

    def get_urls(self) -> list[URLPattern]:
        download = self.admin_site.admin_view(self.download)
        return [path("<int:position>/files/<slug:name>/", download, name="ledger_event_file"), *super().get_urls()]

    def download(self, request: HttpRequest, position: int, name: str) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        event = Event.objects.filter(position=position).first()
        if event is None:
            raise Http404
        payload, attachments = _shown(event)
        if name == "payload":
            return as_download(f"event-{position}.json", payload.encode())
        if name not in attachments:
            raise Http404
        return as_download(event.body.file_name(name), event.attachment(name))

    @admin.display(description="what happened")
    def summary(self, event: Event) -> str:
        return event.body.summary()

    @admin.display(description="type")
    def kind(self, event: Event) -> str:
        return type_in_words(event.type)

    @admin.display(description="actor")
    def actor(self, event: Event) -> str:
        return f"{event.actor_name}, id {event.actor_id}"

    @admin.display(description="caused by")
    def cause(self, event: Event) -> str:
        if event.caused_by is None:
            return "-"
        return format_html('<a class="desk-link" href="{}">Event {}</a>', event_url(event.caused_by), event.caused_by)

    @admin.display(description="payload")
    def content(self, event: Event) -> str:
        payload, _ = _shown(event)
        text = json.dumps(json.loads(payload), indent=2, ensure_ascii=False)
        more = "\n… download the payload for the rest" if len(text) > _MOST_PAYLOAD_SHOWN else ""
        return format_html('<pre class="desk-code">{}{}</pre>', text[:_MOST_PAYLOAD_SHOWN], more)

    @admin.display(description="downloads")
    def files(self, event: Event) -> str:
        _, attachments = _shown(event)
        files = {"payload": "", **{name: f"SHA-256 {digest}" for name, digest in attachments.items()}}
        links = (
            (reverse("admin:ledger_event_file", args=[event.position, name]), name, note)
            for name, note in files.items()
        )
        return format_html_join("", '<div><a class="desk-link" href="{}">{}</a> {}</div>', links)
