"""Editing a security's terms. The edit becomes a small file, so it needs whoever any other data would."""

from datetime import date
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.calculation import shown
from apps.desk import finding, links
from apps.desk.pages import base, securities, typing_in
from apps.desk.panels import Cell
from apps.engine.errors import Refusal
from apps.ledger.hashing import sha256
from apps.marketdata import kinds
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import REFERENCE, SECURITIES
from apps.marketdata.listing import Listing, Wanted

_TERMS = [name for name in SECURITIES.columns if name != "security"]
_OF_BONDS = _TERMS[_TERMS.index("coupon_type") :]
_HELP = {
    "currency": "That of its prices, such as CAD.",
    "exchange": "Its market identifier code, such as XTSE.",
    "country": "Two letters. Withholding tax goes by it.",
    "coupon_type": "This and the terms below it are for bonds and preferred shares.",
    "coupon": "In per cent a year: 4.25.",
    "frequency": "Coupons a year.",
}
_SINCE = (
    "For a change that happened on a day, such as a new name. Empty corrects the terms for every day, past ones too."
)


@base.needs(roles.OPERATE)
def edit(request: HttpRequest) -> HttpResponse:
    listed = finding.directory()
    key = securities.asked_for(request, listed)
    terms = listed.terms(key)
    stamp = sha256(repr(terms).encode())
    fields: dict[str, forms.Field] = {"since": base.day("Applies from", required=False, help_text=_SINCE)}
    fields |= {name: _field(name) for name in _TERMS}
    fields["seen"] = forms.CharField(widget=forms.HiddenInput)

    def entry(data: dict[str, Any]) -> typing_in.Entry:
        if data["seen"] != stamp:
            raise Refusal("its terms have changed since you opened this form; open it again, so as not to undo that")
        typed = {name: str(data[name] or "") for name in _TERMS}
        changed = {name: text for name, text in typed.items() if text != terms.get(name, "")}
        if not changed:
            raise Refusal("no term has been changed")
        if day := data["since"]:
            if emptied := [securities.label(term) for term, text in changed.items() if not text]:
                raise Refusal(f"{emptied[0]} cannot be emptied from a day on; give its new value, or no day")
            name = shown.to_type(key, listed.names, day)
            dated = [{"date": day, "security": name, "field": term, "value": text} for term, text in changed.items()]
            return typing_in.Entry(REFERENCE.name, dated)
        _check_not_overruled(listed, key, set(changed))
        return typing_in.Entry(SECURITIES.name, [{"security": listed.listed_as(key), **changed}])

    back = Cell(f"Back to {listed.called(key)}", links.security(key).url)
    title = f"Edit the terms of {listed.called(key)}"
    lead = "Only what you change is recorded. For a new ticker, enter an identifier change."
    initial = terms | {"seen": stamp}
    return typing_in.typed(request, title, fields, entry, initial=initial, folded=_OF_BONDS, lead=lead, buttons=[back])


def _field(name: str) -> forms.Field:
    label, help_text = securities.label(name), _HELP.get(name, "")
    if SECURITIES.columns[name] is kinds.Cell.DATE:
        return base.day(label, required=False, help_text=help_text)
    return forms.CharField(label=label, required=False, help_text=help_text)


def _check_not_overruled(listed: finding.Directory, key: str, changed: set[str]) -> None:
    """Reference data comes before the list of securities, so a correction of the list would not show."""
    wanted = Wanted(last_date=listed.today, securities=frozenset({key}), names=listed.names)
    in_force: dict[str, tuple[date, str | None]] = {}
    for part in Listing(REFERENCE, wanted, is_descending=False).whole():
        in_force |= {field: (day, value) for field, day, value in rows(part, ("field", "date", "value"))}
    for name, (day, value) in in_force.items():
        if name in changed and value is not None:
            raise Refusal(
                f"{securities.label(name)} has been {value} since {day}, by reference data. Under “Applies from”, give "
                "that day to correct it, or a later one to change it"
            )
