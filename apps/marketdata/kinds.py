"""The kinds of data file, their columns, and what identifies a row."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum, auto
from functools import cached_property

import pyarrow as pa

from apps.engine.market.facts import PER_SHARE_FIELDS, SHARE_COUNT_FIELDS
from apps.engine.selection.scoring.fields import AMOUNT_FIELDS


class Cell(Enum):
    DATE = auto()
    NUMBER = auto()
    FRACTION = auto()  # a number, for which 25% is 0.25
    PERCENT = auto()  # a number, for which 25% is 25
    IDENTIFIER = auto()  # text that is never taken for a missing value
    TEXT = auto()
    CODE = auto()  # text, in capitals
    KEYWORD = auto()  # text, in lower case with underscores
    FIELD_VALUE = auto()  # whatever the row's `field` holds


NUMERIC = (Cell.NUMBER, Cell.FRACTION, Cell.PERCENT)


class Amends(Enum):
    """What a later row does to an earlier one with the same key."""

    ROW = auto()  # replaces it
    CELLS = auto()  # replaces the cells that it fills
    COLUMNS = auto()  # replaces the columns that its file has


@dataclass(frozen=True)
class Kind:
    name: str
    columns: Mapping[str, Cell]
    key: tuple[str, ...]
    required: tuple[str, ...]
    any_of: tuple[str, ...] = ()  # the file needs at least one of these; a row with none says nothing
    amends: Amends = Amends.ROW
    reach: timedelta = timedelta(0)  # how long before its own date a row can bear on an index

    @property
    def date_column(self) -> str | None:
        return next((name for name in ("date", "ex_date") if name in self.columns), None)

    @cached_property
    def schema(self) -> pa.Schema:
        """Numbers are text, with no exponent and no trailing zeros: nothing is lost, and equal numbers are equal text."""
        return pa.schema(
            [(name, pa.date32() if cell is Cell.DATE else pa.string()) for name, cell in self.columns.items()]
        )


SECURITIES = Kind(
    "securities",
    {
        "security": Cell.IDENTIFIER,
        "name": Cell.TEXT,
        "type": Cell.KEYWORD,
        "currency": Cell.CODE,
        "exchange": Cell.CODE,
        "country": Cell.CODE,
        "issuer": Cell.TEXT,
        "industry": Cell.TEXT,
        "sector": Cell.TEXT,
        "isin": Cell.CODE,
        "coupon_type": Cell.KEYWORD,
        "coupon": Cell.PERCENT,
        "frequency": Cell.NUMBER,
        "day_count": Cell.CODE,
        "issue_date": Cell.DATE,
        "first_coupon_date": Cell.DATE,
        "maturity_date": Cell.DATE,
        "reset_years": Cell.NUMBER,
        "ultimate_issuer": Cell.TEXT,
    },
    key=("security",),
    required=("security",),
    amends=Amends.COLUMNS,
)
PRICES = Kind(
    "prices",
    {"date": Cell.DATE, "security": Cell.IDENTIFIER} | dict.fromkeys(("close", "volume", "bid", "ask"), Cell.NUMBER),
    key=("date", "security"),
    required=("date", "security"),
    any_of=("close", "volume", "bid", "ask"),
    amends=Amends.CELLS,
)
FX = Kind(
    "fx",
    {"date": Cell.DATE, "base": Cell.CODE, "quote": Cell.CODE, "spot": Cell.NUMBER, "forward_1m": Cell.NUMBER},
    key=("date", "base", "quote"),
    required=("date", "base", "quote"),
    any_of=("spot", "forward_1m"),
    amends=Amends.CELLS,
)
ACTIONS = Kind(
    "actions",
    {
        "ex_date": Cell.DATE,
        "security": Cell.IDENTIFIER,
        "type": Cell.KEYWORD,
        "amount": Cell.NUMBER,
        "currency": Cell.CODE,
        "ratio": Cell.FRACTION,
        "price": Cell.NUMBER,
        "other_security": Cell.IDENTIFIER,
        "action_id": Cell.IDENTIFIER,
        "status": Cell.KEYWORD,
    },
    key=("action_id", "security", "ex_date", "type"),  # the first alone, where there is one
    required=("ex_date", "security", "type"),
)
WITHHOLDING = Kind(
    "withholding",
    {"date": Cell.DATE, "country": Cell.CODE, "rate": Cell.FRACTION},
    key=("date", "country"),
    required=("date", "country", "rate"),
)
REFERENCE = Kind(
    "reference",
    {"date": Cell.DATE, "security": Cell.IDENTIFIER, "field": Cell.KEYWORD, "value": Cell.FIELD_VALUE},
    key=("date", "security", "field"),
    required=("date", "security", "field", "value"),
)
SERIES = Kind(
    "series",
    {"date": Cell.DATE, "series": Cell.IDENTIFIER, "value": Cell.FRACTION},
    key=("date", "series"),
    required=("date", "series"),
    any_of=("value",),
)
COMPOSITIONS = Kind(
    "compositions",
    {
        "date": Cell.DATE,
        "index": Cell.IDENTIFIER,
        "security": Cell.IDENTIFIER,
        "shares": Cell.NUMBER,
        "weight": Cell.FRACTION,
    },
    key=("date", "index", "security"),
    required=("date", "index", "security"),
    any_of=("shares", "weight"),
)
ALIASES = Kind(
    "aliases",
    {"date": Cell.DATE, "alias": Cell.IDENTIFIER, "security": Cell.IDENTIFIER},
    key=("date", "alias"),
    required=("date", "alias", "security"),
)
CALENDARS = Kind(
    "calendars",
    {"calendar": Cell.IDENTIFIER, "date": Cell.DATE, "status": Cell.KEYWORD},
    key=("calendar", "date"),
    required=("calendar", "date", "status"),
    # A selection is counted back from its rebalance, up to four months later, and a hedge runs to its month's last day.
    reach=timedelta(days=130),
)
KINDS = {
    kind.name: kind
    for kind in (SECURITIES, PRICES, FX, ACTIONS, WITHHOLDING, REFERENCE, SERIES, COMPOSITIONS, ALIASES, CALENDARS)
}
# These decide how all other data is read. So once an index is live they need a second person, even from a feed.
NOT_LEFT_TO_FEEDS = (ALIASES.name, CALENDARS.name)

# The reference fields whose values are checked at import. Any other is kept as text, and checked when a rule reads it.
FIELDS: Mapping[str, Cell] = {
    **SECURITIES.columns,
    **dict.fromkeys((*SHARE_COUNT_FIELDS, *PER_SHARE_FIELDS, "amount_outstanding", "call_price"), Cell.NUMBER),
    **dict.fromkeys(AMOUNT_FIELDS, Cell.NUMBER),
    "broad_weight": Cell.FRACTION,
    **dict.fromkeys(("next_reset_date", "next_call_date"), Cell.DATE),
}
