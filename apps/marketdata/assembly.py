"""Tables of the latest versions, made into the engine's `Market`."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.arithmetic import exact
from apps.engine.market import Action, Actions, Composition, History, Identifiers, Market, Prices, Rates
from apps.engine.market.actions import GIVEN_FIELDS, REMOVALS, RENAMING
from apps.engine.market.identifiers import Alias
from apps.marketdata import calendar_rows, master, versions
from apps.marketdata.arrays import distinct, millionths, rows
from apps.marketdata.kinds import ACTIONS, PRICES, REFERENCE, SECURITIES

V = TypeVar("V")
Tables = Mapping[str, pa.Table]  # by kind


def assemble(tables: Tables) -> Market:
    """The market, without its calendars, which need the library or the ledger as well as their rows."""
    names = identifiers(tables)
    found = {name: part for kind, table in tables.items() for name, part in parts(kind, table, names).items()}
    return market_of(found, names)


def market_of(found: Mapping[str, Any], names: Identifiers) -> Market:
    """From what `parts` gave."""
    market = Market(**found, identifiers=names)
    securities, reference = master.carried_on(market.securities, market.reference, names)
    return replace(market, securities=securities, reference=reference)


def identifiers(tables: Tables) -> Identifiers:
    """The security master, from the aliases and the actions."""
    aliases = [Alias(*row) for row in rows(tables["aliases"], Alias._fields)] if "aliases" in tables else []
    table = tables.get("actions", versions.no_versions(ACTIONS))
    table = table.filter(pc.is_in(table["type"], pa.array([RENAMING, *REMOVALS])))
    if not aliases and RENAMING not in pc.unique(table["type"]).to_pylist():
        return Identifiers()
    # A change may have been amended or cancelled under another of its security's aliases.
    by_alias = Identifiers(aliases)
    return Identifiers(aliases, _standing(table, lambda action: by_alias.security(action.security, action.ex_date)))


def parts(kind: str, table: pa.Table, names: Identifiers | None = None) -> dict[str, Any]:
    """The fields of `Market` that one kind of data gives."""
    names = names or Identifiers()
    match kind:
        case "securities":
            return {kind: _securities(table)}
        case "reference":
            facts = rows(master.merged(REFERENCE, table, names), ("security", "field", "date", "value"))
            return {
                kind: _histories((((security, name), day, value) for security, name, day, value in facts), lambda v: v)
            }
        case "prices":
            return {kind: prices(master.merged(PRICES, table, names))}
        case "fx":
            return {"spot": _rates(table, "spot"), "forward": _rates(table, "forward_1m")}
        case "actions":
            return {kind: Actions(actions(table, names))}
        case "withholding":
            return {kind: _histories(rows(table, ("country", "date", "rate")), Decimal)}
        case "series":
            return {kind: _histories(rows(table, ("series", "date", "value")), Decimal)}
        case "calendars":
            return {"calendar_statuses": calendar_rows.statuses(table)}
        case "aliases":
            return {}
    return {kind: _compositions(table, names)}


def prices(table: pa.Table) -> Prices:
    dates, date_positions = distinct(table["date"])
    securities, columns = distinct(table["security"])
    order = np.argsort(dates.cast(pa.int32()).to_numpy())
    fields = {name: millionths(table[name]) for name in PRICES.any_of if table[name].null_count < table.num_rows}
    cells = np.argsort(order)[date_positions], columns
    return Prices(dates.take(order).to_pylist(), securities.to_pylist(), cells, fields)


def actions(table: pa.Table, names: Identifiers | None = None) -> list[Action]:
    """The actions that are not cancelled; with `names`, each on the security that it is about."""
    if names:
        return [master.on_its_security(action, names) for action in _standing(table, names.subject)]
    return [as_action(*terms) for status, *terms in rows(table, ("status", *ACTION_COLUMNS)) if status != "cancelled"]


def _standing(table: pa.Table, subject: Callable[[Action], str]) -> list[Action]:
    """One action sent under two names is one action, which the later row amends or cancels."""
    latest: dict[Hashable, Action | None] = {}
    for status, *terms in rows(table, ("status", *ACTION_COLUMNS)):
        action = as_action(*terms)
        identity = action.action_id or (subject(action), action.ex_date, action.type)
        latest[identity] = None if status == "cancelled" else action
    return [action for action in latest.values() if action]


ACTION_COLUMNS = (*GIVEN_FIELDS, "position")


def as_action(*terms: Any) -> Action:
    """From the values of ACTION_COLUMNS."""
    ex_date, security, type_, amount, currency, ratio, price, *rest = terms
    return Action(
        ex_date,
        security,
        type_,
        amount and Decimal(amount),
        currency,
        ratio and Decimal(ratio),
        price and Decimal(price),
        *rest,
    )


def _securities(table: pa.Table) -> dict[str, dict[str, str]]:
    names = list(SECURITIES.columns)
    return {
        row[0]: {name: str(value) for name, value in zip(names, row, strict=True) if value is not None}
        for row in rows(table, names)
    }


def _histories(entries: Iterable[tuple[Any, ...]], convert: Callable[[Any], V]) -> dict[Any, History[V]]:
    """From rows of key, date and value."""
    grouped: dict[Any, list[tuple[date, V]]] = {}
    for key, day, value in entries:
        grouped.setdefault(key, []).append((day, convert(value)))
    return {key: History(values) for key, values in grouped.items()}


def _rates(table: pa.Table, column: str) -> Rates:
    quoted = rows(table, ("date", "base", "quote", column))
    return Rates((day, base, quote, Decimal(rate)) for day, base, quote, rate in quoted if rate is not None)


def _compositions(table: pa.Table, names: Identifiers) -> dict[str, History[Composition]]:
    baskets: dict[tuple[str, date, bool], dict[str, Decimal]] = {}
    for index, day, security, shares, weight in rows(table, ("index", "date", "security", "shares", "weight")):
        if shares or weight:
            basket, security = baskets.setdefault((index, day, shares is not None), {}), names.security(security, day)
            amount = Decimal(shares or weight)
            with exact():  # a basket is given whole, so two lines for one security both count
                basket[security] = basket[security] + amount if security in basket else amount
    entries = ((index, day, Composition(amounts, in_shares)) for (index, day, in_shares), amounts in baskets.items())
    return _histories(entries, lambda composition: composition)
