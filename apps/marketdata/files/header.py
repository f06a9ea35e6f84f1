"""Which kind a file is, and which of its columns is which."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import KINDS, PRICES, Kind

# Other names for a column. Its own name wins if the file has both.
_ALIASES = {
    "security": ("ticker", "symbol", "security_id"),
    "date": ("trade_date", "as_of_date"),
    "ex_date": ("exdate", "ex_dividend_date"),
    "close": ("closing_price", "close_price"),
    "currency": ("ccy",),
}
_ADJUSTED = re.compile(r"adj(usted)?_?(close|price)|close_adj(usted)?")
_NAMES = {name for kind in KINDS.values() for name in kind.columns}.union(*_ALIASES.values())


def spelling(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", heading)
    return re.sub(r"[\W_]+", "_", spaced.lower()).strip("_")


def score(row: Sequence[str]) -> int:
    return len({spelling(cell) for cell in row if len(cell) < 100} & _NAMES)


def kind_by_name(name: str) -> Kind | None:
    """prices.csv, Prices 2024.xlsx and prices-2024.csv.gz are all prices."""
    return KINDS.get(re.split(r"[^a-z]", PurePath(name).name.lower())[0])


def find_kind(grid: Grid, name: str, options: Options) -> Kind:
    if kind := KINDS[options.kind] if options.kind else kind_by_name(name):
        return kind
    given = set(constants(options))
    fitting = []
    for kind in KINDS.values():
        found = set(_positions(grid.header, kind))
        if not _lacking(kind, found | given) and (kind.date_column or "date" not in map(spelling, grid.header)):
            fitting.append((len(found), kind))
    fitting.sort(key=lambda each: -each[0])
    if not fitting or (len(fitting) > 1 and fitting[0][0] == fitting[1][0]):
        raise BadFile(f"{name}: neither its name nor its columns say what it holds; give --kind {'|'.join(KINDS)}")
    return fitting[0][1]


def constants(options: Options) -> dict[str, str]:
    """The columns that the options supply."""
    given = {"security": options.security, "series": options.series}
    if options.pair:
        pair = re.fullmatch(r"([A-Za-z]{3})\W?([A-Za-z]{3})", options.pair)
        if not pair:
            raise BadFile(f"--pair: {options.pair!r} is not two currencies, such as USDCAD")
        given |= {"base": pair[1].upper(), "quote": pair[2].upper()}
    return {name: value for name, value in given.items() if value}


def find_columns(grid: Grid, kind: Kind, options: Options, faults: Faults) -> dict[str, int]:
    """The position of each of the kind's columns that the file has."""
    place = faults.place(grid.header_line) if grid.header_line else faults.name
    found = _positions(grid.header, kind)
    for name, positions in found.items():
        if len(positions) > 1:
            raise BadFile(f"{place}: {len(positions)} columns could be {name}; keep one")
    if kind is PRICES and "close" not in found:
        for heading in grid.header:
            if _ADJUSTED.fullmatch(spelling(heading)):
                raise BadFile(f"{place}: {heading.strip()!r} is an adjusted close; an index needs the close as traded")
    if lacking := _lacking(kind, {*found, *constants(options)}):
        has = ", ".join(heading.strip()[:40] for heading in grid.header[:30] if heading.strip()) or "nothing"
        raise BadFile(f"{place}: a file of {kind.name} needs the column {lacking}; this has {has}")
    return {name: positions[0] for name, positions in found.items()}


def _positions(header: Sequence[str], kind: Kind) -> dict[str, list[int]]:
    spellings = [spelling(heading) for heading in header]
    found = {}
    for name in kind.columns:
        for names in ((name,), _ALIASES.get(name, ())):
            if positions := [position for position, each in enumerate(spellings) if each in names]:
                found[name] = positions
                break
    return found


def _lacking(kind: Kind, found: set[str]) -> str | None:
    hints = {"security": " (or --security)", "series": " (or --series)", "base": " (or --pair)"}
    if {"action_id", "status"} <= found and found <= {"action_id", "status", *kind.required}:
        return None  # a file of cancellations
    for name in kind.required:
        if name not in found:
            return name + hints.get(name, "")
    return " or ".join(kind.any_of) if kind.any_of and not found.intersection(kind.any_of) else None
