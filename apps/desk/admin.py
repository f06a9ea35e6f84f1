from typing import Any

from django.contrib import admin
from django.contrib.admin.utils import quote, unquote
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import reverse
from unfold.decorators import display

from apps.accounts.base_admin import ReadOnlyAdmin
from apps.calculation import inputs, queries
from apps.desk import index_page
from apps.desk.panels import figure
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database


def index_url(code: str) -> str:
    return reverse("admin:indices_index_change", args=[quote(code)])


@admin.register(Index)
class IndexAdmin(ReadOnlyAdmin):
    list_display = ("code", "name", "state", "formula", "return_type", "currency", "level", "level_date")
    list_display_links = ("code", "name")
    list_filter = ("status", "formula", "currency")
    search_fields = ("code", "name")
    ordering = ("code",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Index]:
        return queries.indices_with_last_level().defer("document")

    @display(description="status", ordering="status", label={"draft": "info"})  # type: ignore[untyped-decorator]
    def state(self, index: Index) -> str:
        return index.status

    @admin.display(description="last level")
    def level(self, index: Any) -> str:
        return figure(index.last_level) or "not calculated"

    @admin.display(description="on", ordering="last_date")
    def level_date(self, index: Any) -> Any:
        return index.last_date

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        if request.method not in ("GET", "HEAD") or not self.has_view_permission(request):
            raise PermissionDenied
        with database.snapshot():
            try:
                index = indices.index(unquote(object_id))
            except indices.UnknownIndex as unknown:
                raise Http404 from unknown
            context = {**self.admin_site.each_context(request), **self._page(request, index)}
        return TemplateResponse(request, "desk/index.html", context)

    def _page(self, request: HttpRequest, index: Index) -> dict[str, Any]:
        tabs = {name: tab for name, tab in index_page.TABS.items() if tab.applies(index)}
        chosen = request.GET.get("tab", "")
        chosen = chosen if chosen in tabs else "overview"
        levels = queries.levels(index.code)
        last = levels.last()
        points = levels.values_list("date", "level") if chosen == "overview" else ()
        is_stored = index.underlying and Index.objects.filter(code=index.underlying).exists()
        return {
            "title": f"{index.code}: {index.name}",
            "opts": self.opts,
            "original": index,
            "index": index,
            "run": inputs.last_run(index.code),
            "last": last,
            "last_level": last and figure(last.level),
            "underlying_url": index_url(index.underlying) if is_stored else None,
            "tabs": [(name, tab.label) for name, tab in tabs.items()],
            "tab": chosen,
            "chart": [(day.isoformat(), str(level)) for day, level in points],
            "panels": list(tabs[chosen].panels(index_page.Visit(request, index))),
        }
