"""Typing in one exchange rate, or one value of a series."""

from django import forms
from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.desk.pages import base
from apps.desk.pages.typing_in import _typed


@base.needs(roles.OPERATE)
def rate(request: HttpRequest) -> HttpResponse:
    fields: dict[str, forms.Field] = {
        "base": forms.CharField(label="One unit of", help_text="A currency, such as USD."),
        "quote": forms.CharField(label="Priced in"),
        "date": base.day("Date"),
        "spot": forms.DecimalField(label="Spot", required=False),
        "forward_1m": forms.DecimalField(label="One-month forward", required=False),
    }
    return _typed(request, "Enter an exchange rate", "fx", fields, lambda data: [{n: data[n] for n in fields}])


@base.needs(roles.OPERATE)
def series_value(request: HttpRequest) -> HttpResponse:
    fields: dict[str, forms.Field] = {
        "series": forms.CharField(label="Series"),
        "date": base.day("Date"),
        "value": forms.DecimalField(label="Value"),
    }
    return _typed(request, "Enter a value of a series", "series", fields, lambda data: [{n: data[n] for n in fields}])
