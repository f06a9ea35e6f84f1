"""Picking a security in a form: suggestions come as one types, and a plain identifier still does.

    fields["security"] = picking.security_field("Security")
    fields["other"].widget = picking.SecurityInput()

The value is the text in the box. Whether it names a security on the day in question is for the operation to say.
"""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import reverse

from apps.accounts import roles
from apps.calculation import shown
from apps.desk import finding
from apps.desk.pages import base

MOST_SUGGESTED = 12


class SecurityInput(forms.TextInput):
    """`desk/picking.js`, which every page of the admin loads, gives it its list of suggestions."""

    def get_context(self, name: str, value: Any, attrs: dict[str, Any] | None) -> dict[str, Any]:
        own = {
            "data-suggestions": reverse("desk:suggestions"),
            "autocomplete": "off",
            "placeholder": "Ticker, name or ISIN",
        }
        return super().get_context(name, value, own | (attrs or {}))


def security_field(label: str = "Security", **options: Any) -> forms.CharField:
    return forms.CharField(label=label, widget=SecurityInput, **options)


@base.needs(roles.READ)
def suggestions(request: HttpRequest) -> HttpResponse:
    """The best matches for `q`, each under a name that means it today."""
    listed = finding.directory()
    found = [
        {
            "identifier": shown.to_type(key, listed.names, listed.today),
            "description": ", ".join(filter(None, (listed.term(key, name) for name in ("name", "exchange", "isin")))),
        }
        for key in listed.matching(request.GET.get("q", "").strip())[:MOST_SUGGESTED]
    ]
    return JsonResponse({"securities": found})
