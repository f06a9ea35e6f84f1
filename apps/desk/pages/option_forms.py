"""The options of reading a file, as the fields of a form."""

from dataclasses import fields as dataclass_fields
from typing import Any

from django import forms

from apps.marketdata.files import advice
from apps.marketdata.files.options import CHOICES, Options
from apps.marketdata.kinds import KINDS

_CHOICES = {"kind": tuple(KINDS), **CHOICES}
_WORDED_CHOICES = {
    "set_aside": [
        ("", "By default: those that no index could use"),
        ("unused", "Those that no index could use"),
        ("any", "Any"),
        ("none", "None"),
    ]
}
_HELP = {
    "set_aside": "For a feed: which faulty rows are left out, instead of rejecting its delivery. An index that needs "
    "one then waits, or is held.",
    "marker": "For a watched folder: the file whose coming says that the others are whole, such as READY or {file}.ok.",
    "kind": "If neither the file's name nor its columns say.",
    "security": "For a file with no security column.",
    "series": "For a file with no series column.",
    "pair": "For a file of one rate, such as USDCAD.",
    "field": "For a wide table of one reference field.",
    "layout": "Wide: a column for each security, currency or series.",
    "date_order": "For dates such as 03/04/2024: day first, or month first.",
    "decimal_mark": "For numbers such as 1,234.",
    "columns": "Your headings and what they are: Px Last=close;Tkr=security",
    "fill": "Columns that the file lacks: index=FUND;type=cash_dividend. {file} is the file's name.",
    "where": "To read only some rows: SERIES=EQ",
    "no_value": "Prices that stand for none: 0;-99.99",
    "time_zone": "Where timestamps are to be dated, such as Europe/Paris.",
    "header_line": "Its number, if the wrong line is taken for it; 0 if there is none.",
    "dated": "Exactly: though the rows are a week or a month apart, each value is that of its own day.",
}


def option_fields() -> dict[str, forms.Field]:
    found: dict[str, forms.Field] = {}
    for name in (field.name for field in dataclass_fields(Options)):
        options: dict[str, Any] = {
            "label": advice.label(name),
            "required": False,
            "help_text": _HELP.get(name, ""),
        }
        choices = [("", "As the file shows"), *((each, each) for each in _CHOICES.get(name, ()))]
        choices = _WORDED_CHOICES.get(name, choices)
        found[name] = (
            forms.ChoiceField(choices=choices, **options)
            if name in _CHOICES
            else forms.CharField(max_length=2000, **options)
        )
    return found


def given_options(data: dict[str, Any]) -> dict[str, str]:
    return {field.name: data[field.name] for field in dataclass_fields(Options) if data.get(field.name)}
