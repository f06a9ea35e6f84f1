"""Typing in one action, or one price."""

import csv
import io
from collections.abc import Callable, Collection
from datetime import date
from typing import Any, NamedTuple

from django import forms
from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.desk import action_words, links, picking
from apps.desk.pages import base, recording
from apps.desk.panels import Block, Cell, Facts, FormCard, Menu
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
    "action_id": "Your own reference. With one, the action can later be moved to another ex-date.",
    "currency": "Of the amount or price, if it is not the security's own.",
}
_EX_DATE = "The first day on which it trades without the entitlement, or on which the change holds."


class Entry(NamedTuple):
    """What has been typed in, as the rows of a file."""

    kind: str
    rows: list[dict[str, Any]]


@base.needs(roles.OPERATE)
def action(request: HttpRequest) -> HttpResponse:
    kind, security = request.GET.get("type"), request.GET.get("security")
    day = request.GET.get("on")  # a suggested ex-date; `ex_date` in the address names an action to amend
    if kind not in TERMS:
        lead = "Choose its type. Each says what an index does about it, unless its methodology has another treatment."
        return base.page(request, "Enter a corporate action", _types(security, day), lead=lead)
    words = action_words.ACTIONS[kind]
    terms = TERMS[kind]
    names = [*terms.required, *terms.optional]
    names += ["currency"] * (bool({"amount", "price"}.intersection(names)) and kind != "spin_off") + ["action_id"]
    fields: dict[str, forms.Field] = {
        "security": picking.security_field(),
        "ex_date": base.day("Ex-date", help_text=_EX_DATE),
    }
    for name in names:
        field = forms.DecimalField if name in ("amount", "ratio", "price") else forms.CharField
        fields[name] = field(
            label=name.replace("_", " ").capitalize(),
            required=name in terms.required,
            help_text=_HELP.get(name) or words.terms[name],
            widget=picking.SecurityInput if name == "other_security" and kind != RENAMING else None,
        )
    fields["ex_date"].initial = day
    if kind == RENAMING:
        _word_for_renaming(fields)
    if is_known := "ex_date" in request.GET:
        fields["cancelled"] = forms.BooleanField(label="Cancel this action", required=False)

    def entry(data: dict[str, Any]) -> Entry:
        row = {name: data[name] for name in ("ex_date", "security", *names)} | {
            "type": kind,
            "status": "cancelled" * data.get("cancelled", False),
        }
        old = {name: request.GET.get(name, "") for name in ("ex_date", "security", "action_id")}
        is_another = is_known and (
            old["action_id"] != row["action_id"] or (not row["action_id"] and any(str(row[n]) != old[n] for n in old))
        )
        moved = [{**row, **old, "status": "cancelled"}] * is_another  # so the first one goes
        return Entry("actions", [*moved, row])

    another = Cell("Choose another type", links.url("desk:action", security=security, on=day))
    return typed(request, words.name, fields, entry, lead=words.meaning, buttons=[] if is_known else [another])


def _types(security: str | None, day: str | None) -> list[Block]:
    groups: dict[str, list[tuple[Cell, str]]] = {}
    for kind, words in action_words.ACTIONS.items():
        link = Cell(words.name, links.url("desk:action", type=kind, security=security, on=day))
        groups.setdefault(words.group, []).append((link, words.meaning))
    return [Menu(group, choices) for group, choices in groups.items()]


def _word_for_renaming(fields: dict[str, forms.Field]) -> None:
    fields["security"].help_text = "As it is called until the change."
    fields["ex_date"].help_text = "The first day under the new identifier."
    fields["other_security"].label = "New identifier"


@base.needs(roles.OPERATE)
def price(request: HttpRequest) -> HttpResponse:
    fields: dict[str, forms.Field] = {"security": picking.security_field(), "date": base.day("Date")}
    fields |= {name: forms.DecimalField(label=name.capitalize(), required=False) for name in ("close", "bid", "ask")}
    return _typed(request, "Enter a price", "prices", fields, lambda data: [{name: data[name] for name in fields}])


def _typed(request: HttpRequest, title: str, kind: str, fields: dict[str, forms.Field], lines: Any) -> HttpResponse:
    """For a form whose rows are always of one kind, and amend only the cells that they fill."""
    lead = "What you leave empty stays as it is stored." * any(not field.required for field in fields.values())
    return typed(request, title, fields, lambda data: Entry(kind, lines(data)), lead=lead)


def _check_securities(market: Market, row: dict[str, Any]) -> None:
    """Each must be listed, or be a name that a listed security has on the row's day. A new identifier need not."""
    day = row.get("ex_date") or row.get("date") or date.max
    columns = ("security",) if row.get("type") == RENAMING else ("security", "other_security")
    for name in filter(None, map(row.get, columns)):
        if name not in market.securities and market.identifiers.security(name, day) not in market.securities:
            when = f" on {day}" if name in market.identifiers.meanings else ""
            raise Refusal(f"there is no security {name!r}{when}")


def typed(
    request: HttpRequest,
    title: str,
    fields: dict[str, forms.Field],
    entry: Callable[[dict[str, Any]], Entry],
    *,
    initial: dict[str, Any] | None = None,
    folded: Collection[str] = (),
    **on_the_page: Any,
) -> HttpResponse:
    """A form whose values become a small file, which then goes the way of any other."""
    form = base.form_of(
        fields | {"reason": recording.reason_field()},
        base.pressed(request, "preview", "record"),
        initial=initial or request.GET.dict(),
    )
    form.fields["reason"].required &= request.POST.get("do") != "preview"
    previewed: list[Block] = []

    def send(data: dict[str, Any]) -> HttpResponse | None:
        market, (kind, lines) = markets.at(ledger.head().position), entry(data)
        _check_securities(market, lines[-1])
        writer = csv.DictWriter(text := io.StringIO(), list(lines[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(lines)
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

    card = FormCard("Details", form, {"preview": "Preview its effect", "record": recording.verb()}, folded=folded)
    return base.attempt(form, send) or base.page(request, title, [card, *previewed], **on_the_page)
