"""The admin's sidebar."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from apps.accounts import roles


def _listed(model: str) -> tuple[str, str]:
    return f"admin:{model.replace('.', '_')}_changelist", model.replace(".", ".view_")


# Sections of (title, icon, route, permission). A person sees those that they may open.
_SECTIONS = {
    "": [
        ("Desk", "dashboard", "admin:index", roles.READ),
        ("Indices", "monitoring", *_listed("indices.index")),
        ("Search", "search", "desk:search", roles.READ),
    ],
    "Governance": [
        ("Proposals", "how_to_vote", *_listed("governance.proposal")),
        ("Announcements", "campaign", *_listed("governance.announcement")),
        ("Consultations", "forum", *_listed("governance.consultation")),
        ("Complaints", "report", *_listed("governance.complaint")),
        ("Registers", "menu_book", *_listed("governance.record")),
        ("Committees", "groups", *_listed("governance.committee")),
    ],
    "Data": [
        ("Market data", "table_view", "desk:market_data", roles.READ),
        ("Upload", "upload_file", "desk:upload", roles.OPERATE),
        ("Templates", "download", "desk:templates", roles.OPERATE),
        ("Enter an action", "edit_note", "desk:action", roles.OPERATE),
        ("Imports", "inventory_2", *_listed("marketdata.dataimport")),
        ("Calendars", "calendar_month", "desk:calendars", roles.READ),
        ("Saved mappings", "swap_horiz", *_listed("marketdata.source")),
        ("Runs", "schedule", *_listed("calculation.job")),
        ("Event log", "history", *_listed("ledger.event")),
    ],
    "Access": [
        ("Accounts", "person", *_listed("auth.user")),
        ("Groups", "group", *_listed("auth.group")),
        ("API tokens", "key", *_listed("api.token")),
        ("Receivers", "webhook", *_listed("push.receiver")),
        ("Deliveries", "outbox", *_listed("push.delivery")),
    ],
}


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    sections = []
    for section, entries in _SECTIONS.items():
        items = [
            {"title": title, "icon": icon, "link": reverse(route)}
            for title, icon, route, permission in entries
            if request.user.has_perm(permission)
        ]
        if items:
            sections.append({"title": section, "items": items})
    return sections
