"""What the desk's templates cannot say by themselves."""

from datetime import date
from typing import Any

from django import template
from django.contrib.admin.views.main import ChangeList

from apps.desk import downloads
from apps.desk.panels import Panel
from apps.indices.models import Index

register = template.Library()


@register.inclusion_tag("desk/downloads.html", takes_context=True)
def panel_downloads(context: template.Context, panel: Panel) -> dict[str, Any]:
    """The page's warnings, such as that a correction is open, go with the table."""
    warnings = [each.text for each in context.get("notices") or () if each.tone in ("warn", "bad")]
    if known := context.get("known"):
        warnings.insert(0, f"As known at {known}.")
    index = context.get("index")
    table = downloads.Offer(
        panel.title,
        panel.whole or (lambda: panel),
        row_count=panel.page.paginator.count if panel.page else 0,
        notice=" ".join(filter(None, [*warnings, panel.notice])),
        subject=index.code if isinstance(index, Index) else str(context.get("title", "")),
    )
    return {"links": downloads.offer(context.get("request"), table, context.get("tab") or "")}


@register.inclusion_tag("desk/downloads.html", takes_context=True)
def list_downloads(context: template.Context, listed: ChangeList) -> dict[str, Any]:
    return {"links": downloads.offer(context.get("request"), downloads.of_list(listed))}


@register.filter
def is_taken_over(index: Index, day: date) -> bool:
    return index.methodology.is_taken_over(day)


@register.filter
def grouped(count: int) -> str:
    return f"{count:,}"
