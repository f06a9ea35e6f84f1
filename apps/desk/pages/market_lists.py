"""The lists of securities, prices, FX rates, series, actions and reference data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.desk import action_words, finding, links
from apps.desk.market_tables import MarketTable, headings
from apps.desk.narrowing import Narrowing
from apps.desk.pages import base
from apps.desk.panels import Block, Cell, Panel, paged
from apps.ledger import database
from apps.marketdata.kinds import ACTIONS, FX, PRICES, REFERENCE, SERIES, Kind
from apps.marketdata.listing import Listing, Wanted

_TABS = {
    "securities": "Securities",
    "prices": "Prices",
    "fx": "FX rates",
    "series": "Series",
    "actions": "Actions",
    "reference": "Reference data",
}
_TERMS = {
    **{"name": "Name", "type": "Type", "currency": "Currency", "exchange": "Exchange", "country": "Country"},
    **{"sector": "Sector", "isin": "ISIN"},
}
_NOTE = "The latest version of each row, whether or not an index has accepted it."


def _spaced(keyword: str) -> str:
    return keyword.replace("_", " ")


class _Menu(NamedTuple):
    column: str
    worded: Callable[[str], str] = str


_MENUS = {
    FX.name: (_Menu("base"), _Menu("quote")),
    SERIES.name: (_Menu("series"),),
    ACTIONS.name: (_Menu("type", action_words.name_of), _Menu("status")),
    REFERENCE.name: (_Menu("field", _spaced),),
}
_SEARCHES = {FX.name: "Currency or pair", SERIES.name: "Name has"}
_ENTRIES = {PRICES.name: ("Enter a price", "desk:price"), ACTIONS.name: ("Enter an action", "desk:action")}


@base.needs(roles.READ)
def market_data(request: HttpRequest) -> HttpResponse:
    """One page, with a tab for each kind."""
    tab = request.GET.get("tab", "")
    tab = tab if tab in _TABS else "securities"
    dated = {kind.name: kind for kind in (PRICES, FX, SERIES, ACTIONS, REFERENCE)}
    with database.snapshot():
        blocks: list[Block] = [_dated(request, dated[tab]) if tab in dated else _securities(request)]
    entries = [*filter(None, [_ENTRIES.get(tab)]), ("Upload", "desk:upload")]
    return base.page(
        request,
        "Market data",
        blocks,
        buttons=[Cell(label, links.url(route)) for label, route in entries if request.user.has_perm(roles.OPERATE)],
        tabs=[(name, label, links.url("desk:market_data", tab=name)) for name, label in _TABS.items()],
        tab=tab,
    )


def _securities(request: HttpRequest) -> Panel:
    listed, asked = finding.directory(), Narrowing(request)
    text = asked.search("Ticker, name or ISIN")
    keys = listed.matching(text) if text else list(listed.keys)
    for name in ("type", "currency", "exchange", "country", "sector"):
        terms = listed.every(name)
        if chosen := asked.choice(name, _TERMS[name], filter(None, terms.values()), _spaced):
            keys = [key for key in keys if terms[key] == chosen]
    columns = {"security": "Security", **_TERMS}
    order, is_descending = asked.order(columns, "security")

    keys.sort(key=listed.called)
    values = {key: listed.called(key) for key in keys} if order == "security" else listed.every(order)
    keys.sort(key=lambda key: (values[key] or "").casefold(), reverse=is_descending)
    keys.sort(key=lambda key: not values[key])

    def panel(some: Sequence[str]) -> Panel:
        lines = [(links.security(key, listed.called), *(listed.term(key, name) for name in _TERMS)) for key in some]
        return Panel("Securities", list(columns.values()), lines, "With their terms of today.", "None has been loaded.")

    return asked.applied("Securities", lambda: paged(request, keys, panel))


def _dated(request: HttpRequest, kind: Kind) -> Panel:
    listed, asked, columns = finding.directory(), Narrowing(request), headings(kind)
    is_of_securities = "security" in kind.columns
    text = asked.search(_SEARCHES.get(kind.name, "Ticker, name or ISIN"), suggests_securities=is_of_securities)
    everything, equal = Listing(kind, Wanted()), []
    for column, worded in _MENUS.get(kind.name, ()):
        if chosen := asked.choice(column, columns[column], everything.values_of(column), worded):
            equal.append((column, chosen))
    wanted = Wanted(*asked.period(), equal=tuple(equal))
    if not is_of_securities:
        wanted = replace(wanted, containing=text)
    elif text:
        wanted = replace(wanted, securities=_meant_by(text, listed), names=listed.names)
    sortable = {name: heading for name, heading in columns.items() if (kind, name) != (REFERENCE, "value")}
    order, is_descending = asked.order(sortable, f"-{kind.date_column}")
    table = MarketTable(request, _TABS[kind.name], Listing(kind, wanted, order, is_descending=is_descending), listed)
    return asked.applied(table.title, lambda: table.paged(_NOTE))


def _meant_by(text: str, listed: finding.Directory) -> frozenset[str]:
    """A whole identifier means that security alone. Rows can also have come for one that is not listed."""
    return frozenset(listed.named(text) or {*listed.matching(text), text, text.upper()})
