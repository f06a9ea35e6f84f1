"""From tables to DataFrames, and from what a caller passes to days."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from apps.engine.bonds.analytics import Figures
from apps.engine.errors import Refusal

Day = date | np.datetime64 | str  # a pandas Timestamp is a date too

_NUMBERS = frozenset(
    {"level", "last_level", "previous_level", "divisor", "shares", "price", "weight", "fx", "amount", "ratio"}
    | {"before", "after", "value_change"}
    | {"accrued", "dirty_price", *Figures._fields, "market_value", "outstanding_value", "yielding_weight"}
)
_WHOLE_NUMBERS = frozenset({"event", "position", "number", "superseded_by", "components"})
_BOOLEANS = frozenset(
    {"back_tested", "taken_over", "correction_pending", "restated", "retracted", "is_announced", "selected"}
)
_NESTED = frozenset({"indices", "content"})
_TEXT = pd.Series([""]).dtype  # which depends on the release of pandas


class DataWarning(UserWarning):
    """What the command line would print as a warning."""


def warn(messages: Iterable[str]) -> None:
    """To be called from the function that the user called, so that each names the user's line."""
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=3)


def as_day(value: Day | None, name: str) -> date | None:
    if value is None:
        return None
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, date) and value is not pd.NaT:
        return value.date() if isinstance(value, datetime) else value
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise Refusal(f"{name}: {value!r} is not a date such as 2024-03-15") from None


def frame(
    columns: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    decimals: bool,
    numbers: Collection[str] = (),
    texts: Collection[str] = (),
) -> pd.DataFrame:
    """A column's type goes by its name, so that it is the same in a table with no rows. `numbers` and `texts` overrule it."""
    listed, made = list(rows), {}
    for place, name in enumerate(columns):
        values = [row[place] for row in listed]
        if name in texts:
            made[name] = pd.Series(values, dtype=_TEXT)
        else:
            made[name] = _column(name, values, columns, decimals, name in numbers)
    return pd.DataFrame(made)


def _column(name: str, values: list[Any], columns: Sequence[str], decimals: bool, is_a_number: bool) -> pd.Series:
    kinds = {type(value) for value in values} - {type(None)}
    if is_a_number or name in _NUMBERS or kinds == {Decimal}:
        exact = [None if value is None else Decimal(value) for value in values]
        return pd.Series(exact, dtype=object if decimals else float)
    if name == "date" or name.endswith("_date"):
        return pd.Series(values, dtype="datetime64[us]")  # in nanoseconds, a perpetual's last date would not fit
    if name == "at" or name.endswith("_at"):
        return pd.to_datetime(pd.Series(values, dtype=object), utc=True, format="ISO8601")
    if name in _BOOLEANS:
        return pd.Series([bool(value) for value in values], dtype=bool)  # the API leaves out some that are false
    is_a_constituent_s_flag = name == "stale" and "security" in columns  # that of a level lists securities
    if kinds == {bool} or name == "passed" or is_a_constituent_s_flag:
        return pd.Series(values, dtype="boolean" if None in values else bool)
    if name in _WHOLE_NUMBERS:
        return pd.Series(values, dtype="Int64")
    return pd.Series(values, dtype=object if name in _NESTED else _TEXT if kinds <= {str} else None)
