"""The admin's sidebar."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse

# Sections of (title, icon, app and model). A person sees those that they may view.
_SECTIONS = {
    "Indices": [("Indices", "monitoring", "indices.index")],
    "Record": [("Event log", "history", "ledger.event"), ("Imports", "upload_file", "marketdata.dataimport")],
    "Access": [
        ("Accounts", "person", "auth.user"),
        ("Groups", "group", "auth.group"),
        ("API tokens", "key", "api.token"),
    ],
}


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    sections = []
    for section, entries in _SECTIONS.items():
        items = [
            {"title": title, "icon": icon, "link": reverse(f"admin:{model.replace('.', '_')}_changelist")}
            for title, icon, model in entries
            if request.user.has_perm(model.replace(".", ".view_"))
        ]
        if items:
            sections.append({"title": section, "items": items})
    return sections
