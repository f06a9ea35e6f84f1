"""Which kind a file is, whether it is long or wide, and which of its columns is which."""

import re
from pathlib import PurePath

from apps.marketdata.files import dates, names, pairs, remedies, vendors, wide
from apps.marketdata.files.blocks import Block, listed
from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.faults import BadFile, quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.header import is_number
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import ANY_CURRENCY, Options
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, FX, KINDS, NUMERIC, PRICES, REFERENCE, SERIES, Kind

_HINTS = {"security": " (or --security)", "series": " (or --series)", "base": " (or --pair)", "field": " (or --field)"}
_SAMPLE = 20  # texts of a column
_CAN_BE_WIDE = (PRICES, FX, SERIES, REFERENCE)


def kind_by_name(name: str) -> Kind | None:
    """prices.csv, Prices 2024.xlsx and prices-2024.csv.gz are all prices."""
    return KINDS.get(re.split(r"[^a-z]", PurePath(name).name.lower())[0])


def find_kind(headings: Headings, name: str, options: Options) -> Kind:
    if kind := KINDS[options.kind] if options.kind else kind_by_name(name):
        return kind
    if options.pair or options.series:
        return FX if options.pair else SERIES
    others = [each for at, each in enumerate(vendors.spellings(headings)) if each and at not in headings.dates]
    if headings.dates and others:
        if set(others) <= set(vendors.EVENTS):
            return ACTIONS
        if vendors.is_ecb_table(headings) or vendors.sdmx_currencies(headings) or all(map(pairs.parse_pair, others)):
            return FX
    if "index" in headings.constants:
        return COMPOSITIONS
    fitting, is_dated = [], bool(headings.dates) or "date" in headings.constants
    for kind in KINDS.values():
        found = set(headings.candidates(kind, borrowed=False))
        if not _lacking(kind, found | set(_constants(kind, options, headings))) and (kind.date_column or not is_dated):
            fitting.append((len(found), kind))
    fitting.sort(key=lambda each: -each[0])
    if not fitting or (len(fitting) > 1 and fitting[0][0] == fitting[1][0]):
        raise BadFile(
            f"{name}: neither its name nor its columns say what it holds; give --kind one of {', '.join(KINDS)}"
        )
    return fitting[0][1]


def find_blocks(grid: Grid, headings: Headings, kind: Kind, options: Options, name: str) -> list[Block]:
    if unknown := [quoted(column) for column in headings.constants if column not in kind.columns]:
        raise BadFile(
            f"{name}: --fill: {unknown[0]} is not one of the columns of {kind.name}: {', '.join(kind.columns)}"
        )
    if kind is ACTIONS:
        vendors.find_ex_dates(grid, headings)
    blocks = _blocks(grid, headings, kind, options, name)
    for column, value in headings.constants.items():
        if not any(column in block.columns or column in block.constants for block in blocks):
            if column in kind.any_of or column == "value":
                raise BadFile(f"{name}: --fill cannot give the {column} of a wide table")
            for block in blocks:
                block.constants = {**block.constants, column: value}
    if kind is PRICES:
        _refuse_no_price(grid, headings, blocks, options, name)
        vendors.unsign_averages(grid, headings, blocks, name)
    return blocks


def _refuse_no_price(grid: Grid, headings: Headings, blocks: list[Block], options: Options, name: str) -> None:
    """A file of volumes alone is rare. Far more often, its closes are under a heading that we do not know."""
    found = {column for block in blocks for column in block.columns}
    if "close" in found or options.field:
        return
    read = {position for block in blocks for position in block.columns.values()}
    unread = [
        heading or f"#{at + 1}"
        for at, heading in enumerate(headings.fields)
        if at not in read and headings.target(heading) != "" and _has_numbers(grid.columns[at])
    ]
    if not unread:
        return
    doubt = (
        f"{headings.place}: no column is known as the close, and the numbers under {listed(unread, 10)} were not read. "
        f"Say which is the close with --columns '{unread[0] if len(unread) == 1 else 'HEADING'}=close'"
    )
    if not found & {"bid", "ask"}:
        raise BadFile(f"{doubt}; or, if there is none, give --field volume")
    grid.warnings.append(doubt)


def _has_numbers(column: Column) -> bool:
    return any(is_number(text) and not dates.looks_like_date(text) for text in column.texts[:_SAMPLE].to_pylist())


def _blocks(grid: Grid, headings: Headings, kind: Kind, options: Options, name: str) -> list[Block]:
    if options.layout == "wide" and not (kind in _CAN_BE_WIDE and headings.dates):
        raise BadFile(f"{name}: a wide table has a column of dates, and holds prices, fx, series or reference")
    found = set(headings.candidates(kind)) | set(vendors.sdmx_currencies(headings) if kind is FX else ())
    identified = bool(found & {"security", "series", "base", "quote", "pair"})
    valued = bool(found & {*kind.any_of, "value", "field"})
    blocks = []
    if options.layout != "long" and headings.dates:
        if any(headings.owners) and not identified and kind in (*_CAN_BE_WIDE, ACTIONS):
            blocks = wide.grouped(grid, headings, kind, options, name)
            if not blocks:
                vendors.refuse_adjusted(grid, headings, kind, blocks, name)
                raise _needs(headings, kind, _lacking(kind, {"date", "security", "series"}) or "")
        elif kind is REFERENCE and not valued and (identified or (options.security and not options.field)):
            shared = _long(grid, headings, kind, options, name)
            among = [at for at in range(len(headings.fields)) if at not in shared.columns.values()]
            blocks = wide.fields_across(headings, among, shared, options)
        elif kind in _CAN_BE_WIDE and (options.layout == "wide" or not (identified or valued)):
            blocks = wide.across(grid, headings, kind, options, name)
    if blocks:
        vendors.refuse_adjusted(grid, headings, kind, blocks, name)
        return blocks

    block = _long(grid, headings, kind, options, name)
    given = {*block.columns, *block.constants}
    has_events = kind is ACTIONS and "type" not in block.columns and bool(headings.dates or "ex_date" in block.columns)
    if has_events and "security" in given:
        blocks = vendors.yahoo_events(headings, range(len(headings.fields)), block)
    if blocks:
        return blocks
    _refuse_unknown_targets(headings, kind, name)
    vendors.refuse_adjusted(grid, headings, kind, [block], name)
    if has_events and set(vendors.spellings(headings)) & set(vendors.EVENTS):
        given |= set() if "security" in given else {"ex_date", "type"}
    if lacking := _lacking(kind, given):
        months = [(line, cells[0]) for line, cells in grid.header.first_rows if dates.is_month(cells[0])]
        if lacking == "date" and 2 * len(months) >= len(grid.header.first_rows) > 1:
            raise BadFile(f"{name}, line {months[0][0]}: {quoted(months[0][1])} {dates.ONLY_A_MONTH}")
        raise _needs(headings, kind, lacking, could_be_wide=kind in _CAN_BE_WIDE and not identified)
    wide.refuse_idle_field(kind, block.columns, options, name)
    if not identified and kind is PRICES and options.layout is None:
        _refuse_tickers_among_fields(headings, block)
    return [block]


def _long(grid: Grid, headings: Headings, kind: Kind, options: Options, name: str) -> Block:
    block = Block(headings.columns(kind), _constants(kind, options, headings))
    if kind is FX:
        block.columns = vendors.sdmx_currencies(headings) | block.columns
        position = block.columns.pop("pair", None)
        if position is not None and "base" not in block.columns:
            block.columns |= {"base": position, "quote": position}
            block.changes = {
                "base": lambda text: (pairs.parse_pair(text) or (text, text))[0],
                "quote": lambda text: (pairs.parse_pair(text) or (text, ANY_CURRENCY))[1],
            }
    for column, value in block.constants.items():
        if column in block.columns:
            texts = grid.columns[block.columns[column]].changed(block.changes.get(column, str)).texts.to_pylist()
            own = {text.lstrip(STORED_NUMBER) for text in texts} - {""}
            value = value.lstrip(STORED_NUMBER)
            if own - {value} and len(own) == 1 and kind is not FX and vendors.is_stooq_bulk(headings):
                grid.warnings.append(f"{name}: {own.pop()} was read as {value}")
            elif own - {value}:
                heading = headings.fields[block.columns[column]]
                remedy = f"to read only those rows, give --where '{heading}={value}'"
                remedy = remedy if value in own else f"to overrule it, give --columns '{heading}='"
                raise BadFile(
                    f"{name}: has its own column {column}, which differs from the option's {value!r}; {remedy}"
                )
    return block


def _constants(kind: Kind, options: Options, headings: Headings) -> dict[str, str]:
    """The columns that the options supply. A number that was typed has a point, whatever the file's have."""
    given = {"security": options.security, "series": options.series, "field": options.field}
    if (pair := options.currencies()) and ANY_CURRENCY not in pair:
        given |= {"base": pair[0], "quote": pair[1]}
    for name, value in headings.constants.items():
        if given.get(name) not in (None, value):
            raise BadFile(
                f"--fill: gives the {name} as {quoted(value)}, and another option as {quoted(given[name] or '')}"
            )
        is_figure = kind.columns.get(name) in NUMERIC and re.fullmatch(r"-?\d+\.\d+", value)
        given[name] = STORED_NUMBER + value if is_figure else value
    return {name: value for name, value in given.items() if value and name in kind.columns}


def _lacking(kind: Kind, found: set[str]) -> str | None:
    if {"action_id", "status"} <= found and found <= {"action_id", "status", *kind.required}:
        return None  # a file of cancellations
    for name in kind.required:
        if name not in found:
            return name + _HINTS.get(name, "")
    return " or ".join(kind.any_of) if kind.any_of and not found.intersection(kind.any_of) else None


def _needs(headings: Headings, kind: Kind, lacking: str, *, could_be_wide: bool = False) -> BadFile:
    remedy = remedies.for_lacking(lacking.partition(" ")[0], headings, kind)
    if could_be_wide and headings.dates:
        remedy += "; or, if each heading is an identifier, give --layout wide"
    if not any(names.spelling(heading) in names.KNOWN for heading in headings.fields):
        remedy += ". If that is not the header, give its --header-line"
    return BadFile(
        f"{headings.place}: a file of {kind.name} needs the column {lacking}; this has {headings.listed()}. "
        f"{remedy[0].upper()}{remedy[1:]}"
    )


def _refuse_unknown_targets(headings: Headings, kind: Kind, name: str) -> None:
    for target in headings.renamed.values():
        if target and names.spelling(target) not in names.ranks(kind):
            raise BadFile(f"{name}: --columns: {quoted(target)} is not one of {', '.join(kind.columns)}")


def _refuse_tickers_among_fields(headings: Headings, block: Block) -> None:
    """BID and LAST can be tickers, and one security's column is not to be taken for the whole of another."""
    others = [each for at, each in enumerate(headings.fields) if each and at not in headings.dates]
    tickers = [each for each in others if names.is_ticker(each) and not names.is_field(each)]
    values = [headings.fields[at] for name, at in block.columns.items() if name != "date"]
    if 2 * len(tickers) > len(others) and all(names.is_ticker(each) and not headings.target(each) for each in values):
        raise BadFile(f"{headings.place}: {values[0]} may be a field or a ticker; give --layout long or wide")
