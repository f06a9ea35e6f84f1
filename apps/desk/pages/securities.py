"""Search, and one security's page."""

from datetime import date

from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse

from apps.accounts import roles
from apps.calculation.models import Constituent
from apps.desk import links
from apps.desk.pages import base
from apps.desk.panels import Block, Cell, Facts, Panel, badge, event, percent
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.marketdata import queries as marketdata
from apps.marketdata.arrays import rows
from apps.marketdata.markets import markets

_FOUND = 50


@base.needs(roles.READ)
def search(request: HttpRequest) -> HttpResponse:
    text = request.GET.get("q", "").replace("\0", "").strip()
    term, listed = text.casefold(), markets.only(ledger.head().position, "securities").securities
    matching = [
        (security.casefold() != term, security, terms)
        for security, terms in listed.items()
        if term and any(term in terms.get(name, "").casefold() for name in ("security", "name", "isin"))
    ]
    securities = [
        (links.security(security), *map(terms.get, ("name", "type", "exchange", "isin")))
        for _, security, terms in sorted(matching, key=lambda each: each[:2])[:_FOUND]
    ]
    named = Index.objects.filter(Q(code__icontains=text) | Q(name__icontains=text)).order_by("code")[
        : _FOUND if text else 0
    ]
    box = {"name": "q", "label": "Ticker, name or ISIN", "type": "search", "value": text}
    note = f"The first {_FOUND} of {len(matching):,}." * (len(matching) > _FOUND)
    blocks = [
        Panel("Securities", ("Security", "Name", "Type", "Exchange", "ISIN"), securities, note, fields=[box]),
        Panel(
            "Indices",
            ("Code", "Name", "Status"),
            [(links.index(each.code), each.name, badge(each.status)) for each in named],
        ),
    ]
    return base.page(request, "Search", blocks)


@base.needs(roles.READ)
def security(request: HttpRequest) -> HttpResponse:
    name, may_enter = request.GET.get("id", ""), request.user.has_perm(roles.OPERATE)
    market = markets.only(ledger.head().position, "securities", "reference")
    if name not in market.securities:
        raise Http404
    terms = {
        key.replace("_", " ").capitalize(): value for key, value in market.securities[name].items() if key != "security"
    }
    facts = [
        (field, *entry)
        for (each, field), history in market.reference.items()
        if each == name and (entry := history.latest(date.max))
    ]
    held = [
        (links.index(row.code), percent(row.weight), row.date)
        for row in Constituent.objects.filter(security=name).order_by("code")[:100]
    ]
    columns = (
        "ex_date",
        "type",
        "amount",
        "currency",
        "ratio",
        "price",
        "other_security",
        "action_id",
        "status",
        "position",
    )
    actions = [
        (
            *row[:-1],
            event(row[-1]),
            Cell("Amend", links.url("desk:action", security=name, **dict(zip(columns[:-1], row, strict=False))))
            if may_enter
            else "",
        )
        for row in rows(marketdata.of_security("actions", name, 30), columns)
    ]
    prices = [
        (*row[:-1], event(row[-1]))
        for row in rows(
            marketdata.of_security("prices", name, 15), ("date", "close", "bid", "ask", "volume", "position")
        )
    ]
    blocks: list[Block] = [
        Facts("Terms", terms.items()),
        Panel("Held by", ("Index", ">Weight", "At the close of"), held),
        Panel(
            "Actions",
            (
                "Ex-date",
                "Type",
                ">Amount",
                "Currency",
                ">Ratio",
                ">Price",
                "Other security",
                "Id",
                "Status",
                ">Event",
                " ",
            ),
            actions,
        ),
        Panel("Latest prices", ("Date", ">Close", ">Bid", ">Ask", ">Volume", ">Event"), prices),
        Panel("Reference data", ("Field", "From", "Value"), sorted(facts, key=lambda each: each[0])),
    ]
    buttons = [
        Cell("Enter an action", links.url("desk:action", security=name)),
        Cell("Enter a price", links.url("desk:price", security=name)),
    ]
    return base.page(request, name, blocks, lead=terms.get("Name", ""), buttons=buttons * may_enter)
