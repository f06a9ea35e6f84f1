"""Rows of data in the trade's words, for titles and pages."""

import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from apps.console.output import counted
from apps.engine.arithmetic import plain
from apps.engine.market.actions import TERMS
from apps.marketdata import versions
from apps.marketdata.kinds import ACTIONS, FX, Amends, Kind

Row = Mapping[str, Any]

_KINDS = {"fx": "exchange rates", "reference": "reference data", "withholding": "withholding rates"}
_COLUMNS = {"forward_1m": "one-month forward", "isin": "ISIN", "ex_date": "ex-date", "action_id": "id"}
_TYPES = {
    "spin_off": "spin-off",
    "other_stock_dividend": "dividend in another share",
}
_MOST_NAMED = 3
_LARGEST_OLD_SHARES = 100  # in a split's "3 for 2"
# As `Action.__str__` writes them. Findings and warnings are stored with those words, and compared by them.
_TYPE_IN_A_MESSAGE = re.compile(rf"\b({'|'.join(TERMS)})(?= of .+?, ex \d{{4}}-)", re.IGNORECASE)
_TERM_IN_A_MESSAGE = re.compile(r"(?:(?<=\()|(?<=, ))(other_security|action_id)(?= [^()]*\))")


def sentence(text: str) -> str:
    """With a capital first, and the rest as it is."""
    return text[:1].upper() + text[1:]


def kind_name(kind: str) -> str:
    return _KINDS.get(kind, kind)


def column_name(column: str) -> str:
    return _COLUMNS.get(column, column.replace("_", " "))


def type_name(action_type: str) -> str:
    return _TYPES.get(action_type, action_type.replace("_", " "))


def for_people(message: str) -> str:
    """A stored message, with the actions in it named as people name them."""

    def named(match: re.Match[str]) -> str:
        name = type_name(match[1].lower())
        return sentence(name) if match[1][0].isupper() else name

    return _TERM_IN_A_MESSAGE.sub(lambda match: column_name(match[1]), _TYPE_IN_A_MESSAGE.sub(named, message))


def without_keys(description: str) -> str:
    """Only for what describes data. Advice on a file must keep the names that are to be typed in it."""
    names = {
        **{name: column_name(name) for name in (*FX.columns, *ACTIONS.columns)},
        **{name: type_name(name) for name in TERMS},
    }
    return re.sub(r"\b[a-z]+(?:_[a-z0-9]+)+\b", lambda match: names.get(match[0], match[0]), description)


def action(row: Row) -> str:
    """Such as "split of FIR, 2 for 1, ex 2024-03-05"."""
    what = f"{type_name(row['type'])} of {row['security']}"
    terms = action_terms(row)
    if row.get("status") == "cancelled":  # whatever terms it gives, it cancels the action that is stored
        what, terms = f"cancellation of the {what}", ""
    return ", ".join(filter(None, (what, terms, f"ex {row['ex_date']}" if row.get("ex_date") else "")))


def action_terms(row: Row) -> str:
    action_type, other = row["type"], row.get("other_security")
    currency = f" {row['currency']}" if row.get("currency") else ""
    terms = []
    if row.get("ratio") is not None:
        terms.append(_ratio(action_type, Decimal(row["ratio"]), other))
    elif other:
        terms.append(f"{'to' if action_type == 'identifier_change' else 'into'} {other}")
    if row.get("amount") is not None:
        what = "with a dividend disadvantage of {}" if action_type == "rights_issue" else "{} a share"
        terms.append(what.format(f"{row['amount']}{currency}"))
    if row.get("price") is not None:
        terms.append(f"at {row['price']}{currency}")
    return ", ".join(terms)


def _ratio(action_type: str, ratio: Decimal, other: str | None) -> str:
    if action_type == "split":
        shares = Fraction(ratio)
        is_simple = shares.denominator <= _LARGEST_OLD_SHARES
        return f"{shares.numerator} for {shares.denominator}" if is_simple else f"{plain(ratio)} for 1"
    if action_type in ("buyback", "tender", "redemption"):
        return f"{plain(ratio * 100)}% of the {'shares' if action_type == 'buyback' else 'issue'}"
    return f"{plain(ratio)} {f'of {other}' if other else 'new'} for each share"


def subject(kind: Kind, row: Row) -> str:
    """What a row is about."""
    if kind is FX:
        return f"{row['base']}/{row['quote']}"
    return str(next(row[name] for name in ("alias", "security", "series", "country", "calendar") if name in row))


def contents(kind: Kind, rows: pa.Table) -> str:
    """What some rows are about, and when. One row is given with its values."""
    emptied = rows.column_names if kind.amends is Amends.COLUMNS else ()  # an empty cell there removes the value
    rows = versions.complete(kind, rows)
    if not rows.num_rows:
        return "nothing"
    when = _days(rows[kind.date_column]) if kind.date_column else ""
    if rows.num_rows > 1:
        names = pc.unique(versions.subjects(kind, rows)).drop_null()
        first = sorted(names.to_pylist())[:_MOST_NAMED]
        others = f" and {counted(len(names) - len(first), 'other')}" * (len(names) > len(first))
        return f"{', '.join(first)}{others}{when}"
    (row,) = rows.to_pylist()
    if kind is ACTIONS:
        return action(row)
    given = [name for name in kind.columns if name not in kind.key and (row[name] is not None or name in emptied)]
    values = [f"{column_name(row.get('field') or name)} {row[name] or 'none'}" for name in given[:_MOST_NAMED]]
    more = f" and {counted(len(given) - len(values), 'other value')}" * (len(given) > len(values))
    return ", ".join([f"{subject(kind, row)}{when}", *values]) + more


def _days(days: pa.ChunkedArray) -> str:
    first, last = pc.min_max(days).as_py().values()
    if first is None:
        return ""
    return f" on {first}" if first == last else f" from {first} through {last}"
