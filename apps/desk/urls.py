from django.urls import path

from apps.desk import picking
from apps.desk.pages import (
    calendars,
    data_templates,
    drafts,
    editing_terms,
    entering,
    index,
    market_lists,
    printing,
    proposing,
    reconciling,
    securities,
    typing_rates,
)

app_name = "desk"
urlpatterns = [
    path("search/", securities.search, name="search"),
    path("security/", securities.security, name="security"),
    path("security/edit/", editing_terms.edit, name="edit_security"),
    path("market-data/", market_lists.market_data, name="market_data"),
    path("suggestions/", picking.suggestions, name="suggestions"),
    path("upload/", entering.upload, name="upload"),
    path("action/", entering.action, name="action"),
    path("price/", entering.price, name="price"),
    path("rate/", typing_rates.rate, name="rate"),
    path("series-value/", typing_rates.series_value, name="series_value"),
    path("calendars/", calendars.calendars, name="calendars"),
    path("templates/", data_templates.templates, name="templates"),
    path("draft/", drafts.draft, name="draft"),
    path("propose/<slug:kind>/", proposing.propose, name="propose"),
    path("index/<str:code>/calculate/", index.calculate, name="calculate"),
    path("index/<str:code>/reconcile/", reconciling.reconcile, name="reconcile"),
    path("index/<str:code>/audit-pack/", index.audit_pack, name="audit_pack"),
    path("index/<str:code>/rulebook.pdf", printing.rulebook, name="rulebook"),
    path("index/<str:code>/daily-files/", index.daily_files, name="daily_files"),
]
