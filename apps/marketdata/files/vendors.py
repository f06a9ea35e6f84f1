"""What particular vendors' downloads mean, where their headings alone would mislead."""

import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import PurePath

import numpy as np

from apps.console.output import counted
from apps.engine.arithmetic import plain
from apps.marketdata.files import dates, names, numbers
from apps.marketdata.files.blocks import Block
from apps.marketdata.files.columns import STORED_NUMBER
from apps.marketdata.files.faults import BadFile, Faults, quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import heading_key
from apps.marketdata.files.pairs import CURRENCIES
from apps.marketdata.kinds import ACTIONS, FX, PRICES, SERIES, Kind

YAHOO_EVENTS = {"dividends": ("cash_dividend", "amount"), "stock_splits": ("split", "ratio")}
_NO_EVENT = r"[-+]?[$€£]? ?(0+([.,]0*)?|[.,]0+)(e[-+]?\d+)? ?[$€£]?|null|nan"
_NO_SPLIT = rf"{_NO_EVENT}|\+?1([.,]0*)?(e[-+]?0+)?|1 ?: ?1"
# Columns that each hold one type of action: Yahoo's, Alpha Vantage's, Quandl's, Tiingo's.
EVENTS = {
    **dict.fromkeys(("dividend", "dividend_amount", "ex_dividend", "div_cash"), YAHOO_EVENTS["dividends"]),
    **dict.fromkeys(
        ("split", "splits", "split_coefficient", "split_ratio", "split_factor"), YAHOO_EVENTS["stock_splits"]
    ),
    **YAHOO_EVENTS,
}
_SIGNED_PRICES = ("prc", "dlyprc", "dly_prc")  # CRSP's, in which a minus marks the average of the bid and the ask
_YFINANCE_ORDER = ["close", "high", "low", "open", "volume"]
_NASDAQ_ORDER = ["date", "close", "volume", "open", "high", "low"]
_ECB_CURRENCIES_AT_LEAST = 10


def spellings(headings: Headings) -> list[str]:
    return [names.spelling(heading) for heading in headings.fields]


def is_stooq_bulk(headings: Headings) -> bool:
    return {"<TICKER>", "<DATE>"} <= {heading.upper() for heading in headings.fields}


def is_ecb_table(headings: Headings) -> bool:
    """The reference rates do not say that they are for one euro. They are known by their order, and their number."""
    codes = [heading.upper() for heading in headings.fields[1:] if heading]
    whole = len(codes) >= _ECB_CURRENCIES_AT_LEAST or not headings.fields[-1]  # the ECB ends each line with a comma
    return whole and codes[:2] == ["USD", "JPY"] and "EUR" not in codes and set(codes) <= CURRENCIES


def sdmx_currencies(headings: Headings) -> dict[str, int]:
    """In the ECB's SDMX files, the rate is so much CURRENCY for one CURRENCY_DENOM."""
    spelled = spellings(headings)
    if not {"currency", "currency_denom"} <= set(spelled):
        return {}
    return {"base": spelled.index("currency_denom"), "quote": spelled.index("currency")}


def yahoo_events(headings: Headings, among: Sequence[int], shared: Block) -> list[Block]:
    """Columns of dividends and of splits, such as Yahoo's. A dividend of 0 and a factor of 0 or 1 are no events."""
    blocks = []
    for position in among:
        if event := EVENTS.get(names.spelling(headings.name(headings.fields[position]))):
            type_, name = event
            columns = {**shared.columns, name: position}
            if "ex_date" not in columns:
                columns["ex_date"] = headings.date_of(position)
            if name == "ratio":
                columns = {each: at for each, at in columns.items() if each not in ("amount", "currency")}
                constants = {each: value for each, value in shared.constants.items() if each != "currency"}
                blocks.append(Block(columns, constants | {"type": type_}, (name,), _NO_SPLIT, {name: _split_ratio}))
            else:
                blocks.append(Block(columns, {"type": type_} | shared.constants, (name,), _NO_EVENT))
    return blocks


def find_ex_dates(grid: Grid, headings: Headings) -> None:
    """Ex-Dividend heads the amounts in some files, and the ex-dates in others."""
    for heading, column in zip(headings.fields, grid.columns, strict=True):
        if names.spelling(heading) == "ex_dividend" and dates.looks_like_date(column.first().lstrip(STORED_NUMBER)):
            headings.renamed.setdefault(heading_key(heading), "ex_date")


def unsign_averages(grid: Grid, headings: Headings, blocks: Sequence[Block], name: str) -> None:
    for block in blocks:
        position = block.columns.get("close")
        if position is None or names.spelling(headings.fields[position]) not in _SIGNED_PRICES:
            continue
        if count := int(np.count_nonzero(grid.columns[position].matching(r"-[\d.,]+"))):
            block.changes = {
                **block.changes,
                "close": lambda text: re.sub(rf"^({STORED_NUMBER}?)-(?=[\d.,])", r"\1", text),
            }
            grid.warnings.append(
                f"{name}: {headings.fields[position]} is negative on {counted(count, 'row')}, which marks the average of "
                "the bid and the ask on a day with no trade; each was read as the close, without its sign"
            )


def _split_ratio(text: str) -> str:
    """3:2 is three new shares for two old. 3/2 is left to be refused, as it does not say which are the new."""
    terms = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?) ?: ?([1-9]\d{0,8}(?:\.\d{1,9})?)", text, re.A)
    if not terms:
        return text
    return STORED_NUMBER + plain(numbers.CONTEXT.divide(Decimal(terms[1]), Decimal(terms[2])))


def refuse_adjusted(grid: Grid, headings: Headings, kind: Kind, blocks: Sequence[Block], name: str) -> None:
    """An adjusted close is never taken for a close, whatever it is headed."""
    advice = "an index needs the close as traded"
    closes = [block.columns["close"] for block in blocks if "close" in block.columns]
    adjusted = [heading for heading in headings.fields if names.is_adjusted(heading)]
    if kind is not PRICES:
        return
    for heading in (headings.fields[position] for position in closes) if closes else adjusted:
        if heading in adjusted and (closes or headings.target(heading) != ""):
            raise BadFile(f"{headings.place}: {quoted(heading)} is an adjusted close; {advice}")
    if not closes:
        return
    heading = headings.fields[closes[0]]
    if not names.is_field(headings.name(heading)):  # a wide table, whose title may say what its cells are
        for title in (PurePath(name).name, *(cell for row in grid.header.above for cell in row if cell)):
            if names.is_adjusted(title):
                raise BadFile(f"{name}: {quoted(title)} says that these closes are adjusted; {advice}")
    elif _auto_adjusted(headings, heading):
        raise BadFile(
            f"{headings.place}: this is a download by yfinance with no Adj Close, so its Close is adjusted for "
            f"dividends; {advice}. Download it with auto_adjust=False or, if it is as traded, give --columns 'Close=close'"
        )


def _auto_adjusted(headings: Headings, heading: str) -> bool:
    """yfinance adjusts Close unless told not to, and shows it only by leaving out Adj Close."""
    if names.spelling(heading) != "close" or headings.target(heading) or any(map(names.is_adjusted, headings.fields)):
        return False
    spelled = spellings(headings)
    in_its_order = [each for each in spelled if each in _YFINANCE_ORDER] == _YFINANCE_ORDER
    return headings.from_pandas or in_its_order or set(YAHOO_EVENTS) <= set(spelled)


def drop_live_quote(grid: Grid, headings: Headings, faults: Faults) -> None:
    """Nasdaq's oldest downloads begin with the latest trade, which has a time in place of its date."""
    if spellings(headings) == _NASDAQ_ORDER and re.fullmatch(r"\d\d?:\d\d", time := grid.columns[0].first()):
        row = int(grid.columns[0].filled().argmax())
        grid.warnings.append(f"{faults.place(grid.lines[row])}: not read, as it is a quote at {time} with no date")
        grid.keep(np.arange(len(grid.lines)) != row)


def check_and_warn(grid: Grid, headings: Headings, kind: Kind, blocks: Sequence[Block], faults: Faults) -> None:
    spelled, warnings = spellings(headings), []
    for applies, heading, daily in (
        (is_stooq_bulk(headings), "per", "D"),
        (kind is FX and sdmx_currencies(headings), "exr_type", "SP00"),
    ):
        if applies and heading in spelled:
            position = spelled.index(heading)
            other = grid.columns[position].filled() & ~grid.columns[position].matching(daily)
            cause = f"is not {daily}; only daily closes and spot rates can be read"
            faults.add_where(other, grid.lines, headings.shown(position), lambda _, cause=cause: cause)  # type: ignore[misc]
    first = blocks[0].columns
    if kind is PRICES and (is_stooq_bulk(headings) or "zamkniecie" in spelled):
        warnings.append("Stooq can adjust its closes for dividends and splits; make sure that these are as traded")
    if kind is PRICES and "volume" in first and re.fullmatch(r".*\d[KMB]", grid.columns[first["volume"]].first()):
        warnings.append("volumes written with K, M or B are rounded")
    if kind is SERIES and "value" in first and _auto_adjusted(headings, headings.fields[first["value"]]):
        warnings.append("this is a download by yfinance with no Adj Close, so its Close is adjusted for any dividends")
    if kind is ACTIONS and any("dividends" in (spelled[at] for at in block.columns.values()) for block in blocks):
        warnings.append("Yahoo adjusts dividends for later splits; an index needs them as they were paid")
    grid.warnings += [f"{faults.name}: {warning}" for warning in warnings]
