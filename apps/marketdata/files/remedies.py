"""The option that would get a refused file in, worked out from the file's own columns."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from apps.marketdata.files import names, vendors
from apps.marketdata.files.blocks import listed
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import is_number
from apps.marketdata.files.headings import Headings
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, Kind

_IDENTIFIERS = ("permno", "isin", "sedol", "cusip", "identifier", "gvkey", "name", "company")  # the best first
_MOST_GROUPS = 100  # values of a column that sorts rows into groups, such as an exchange's series
FOR_TWO_ACTIONS = (
    "if both count, add a column action_id with an id for each row that no other action has; if not, remove one"
)
_FILLS = {
    "type": "if all are dividends, give --fill type=cash_dividend",
    "index": "give --fill index=CODE",
    "date": "if all rows are of one day, give --fill date=YYYY-MM-DD",
    "security": "for files that are each named after their security, give --fill security={file}",
}


def for_lacking(column: str, headings: Headings, kind: Kind) -> str:
    if column == "ex_date" and headings.dates:
        heading = headings.fields[headings.dates[0]]
        return f"if {heading} is the ex-date, give --columns '{heading}=ex_date'"
    fits = {"type": kind is ACTIONS, "security": kind is not COMPOSITIONS}.get(column, True)
    choose = f"say which it is with --columns 'HEADING={column}'"
    return f"{choose}; or, {_FILLS[column]}" if fits and column in _FILLS else choose


def for_actions(headings: Headings, columns: Mapping[str, int]) -> dict[str, str]:
    """By column, advice for a type that is not ours, and for an extract that has a row for every day."""
    if "type" in columns and not vendors.EVENTS.keys().isdisjoint(vendors.spellings(headings)):
        heading = headings.fields[columns["type"]]
        return {"type": f"to read each dividend as an ordinary one, give --columns '{heading}='"}
    if "type" not in columns and "amount" in columns:
        heading = headings.fields[columns["amount"]]
        return {"amount": f"if a row with no {heading} is no action, give --columns '{heading}=dividend'"}
    return {}


def other_identifier(grid: Grid, headings: Headings, rows: NDArray[np.bool_], own: int) -> str:
    """Advice to read another column as the security, if one is filled in all those rows."""
    for position in _identifier_columns(headings, {own}):
        if not grid.columns[position].matching("|-+")[rows].any():
            return _use_as_security(headings, position)
    return ""


def for_repeats(
    grid: Grid, headings: Headings, kind: Kind, read: Collection[int], pairs: tuple[NDArray[np.int64], ...]
) -> str:
    """Advice on a column that was not read, and tells apart each pair of lines that have one key."""
    ones, others = (np.searchsorted(grid.lines, lines) for lines in pairs)

    def tells_apart(position: int) -> bool:
        codes = grid.columns[position].distinct().positions
        return bool((codes[ones] != codes[others]).all())

    def grouping() -> str:
        for position, heading in enumerate(headings.fields):
            if position in read or not heading or is_number(grid.columns[position].first()):
                continue
            column = grid.columns[position].distinct()
            is_group = len(column.texts) <= _MOST_GROUPS and names.spelling(heading) not in _IDENTIFIERS
            if is_group and tells_apart(position):
                texts = column.written()
                by_size = [texts[each] for each in np.argsort(-np.bincount(column.positions), kind="stable")]
                return f"they differ in {heading} ({listed(by_size, 5)}), so give --where '{heading}={by_size[0]}'"
        return ""

    def identifier() -> str:
        apart = filter(tells_apart, _identifier_columns(headings, read) if "security" in kind.columns else ())
        return next((_use_as_security(headings, position) for position in apart), "")

    # A basket is whole, so no part of it is to be left out. A research extract numbers each class of shares.
    if kind is COMPOSITIONS:
        return identifier()
    return (
        (identifier() if _IDENTIFIERS[0] in map(names.spelling, headings.fields) else "") or grouping() or identifier()
    )


def _identifier_columns(headings: Headings, read: Collection[int]) -> list[int]:
    spelled = list(map(names.spelling, headings.fields))
    return [spelled.index(each) for each in _IDENTIFIERS if each in spelled and spelled.index(each) not in read]


def _use_as_security(headings: Headings, position: int) -> str:
    heading = headings.fields[position]
    return f"to know each security by its {heading}, give --columns '{heading}=security'"
