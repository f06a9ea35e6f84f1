from datetime import date

from django.contrib import admin
from django.utils.html import format_html

from apps.accounts.base_admin import ReadOnlyAdmin
from apps.ledger.admin import event_url
from apps.marketdata.models import DataImport


@admin.register(DataImport)
class DataImportAdmin(ReadOnlyAdmin):
    list_display = ("event", "recorded_at", "kind", "name", "source", "rows", "new_rows", "changed_rows", "affects")
    list_display_links = None
    list_filter = ("kind",)
    fields = list_display
    ordering = ("-position",)
    search_fields = ("name",)

    @admin.display(ordering="position")
    def event(self, imported: DataImport) -> str:
        return format_html('<a class="desk-link" href="{}">{}</a>', event_url(imported.position), imported.position)

    @admin.display()
    def source(self, imported: DataImport) -> str:
        return f"sent by {imported.feed}" if imported.feed else "by hand"

    @admin.display(description="affects days")
    def affects(self, imported: DataImport) -> str:
        return {None: "none", date.min: "all"}.get(imported.earliest_date, f"from {imported.earliest_date}")
