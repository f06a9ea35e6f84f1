"""Typing in one action, or one price."""

import csv
import io
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.desk import links
from apps.desk.pages import base, recording
from apps.desk.panels import Block, Cell, Facts, FormCard, Panel
from apps.desk.panels import price as shown_price
from apps.engine.errors import Refusal
from apps.engine.market import Market
from apps.engine.market.actions import RENAMING, TERMS
from apps.ledger import queries as ledger
from apps.marketdata import previews
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import read_file
from apps.marketdata.markets import markets

_HELP = {
    "amount": "For each share.",
    "action_id": "With an id, the action can later be moved to another ex-date.",
    "currency": "If it is not the security's own.",
}
_RATIO_HELP = {
    "split": "Shares afterwards for each one before: 2 for a two-for-one.",
    "stock_dividend": "Further shares for each one held: 0.05 for 5%.",
    "rights_issue": "Shares offered for each one held.",
    "buyback": "The fraction of the shares that is bought back.",
    **dict.fromkeys(("other_stock_dividend", "spin_off", "merger"), "Shares of the other security for each one held."),
    **dict.fromkeys(("tender", "redemption"), "The fraction of a bond's issue; empty for all of it."),
}


@base.needs(roles.OPERATE)
def action(request: HttpRequest) -> HttpResponse:
    kind, security = request.GET.get("type"), request.GET.get("security")
    if kind not in TERMS:
        types = [
            [Cell(each.replace("_", " ").capitalize(), links.url("desk:action", type=each, security=security))]
            for each in TERMS
        ]
        return base.page(request, "Enter a corporate action", [Panel("What kind?", ("Type",), types)])
    terms = TERMS[kind]
    names = [*terms.required, *terms.optional]
    names += ["currency"] * (bool({"amount", "price"}.intersection(names)) and kind != "spin_off") + ["action_id"]
    fields: dict[str, forms.Field] = {"security": forms.CharField(label="Security"), "ex_date": base.day("Ex-date")}
    for name in names:
        field = forms.DecimalField if name in ("amount", "ratio", "price") else forms.CharField
        fields[name] = field(
            label=name.replace("_", " ").capitalize(),
            required=name in terms.required,
            help_text=_RATIO_HELP[kind] if name == "ratio" else _HELP.get(name, ""),
        )
    if kind == RENAMING:
        _word_for_renaming(fields)
    if is_known := "ex_date" in request.GET:
        fields["cancelled"] = forms.BooleanField(label="Cancel this action", required=False)

    def lines(data: dict[str, Any]) -> list[dict[str, Any]]:
        row = {name: data[name] for name in ("ex_date", "security", *names)} | {
            "type": kind,
            "status": "cancelled" * data.get("cancelled", False),
        }
        old = {name: request.GET.get(name, "") for name in ("ex_date", "security", "action_id")}
        is_another = is_known and (
            old["action_id"] != row["action_id"] or (not row["action_id"] and any(str(row[n]) != old[n] for n in old))
        )
        return [{**row, **old, "status": "cancelled"}] * is_another + [row]  # it has moved, so the first one goes

    return _typed(request, f"{kind.replace('_', ' ').capitalize()}", "actions", fields, lines)


def _word_for_renaming(fields: dict[str, forms.Field]) -> None:
    fields["security"].help_text = "As it is called until the change."
    fields["ex_date"].help_text = "The first day under the new identifier."
    fields["other_security"].label = "New identifier"
    fields["other_security"].help_text = "It need not be in the list of securities. Prices and holdings carry on."


@base.needs(roles.OPERATE)
def price(request: HttpRequest) -> HttpResponse:
    fields: dict[str, forms.Field] = {"security": forms.CharField(label="Security"), "date": base.day("Date")}
    fields |= {name: forms.DecimalField(label=name.capitalize(), required=False) for name in ("close", "bid", "ask")}
    return _typed(request, "Enter a price", "prices", fields, lambda data: [{name: data[name] for name in fields}])


def _check_securities(market: Market, row: dict[str, Any]) -> None:
    """Each must be listed, or be a name that a listed security has on the row's day. A new identifier need not."""
    day = row.get("ex_date") or row["date"]
    columns = ("security",) if row.get("type") == RENAMING else ("security", "other_security")
    for name in filter(None, map(row.get, columns)):
        if name not in market.securities and market.identifiers.security(name, day) not in market.securities:
            when = f" on {day}" if name in market.identifiers.meanings else ""
            raise Refusal(f"there is no security {name!r}{when}")


def _typed(request: HttpRequest, title: str, kind: str, fields: dict[str, forms.Field], lines: Any) -> HttpResponse:
    """A form whose values become a small file, which then goes the way of any other."""
    form = base.form_of(
        fields | {"reason": recording.reason_field()},
        base.pressed(request, "preview", "record"),
        initial=request.GET.dict(),
    )
    form.fields["reason"].required &= request.POST.get("do") != "preview"
    previewed: list[Block] = []

    def send(data: dict[str, Any]) -> HttpResponse | None:
        market, typed = markets.at(ledger.head().position), lines(data)
        _check_securities(market, typed[-1])
        writer = csv.DictWriter(text := io.StringIO(), list(typed[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(typed)
        file = read_file(f"{kind} typed in.csv", text.getvalue().encode(), Options(kind=kind, decimal_mark="point"))
        if not file.rows.num_rows:
            raise Refusal("give a value")
        if request.POST["do"] == "record":
            return recording.record(request, [file], data["reason"], again=True)
        for each in previews.per_share(market, file) if kind == "actions" else ():
            effect = [
                ("Last price", shown_price(each.before)),
                ("Price becomes", shown_price(each.after)),
                ("100 shares become", shown_price(each.ratio * 100)),
            ]
            previewed.append(Facts("For one share", effect))
        previewed.extend(recording.preview(request, [file]))
        return None

    return base.attempt(form, send) or base.page(
        request,
        title,
        [FormCard(title, form, {"preview": "Preview its effect", "record": recording.verb()}), *previewed],
    )
