"""Another calculator's levels and constituents. They are read as any data file is, and are not stored."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.reconciliation import Holding
from apps.marketdata import versions
from apps.marketdata.arrays import rows
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import DataFile, read_file

_THEIRS = "theirs"  # stands in for the series or index of a file that names none
_MOST_NAMED = 10


class TheirFile(NamedTuple):
    name: str
    content: bytes


def levels(file: TheirFile, options: Options, code: str, warnings: list[str]) -> dict[date, Decimal]:
    """Of a file with several series, the one that the options name, or else the one that has our code."""
    wanted, options = options.series, replace(options, kind="series", series=None)
    read = _first_readable(file, [options, replace(options, series=wanted or _THEIRS)])
    warnings += read.warnings
    found: dict[str, dict[date, Decimal]] = {}
    for day, series, value in rows(read.rows, ("date", "series", "value")):
        found.setdefault(series, {})[day] = Decimal(value)
    if not found:
        raise BadFile(f"{file.name}: has no levels")
    if (name := wanted or (next(iter(found)) if len(found) == 1 else code)) not in found:
        listed = ", ".join(sorted(found)[:_MOST_NAMED])
        raise BadFile(f"{file.name}: has no series {name}; name one of {listed}")
    return found[name]


def constituents(
    file: TheirFile, options: Options, code: str, day: date, warnings: list[str]
) -> dict[date, dict[str, Holding]]:
    """By day and security. A file with no dates is of `day`."""
    conventions = Options(date_order=options.date_order, decimal_mark=options.decimal_mark, encoding=options.encoding)
    fills = (None, f"index={_THEIRS}", f"date={day}", f"date={day};index={_THEIRS}")
    read = _first_readable(file, [replace(conventions, kind="compositions", fill=fill) for fill in fills])
    warnings += [each for each in read.warnings if "columns not read" not in each]  # the prices are read below
    listed = list(rows(versions.complete(read.kind, read.rows), ("date", "index", "security", "shares", "weight")))
    if not (indices := {row[1] for row in listed}):
        raise BadFile(f"{file.name}: has no constituents")
    if len(indices) > 1 and code not in indices:
        raise BadFile(f"{file.name}: has the constituents of several indices, and none is {code}")
    prices = _prices(file, conventions, listed[0][0], warnings)
    found: dict[date, dict[str, Holding]] = {}
    for held_date, index, security, *amounts in listed:
        shares, weight = (None if text is None else Decimal(text) for text in amounts)
        if (shares or weight) and (index == code or len(indices) == 1):
            found.setdefault(held_date, {})[security] = Holding(shares, weight, prices.get((held_date, security)))
    return found


def _prices(file: TheirFile, conventions: Options, day: date, warnings: list[str]) -> dict[tuple[date, str], Decimal]:
    try:
        read = _first_readable(file, [replace(conventions, kind="prices", fill=fill) for fill in (None, f"date={day}")])
    except BadFile as fault:
        is_in_a_row = ", column " in str(fault)
        why = str(fault).splitlines()[0] if is_in_a_row else f"{file.name} has no column price"
        warnings.append(f"prices are not compared: {why}")
        return {}
    closes = rows(versions.complete(read.kind, read.rows), ("date", "security", "close"))
    return {(priced_date, security): Decimal(close) for priced_date, security, close in closes if close is not None}


def _first_readable(file: TheirFile, attempts: list[Options]) -> DataFile:
    """Each attempt supplies other columns that the file may lack. The fault is that of the one that got to its rows."""
    faults = []
    for options in attempts:
        try:
            return read_file(*file, options)
        except BadFile as fault:
            faults.append(fault)
    raise next((fault for fault in faults if ", column " in str(fault)), faults[-1])
