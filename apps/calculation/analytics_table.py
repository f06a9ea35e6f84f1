"""Analytics as `backtest` and `export` print them."""

from decimal import Decimal
from typing import Any

from apps.calculation import tables
from apps.console.output import Table
from apps.engine.bonds.analytics import Analytics, Figures, Holding, Total

_COLUMNS = (
    *("scope", "bucket", "security", "weight", "price", "accrued", "dirty_price", *Figures._fields, "worst_date"),
    *("market_value", "outstanding_value", "components", "yielding_weight"),
)


def table(analytics: Analytics) -> Table:
    """A line for the index, then one for each bucket, then one for each security."""
    lines = [
        _line("index", analytics.whole),
        *(_line("bucket", total) for total in analytics.buckets),
        *(_line("security", holding) for holding in analytics.holdings),
    ]
    return Table(_COLUMNS, lines)


def _line(scope: str, record: Holding | Total) -> list[Any]:
    cells = map({"scope": scope, **record._asdict(), **record.figures._asdict()}.get, _COLUMNS)
    return [tables.number(cell) if isinstance(cell, Decimal) else cell for cell in cells]
