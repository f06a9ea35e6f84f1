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
        ("", "By default: faulty rows that no index could use"),
        ("unused", "Faulty rows that no index could use"),
        ("any", "Every faulty row"),
        ("none", "Nothing: one faulty row rejects the delivery"),
    ]
}
_CHOICE_WORDS = {
    "fx": "FX rates",
    "actions": "Corporate actions",
    "withholding": "Withholding tax rates",
    "reference": "Reference data",
    "dmy": "Day first (dmy)",
    "mdy": "Month first (mdy)",
    "point": "Point: 1,234.5",
    "comma": "Comma: 1.234,5",
}
_HELP = {
    "set_aside": "Which faulty rows, such as a close of 0, are left out while the rest is recorded. Any other rejects the "
    "whole delivery. An index that needs a row that was left out waits, or is held.",
    "marker": "For a watched folder: the file that the vendor sends last, to say that its delivery is whole. READY means "
    "one file of that name; {file}.ok means one after each file, such as prices.csv.ok. Empty or none: no such file is awaited.",
    "encoding": "If its letters come out wrong: cp1252, for example.",
    "sheet": "For a workbook: the name of the sheet to read.",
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


def choice_name(choice: str) -> str:
    return _CHOICE_WORDS.get(choice) or choice.capitalize()


def option_fields() -> dict[str, forms.Field]:
    found: dict[str, forms.Field] = {}
    for name in (field.name for field in dataclass_fields(Options)):
        options: dict[str, Any] = {
            "label": advice.label(name),
            "required": False,
            "help_text": _HELP.get(name, ""),
        }
        choices = [("", "As the file shows"), *((each, choice_name(each)) for each in _CHOICES.get(name, ()))]
        choices = _WORDED_CHOICES.get(name, choices)
        found[name] = (
            forms.ChoiceField(choices=choices, **options)
            if name in _CHOICES
            else forms.CharField(max_length=2000, **options)
        )
    return found


def given_options(data: dict[str, Any]) -> dict[str, str]:
    return {field.name: data[field.name] for field in dataclass_fields(Options) if data.get(field.name)}
