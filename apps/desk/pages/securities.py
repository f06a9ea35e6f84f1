"""Search, and one security's page."""

from datetime import date
from typing import Any

import pyarrow.compute as pc
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone

from apps.accounts import roles
from apps.calculation import shown
from apps.calculation.models import Constituent
from apps.desk import links
from apps.desk.names import names_of
from apps.desk.pages import base
from apps.desk.panels import Block, Cell, Facts, Panel, badge, event, percent
from apps.engine.market import Action, Identifiers, Market
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata import queries as marketdata
from apps.marketdata.arrays import rows
from apps.marketdata.kinds import ACTIONS, SECURITIES
from apps.marketdata.markets import markets

_FOUND, _ACTIONS, _PRICES = 50, 30, 15  # the most that are shown
_ACTION_TERMS = ("ex_date", "type", "amount", "currency", "ratio", "price", "other_security", "action_id", "status")


@base.needs(roles.READ)
def search(request: HttpRequest) -> HttpResponse:
    text = request.GET.get("q", "").replace("\0", "").strip()
    market, today = markets.only(ledger.head().position, "securities"), timezone.localdate()
    called, matching = shown.on(market.identifiers, today), _matching(market, text, today)
    securities = [
        (
            links.security(key, called),
            *map(_terms(market, key, today).get, ("name", "type", "exchange", "isin")),
            ", ".join(sorted({each.name for each in names_of(key, market.identifiers)} - {called(key)})),
        )
        for key in matching[:_FOUND]
    ]
    named = Index.objects.filter(Q(code__icontains=text) | Q(name__icontains=text)).order_by("code")[
        : _FOUND if text else 0
    ]
    box = {"name": "q", "label": "Ticker, name or ISIN", "type": "search", "value": text}
    note = f"The first {_FOUND} of {len(matching):,}." * (len(matching) > _FOUND)
    blocks = [
        Panel(
            "Securities",
            ("Security", "Name", "Type", "Exchange", "ISIN", "Other names"),
            securities,
            note,
            fields=[box],
        ),
        Panel(
            "Indices",
            ("Code", "Name", "Status"),
            [(links.index(each.code), each.name, badge(each.status)) for each in named],
        ),
    ]
    return base.page(request, "Search", blocks)


def _matching(market: Market, text: str, today: date) -> list[str]:
    """The keys of the securities with that text in any of their names. Whole identifiers come first, today's foremost."""
    term, names = text.casefold(), market.identifiers
    if not term:
        return []
    found = {
        _key(market, listed)
        for listed, terms in market.securities.items()
        if any(term in terms.get(name, "").casefold() for name in ("security", "name", "isin"))
    }
    whole = {key for key in found if key.casefold() == term}
    for name, meanings in names.meanings.items():
        if term in name.casefold():
            keys = {each.security for each in meanings.values if each.security in market.securities}
            found |= keys
            whole |= keys if name.casefold() == term else set()
    called = shown.on(names, today)
    return sorted(found, key=lambda key: (called(key).casefold() != term, key not in whole, called(key), key))


def _key(market: Market, name: str) -> str:
    """The security that began under a name, or else the last that has had it. A new identifier may be listed too."""
    names = market.identifiers
    is_new_identifier = any(each.new == name and not each.is_reused for each in names.renamings)
    return name if name in market.securities and not is_new_identifier else names.security(name, date.max)


def _terms(market: Market, key: str, today: date) -> dict[str, str]:
    """As listed. A renamed security's are today's, as its new identifier may have been listed with others."""
    listed = market.securities[key]
    if market.identifiers.identifier(key, today) == key:
        return dict(listed)
    return {name: value for name in SECURITIES.columns if (value := market.text(key, name, today))}


@base.needs(roles.READ)
def security(request: HttpRequest) -> HttpResponse:
    may_enter, today = request.user.has_perm(roles.OPERATE), timezone.localdate()
    market = markets.only(ledger.head().position, "securities", "reference")
    key, names = _key(market, request.GET.get("id", "")), market.identifiers
    if key not in market.securities:
        raise Http404
    terms = {
        name.replace("_", " ").capitalize(): value
        for name, value in _terms(market, key, today).items()
        if name != "security"
    }
    facts = [
        (field, *entry)
        for (each, field), history in market.reference.items()
        if each == key and (entry := history.latest(date.max))
    ]
    held = [
        (links.index(row.code), percent(row.weight), row.date)
        for row in Constituent.objects.filter(security=key).order_by("code")[:100]
    ]
    own_names = names_of(key, names)
    has_others = len(own_names) > 1 or own_names[0].last_date is not None
    blocks: list[Block] = [
        Facts("Terms", terms.items()),
        *[Panel("Identifiers and aliases", ("Name", "Kind", "From", "Through"), own_names)] * has_others,
        Panel("Held by", ("Index", ">Weight", "At the close of"), held),
        _actions(key, names, has_others, may_enter),
        _prices(key, names, has_others),
        Panel("Reference data", ("Field", "From", "Value"), sorted(facts, key=lambda each: each[0])),
    ]
    to_type = shown.to_type(key, names, today)
    buttons = [
        Cell("Enter an action", links.url("desk:action", security=to_type)),
        Cell("Enter a price", links.url("desk:price", security=to_type)),
    ]
    title = names.identifier(key, today)
    return base.page(request, title, blocks, lead=terms.get("Name", ""), buttons=buttons * may_enter)


def _actions(key: str, names: Identifiers, shows_names: bool, may_enter: bool) -> Panel:
    """As they were given, since an amendment has to name the row that it replaces."""
    table = marketdata.table(ACTIONS)
    table = table.filter(pc.field("security").isin(sorted(names.related({key}))))
    given = table.sort_by([("ex_date", "descending")]).to_pylist()
    own = [row for row in given if _subject(row, names) == key]
    lines = []
    for row in own[:_ACTIONS]:
        terms = {name: row[name] for name in _ACTION_TERMS}
        amend = Cell("Amend", links.url("desk:action", security=row["security"], **terms)) if may_enter else ""
        lines.append((*terms.values(), row["security"] * shows_names, event(row["position"]), amend))
    columns = ("Ex-date", "Type", ">Amount", "Currency", ">Ratio", ">Price", "Other security", "Id", "Status")
    return Panel("Actions", (*columns, "Given as", ">Event", " "), lines)


def _subject(row: dict[str, Any], names: Identifiers) -> str:
    """A change of identifier names its security as it was called the day before, which matters if two swap."""
    ex_date = row["ex_date"] or date.max
    return names.subject(Action(ex_date, row["security"], row["type"], other_security=row["other_security"]))


def _prices(key: str, names: Identifiers, shows_names: bool) -> Panel:
    table = marketdata.of_security("prices", key, _PRICES, names)
    lines = [
        (*values, name * shows_names, event(position))
        for name, position, *values in rows(table, ("security", "position", "date", "close", "bid", "ask", "volume"))
    ]
    return Panel("Latest prices", ("Date", ">Close", ">Bid", ">Ask", ">Volume", "Given as", ">Event"), lines)
