"""From tables to DataFrames, and from what a caller passes to days."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import pandas as pd

from apps.engine.errors import Refusal

Day = date | str  # a pandas Timestamp is a date too

_NUMBERS = frozenset(
    {"level", "last_level", "previous_level", "divisor", "shares", "price", "weight", "fx", "amount", "ratio"}
    | {"before", "after", "value_change"}
)
_WHOLE_NUMBERS = frozenset({"event", "position", "number", "superseded_by", "components"})
_BOOLEANS = frozenset(
    {"back_tested", "taken_over", "correction_pending", "restated", "retracted", "is_announced", "selected"}
)


class DataWarning(UserWarning):
    """What the command line would print as a warning."""


def warn(messages: Iterable[str]) -> None:
    """To be called from the function that the user called, so that each names the user's line."""
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=3)


def as_day(value: Day | None, name: str) -> date | None:
    if value is None:
        return None
    if isinstance(value, date) and value is not pd.NaT:
        return value.date() if isinstance(value, datetime) else value
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise Refusal(f"{name}: {value!r} is not a date such as 2024-03-15") from None


def frame(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], *, decimals: bool, numbers: Collection[str] = ()
) -> pd.DataFrame:
    """A column's type goes by its name, so that it is the same in a table with no rows. `numbers` names more."""
    listed = list(rows)
    cells = {name: [row[place] for row in listed] for place, name in enumerate(columns)}
    return pd.DataFrame({name: _column(name, values, decimals, name in numbers) for name, values in cells.items()})


def _column(name: str, values: list[Any], decimals: bool, is_a_number: bool) -> pd.Series:
    kinds = {type(value) for value in values} - {type(None)}
    if is_a_number or name in _NUMBERS or kinds == {Decimal}:
        exact = [None if value is None else Decimal(value) for value in values]
        return pd.Series(exact, dtype=object if decimals else float)
    if name == "date" or name.endswith("_date"):
        return pd.Series(values, dtype="datetime64[ns]")
    if name == "at" or name.endswith("_at"):
        return pd.to_datetime(pd.Series(values, dtype=object), utc=True, format="ISO8601")
    if name in _BOOLEANS:
        return pd.Series([bool(value) for value in values], dtype=bool)  # the API leaves out some that are false
    if kinds == {bool}:
        return pd.Series(values, dtype="boolean" if None in values else bool)
    return pd.Series(values, dtype="Int64" if name in _WHOLE_NUMBERS else None if values else object)
