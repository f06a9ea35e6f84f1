"""A back-test, with its tables as DataFrames."""

import json
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from datetime import date
from decimal import Decimal
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from apps.calculation import backtest as backtesting
from apps.calculation import plots
from apps.engine import rules
from apps.engine.errors import InvalidMethodology
from apps.indices import documents
from apps.notebook.conversions import Day, as_day, frame, warn
from apps.notebook.data import Data, Place, read

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORDS_OF_SCORES = ("security", "sector", "excluded", "selected", "passed_over")


class Result:
    """Each table has the columns that `backtest --show` prints."""

    def __init__(self, found: backtesting.Backtest, *, decimals: bool) -> None:
        self._found, self._decimals = found, decimals
        self.code = found.methodology.code

    def __repr__(self) -> str:
        first, last = self._found.result.levels[0], self._found.result.levels[-1]
        return f"<Back-test of {self.code}: {first.level} on {first.date} to {last.level} on {last.date}>"

    @property
    def methodology(self) -> dict[str, Any]:
        """The document that was run, with its defaults. `backtest` takes it back."""
        return self._found.methodology.document()

    @cached_property
    def levels(self) -> pd.DataFrame:
        """By date."""
        return self._table("levels").set_index("date")

    @cached_property
    def selections(self) -> pd.DataFrame:
        return self._table("selections")

    @cached_property
    def journal(self) -> pd.DataFrame:
        return self._table("journal")

    @cached_property
    def problems(self) -> pd.DataFrame:
        return self._table("problems")

    def constituents(self, on: Day | None = None) -> pd.DataFrame:
        """At a close, before any rebalance after it; by default the last."""
        return self._table("constituents", on)

    def analytics(self, on: Day | None = None) -> pd.DataFrame:
        return self._table("analytics", on)

    def report(self, on: Day | None = None) -> pd.DataFrame:
        """Each candidate's tests on a selection day; by default the last."""
        return self._table("report", on)

    def scores(self, on: Day | None = None) -> pd.DataFrame:
        """Here `selected` is the step that took the security, if any did."""
        table = self._found.table("scores", as_day(on, "on"))
        rows = [[value or None for value in row] for row in table.rows]
        numbers = [name for name in table.columns if name not in _WORDS_OF_SCORES]
        return frame(table.columns, rows, decimals=self._decimals, numbers=numbers, texts=_WORDS_OF_SCORES)

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the levels. Give the axes that another back-test returned, to have both in one chart."""
        plots.check()
        if axes is None:
            from matplotlib import pyplot

            _, axes = pyplot.subplots(figsize=plots.SIZE, layout="constrained")
        plots.draw(axes, self._found.methodology, self._found.result)
        return axes

    def _table(self, show: str, on: Day | None = None) -> pd.DataFrame:
        return frame(*self._found.table(show, as_day(on, "on")), decimals=self._decimals)


def backtest(
    methodology: "Place | Mapping[str, Any]",
    data: "Data | Place | Sequence[Place] | None" = None,
    *,
    through: Day | None = None,
    set: Mapping[str, Any] | None = None,
    decimals: bool = False,
    **tables: Any,
) -> Result:
    """Calculate an index from a shipped code, a TOML file or a dict. It needs no database, and stores nothing.

    `data` and `tables` are as for `load`. `set` overrides keys, such as {"weighting.caps.0.limit": 0.15}; None removes one.
    """
    if not isinstance(set, Mapping | None):
        raise TypeError(f'set should be a dict, such as {{"base_level": 100}}, not {type(set).__name__}')
    overrides = [
        f"{key}={'' if value is None else _as_toml(value, is_inner=False)}" for key, value in (set or {}).items()
    ]
    definition, last_day = _definition(methodology, overrides), as_day(through, "through")
    if isinstance(data, Data) and not tables:
        loaded = data
    else:
        warn((loaded := read(data, tables)).warnings)
    remarks: list[str] = []
    shared, limits = documents.for_underlying(overrides), definition.policy.limits()
    found = backtesting.run(definition.methodology, loaded.market, last_day, remarks.append, shared, limits=limits)
    warn(remarks)
    return Result(found, decimals=decimals)


def _definition(methodology: "Place | Mapping[str, Any]", overrides: Sequence[str]) -> documents.Definition:
    if isinstance(methodology, str | PathLike):
        name = fspath(methodology)
        return documents.read(str(Path(name).expanduser()) if name.startswith("~/") else name, overrides)
    if not isinstance(methodology, Mapping):
        raise TypeError(f"the methodology should be a code, a path or a dict, not {type(methodology).__name__}")
    document = _plain(methodology, rules.DEEPEST)
    documents.check_limits(document, "methodology")
    return documents.overridden(document, "methodology", overrides)


def _plain(value: Any, depth: int) -> Any:
    """A copy that has only what TOML can: no NumPy number, and no Timestamp for a day."""
    if not depth:
        raise InvalidMethodology(f"methodology: {rules.TOO_DEEP}")
    if isinstance(value, Mapping):
        return {key: _plain(inner, depth - 1) for key, inner in value.items() if inner is not None}
    if isinstance(value, AbstractSet):
        value = sorted(value, key=lambda inner: (len(str(inner)), str(inner)))  # the same order in every run
    if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1:
        return [_plain(inner, depth - 1) for inner in value]
    if isinstance(value, date | np.datetime64):
        return as_day(value, "methodology")
    if isinstance(value, np.floating):
        return Decimal(str(value))  # a float32's own shortest decimal
    return _plain(value.tolist(), depth - 1) if hasattr(value, "tolist") else value


def _as_toml(given: Any, *, is_inner: bool = True) -> str:
    """A value as --set takes it."""
    value = _plain(given, rules.DEEPEST)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(str(key))} = {_as_toml(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    is_quoted = isinstance(value, str) and (is_inner or not value)
    return json.dumps(value, ensure_ascii=False) if is_quoted or isinstance(value, bool) else str(value)
