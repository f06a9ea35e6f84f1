"""Tables of the latest versions, made into the engine's `Market`."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from apps.engine.market import Action, Actions, Composition, History, Market, Prices, Rates
from apps.marketdata.arrays import distinct, millionths, rows
from apps.marketdata.kinds import PRICES, SECURITIES

V = TypeVar("V")
Tables = Mapping[str, pa.Table]  # by kind


def assemble(tables: Tables) -> Market:
    """The market, without its calendars."""
    return Market(**{name: part for kind, table in tables.items() for name, part in parts(kind, table).items()})


def parts(kind: str, table: pa.Table) -> dict[str, Any]:
    """The fields of `Market` that one kind of data gives."""
    match kind:
        case "securities":
            return {kind: _securities(table)}
        case "reference":
            facts = rows(table, ("security", "field", "date", "value"))
            return {
                kind: _histories((((security, name), day, value) for security, name, day, value in facts), lambda v: v)
            }
        case "prices":
            return {kind: prices(table)}
        case "fx":
            return {"spot": _rates(table, "spot"), "forward": _rates(table, "forward_1m")}
        case "actions":
            return {kind: Actions(actions(table))}
        case "withholding":
            return {kind: _histories(rows(table, ("country", "date", "rate")), Decimal)}
        case "series":
            return {kind: _histories(rows(table, ("series", "date", "value")), Decimal)}
    return {kind: _compositions(table)}


def prices(table: pa.Table) -> Prices:
    dates, date_positions = distinct(table["date"])
    securities, columns = distinct(table["security"])
    order = np.argsort(dates.cast(pa.int32()).to_numpy())
    fields = {name: millionths(table[name]) for name in PRICES.any_of if table[name].null_count < table.num_rows}
    cells = np.argsort(order)[date_positions], columns
    return Prices(dates.take(order).to_pylist(), securities.to_pylist(), cells, fields)


def actions(table: pa.Table) -> list[Action]:
    """The actions that are not cancelled."""
    return [as_action(*terms) for status, *terms in rows(table, ("status", *ACTION_COLUMNS)) if status != "cancelled"]


ACTION_COLUMNS = (*Action._fields[:-1], "position")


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


def _compositions(table: pa.Table) -> dict[str, History[Composition]]:
    baskets: dict[tuple[str, date, bool], dict[str, Decimal]] = {}
    for index, day, security, shares, weight in rows(table, ("index", "date", "security", "shares", "weight")):
        if shares or weight:
            baskets.setdefault((index, day, shares is not None), {})[security] = Decimal(shares or weight)
    entries = ((index, day, Composition(amounts, in_shares)) for (index, day, in_shares), amounts in baskets.items())
    return _histories(entries, lambda composition: composition)
