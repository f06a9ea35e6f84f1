"""A fund's list of its holdings, made into a basket. A file with its own column `index` is held to our own rules."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from apps.console.output import counted
from apps.engine.arithmetic import exact, plain
from apps.engine.selection.select import SUPPLIED_WEIGHTS_TOLERANCE
from apps.marketdata.files import dates, layout, names, numbers, remedies
from apps.marketdata.files.blocks import listed
from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.faults import BadFile, Faults
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import Options, heading_key
from apps.marketdata.files.pairs import CURRENCIES
from apps.marketdata.kinds import COMPOSITIONS, Cell

_AS_OF = re.compile(r"\b(as (of|at|on)|holdings?|positions?|fondsposition|stand)\b|^date\b", re.I)
_OTHER_DATES = re.compile(r"incep|launch|auflage|lancement|creat|generat|download|print|matur", re.I)
_WORDS_OF_A_DATE = 3
_OF_A_BOND = "effective_date"  # a name for the date in other files
_NAMES = ("name", "company", "security_name", "company_name", "holding", "holding_name", "description", "nom")
_CLASSES = ("asset_class", "asset_type", "security_type", "anlageklasse", "classe_d_actifs", "sector", "sektor")
# What is no holding of an index: by its class; by its ticker; and by its ticker and its name together.
_CASH_CLASS = (
    r"cash( .*)?|currency|money market|futures?|fx|forwards?|swaps?|(other )?derivatives?"
    r"|barmittel.*|geldmarkt|derivate|liquidités.*|marché monétaire"
)
_TOTAL = r"(grand |sub-?|fund )?(totals?|summe|gesamt):?"
_NO_TICKER = r"|-+|–|—|#?n/a|null"
_CASH_TICKER = r"cash[_ ][a-z]{3}|[a-z]{3}[_ ]cash|\$[a-z]{3}"
_CASH_NAME = r"(.* )?(cash|dollars?|money market)( .*)?"
_FUTURE_TICKER, _FUTURE_NAME = (
    r"\w{1,4}[fghjkmnquvxz]\d\d?",
    r".*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) ?\d\d",
)
_MOST_UNNAMED = Decimal("0.1")  # of the fund, that may be left out for want of a ticker
_ROUNDING = Decimal("0.02")  # by which published percentages may miss their whole
_PLACES = 12
_NOTHING = Decimal(0)


def title_date(grid: Grid, options: Options, faults: Faults) -> str | None:
    """The one day that the lines above the header give for the holdings, as text."""
    lines = [" ".join(filter(None, row))[:300] for row in grid.header.above]
    lines = [line for line in lines if not _OTHER_DATES.search(line)]
    found = {text for line in lines if _AS_OF.search(line) for text in _dates_in(line)}
    found = found or {text for line in lines for text in _dates_in(line)}
    if len(found) != 1:
        return None
    try:
        return dates.parse_date(min(found), options.date_order or dates.order_shown(found)).isoformat()
    except ValueError as error:
        raise BadFile(f"{faults.name}: above the header, {error}") from None


def _dates_in(line: str) -> Iterator[str]:
    words = line.split()
    for start in range(len(words)):
        runs = (" ".join(words[start : start + count]).strip("().,") for count in range(_WORDS_OF_A_DATE, 0, -1))
        if text := next(filter(dates.looks_like_date, runs), None):
            yield text


def are_listed(grid: Grid, headings: Headings, options: Options, faults: Faults) -> bool:
    """Whether a file that nothing names has amounts held, and their day above its header or in an option."""
    if not _has_amounts_and_no_dates(headings, options, faults.name):
        return False
    return "date" in headings.constants or title_date(grid, options, faults) is not None


def mention(grid: Grid, headings: Headings, options: Options, faults: Faults) -> None:
    """For a file that is read as a list of securities, for want of a date."""
    if _has_amounts_and_no_dates(headings, options, faults.name):
        faults.afterword = (
            f"{faults.name}: is read as a list of securities, as it has no date; "
            "if it is a fund's holdings, give --fill 'date=YYYY-MM-DD;index=CODE'"
        )
        grid.warnings.append(faults.afterword)


def _has_amounts_and_no_dates(headings: Headings, options: Options, name: str) -> bool:
    is_named = options.kind or layout.kind_by_name(name)
    is_dated = set(map(names.spelling, headings.fields)) & (names.DATES - {_OF_A_BOND})
    found = headings.candidates(COMPOSITIONS)
    return not is_named and not is_dated and "security" in found and bool(found.keys() & {"shares", "weight"})


def prepare(grid: Grid, headings: Headings, options: Options, faults: Faults) -> None:
    """Find the date, leave out the cash, choose between shares and weights, and make the weights whole."""
    spelled = list(map(names.spelling, headings.fields))
    if {"index", "index_code"} & set(spelled):
        for own, other in (("shares", "weight"), ("weight", "shares")):
            if own in spelled and other not in (*spelled, *headings.renamed.values()):  # our own name wins
                unread = headings.candidates(COMPOSITIONS).get(other, [])
                headings.renamed |= {heading_key(headings.fields[position]): "" for position in unread}
        return
    if "date" not in headings.constants and not set(spelled) & (names.DATES - {_OF_A_BOND}):
        _date_from_title(grid, headings, options, faults)
    found = headings.columns(COMPOSITIONS)
    if "security" not in found or not found.keys() & {"shares", "weight"}:
        return
    grid.keep(grid.filled())
    _drop_totals(grid, found["security"], faults)
    fund = _Fund(grid, headings, found, options, faults)
    kept = fund.holdings()
    amount = fund.amount(kept)
    if amount == "weight":
        fund.make_whole(kept)
    grid.keep(kept)


def _date_from_title(grid: Grid, headings: Headings, options: Options, faults: Faults) -> None:
    if "date" not in headings.renamed.values() and (day := title_date(grid, options, faults)):
        headings.constants["date"] = day
        headings.renamed |= {heading_key(each): "" for each in headings.fields if names.spelling(each) == _OF_A_BOND}
        grid.warnings.append(f"{faults.name}: read as the holdings of {day}, the date above its header")


def _drop_totals(grid: Grid, security: int, faults: Faults) -> None:
    """TOTAL, in capitals, can be a ticker."""
    tickers = grid.columns[security]
    totals = np.logical_or.reduce([column.matching(_TOTAL) for column in grid.columns])
    totals &= tickers.matching(f"{_NO_TICKER}|(?-i:[A-Za-z][a-z]+( .*|:)?)")
    totals &= tickers.matching(f"{_NO_TICKER}|{_TOTAL}")
    for line in grid.lines[totals].tolist():
        grid.warnings.append(f"{faults.place(line)}: not read, as it is a total")
    grid.keep(~totals)


class _Fund:
    def __init__(self, grid: Grid, headings: Headings, found: dict[str, int], options: Options, faults: Faults) -> None:
        self.grid, self.headings, self.found, self.faults = grid, headings, found, faults
        self.tickers = grid.columns[found["security"]]
        self.names = next(self._headed(_NAMES), self.tickers)
        self.weights = self._weights(options) if "weight" in found else None

    def _headed(self, spellings: Sequence[str]) -> Iterator[Column]:
        pairs = zip(self.headings.fields, self.grid.columns, strict=True)
        return (column for heading, column in pairs if names.spelling(heading) in spellings)

    def _weights(self, options: Options) -> list[Decimal | None]:
        """As they are written, be it in percent or not. The reader's later steps say why one is not a number."""
        column = self.grid.columns[self.found["weight"]].distinct().marked()
        usual: numbers.Mark | None = None if self.grid.separator == ";" else "point"
        mark = options.decimal_mark or numbers.mark_shown(column.texts) or usual

        def read(text: str) -> Decimal | None:
            try:
                return Decimal(numbers.parse_number(text, mark, Cell.PERCENT))
            except ValueError:
                return None

        values = list(map(read, column.texts.to_pylist()))
        return [values[position] for position in column.positions]

    def _share(self, rows: NDArray[np.bool_]) -> Decimal | None:
        """The part of the fund that some rows are, if their weights say."""
        with exact():
            whole = sum(filter(None, self.weights or ()), Decimal(0))
            if not self.weights or whole <= 0:
                return None
            return sum((self.weights[row] or 0 for row in np.flatnonzero(rows)), Decimal(0)) / whole

    def holdings(self) -> NDArray[np.bool_]:
        """The rows that are securities. The others are named in a warning."""
        cash = self.tickers.matching(_CASH_TICKER)
        if self.names is not self.tickers:
            cash |= self.tickers.matching("|".join([*CURRENCIES, _NO_TICKER])) & self.names.matching(_CASH_NAME)
            cash |= self.tickers.matching(_FUTURE_TICKER) & self.names.matching(_FUTURE_NAME)
        for column in self._headed(_CLASSES):
            cash |= column.matching(_CASH_CLASS)
        unnamed = self.tickers.matching(_NO_TICKER) & ~cash
        self._refuse_many_unnamed(unnamed, ~cash)
        self._report(cash, "of cash or derivatives")
        self._report(unnamed, "with no ticker")
        return ~cash & ~unnamed

    def _refuse_many_unnamed(self, unnamed: NDArray[np.bool_], among: NDArray[np.bool_]) -> None:
        count, share = int(np.count_nonzero(unnamed)), self._share(unnamed)
        is_much = 2 * count > len(unnamed) if share is None else share > _MOST_UNNAMED
        if is_much:
            remedy = remedies.other_identifier(self.grid, self.headings, among, self.found["security"])
            raise BadFile(
                f"{self.faults.place(self.grid.lines[unnamed][0])}: too much of the fund has no ticker to be left out "
                f"({counted(count, 'row')}); {remedy or 'give each a ticker, or remove it'}"
            )

    def _report(self, rows: NDArray[np.bool_], what: str) -> None:
        if positions := np.flatnonzero(rows).tolist():
            share = self._share(rows)
            size = "" if share is None else f", {share:.2%} of the fund"
            places = (self.names.text(row) or f"{self.faults.unit} {self.grid.lines[row]}" for row in positions)
            self.grid.warnings.append(
                f"{self.faults.name}: left out {counted(len(positions), 'row')} {what}{size}: "
                f"{listed(list(dict.fromkeys(places)), 8)}"
            )

    def amount(self, kept: NDArray[np.bool_]) -> str | None:
        """Which of the two columns is read. Shares are exact, where weights are rounded."""
        given = [name for name in ("shares", "weight") if name in self.found]
        if len(given) == 1:
            return given[0]
        has = {name: ~self.grid.columns[self.found[name]].matching(_NO_TICKER)[kept] for name in given}
        for name, other in (given, reversed(given)):
            if has[name].all():
                heading, unread = (self.headings.fields[self.found[each]] for each in (name, other))
                self.headings.renamed[heading_key(unread)] = ""
                self.grid.witnesses.append(self.grid.columns[self.found[other]])
                self.grid.warnings.append(f"{self.faults.name}: the basket is by {heading}; {unread} was not read")
                return name
        return None

    def make_whole(self, kept: NDArray[np.bool_]) -> None:
        """Put fractions that sum to 1 in the place of each basket's weights."""
        weights, position = self.weights or [], self.found["weight"]
        if any(weights[row] is None for row in np.flatnonzero(kept)):
            return
        keys = [
            self.grid.columns[self.found[name]].distinct().positions for name in ("date", "index") if name in self.found
        ]
        baskets: dict[tuple[int, ...], list[int]] = {}
        for row in range(len(kept)):
            baskets.setdefault(tuple(key[row] for key in keys), []).append(row)
        column = self.grid.columns[position]
        is_percent = "%" in self.headings.fields[position] + column.first()
        texts = column.marked().texts.take(column.positions).to_pylist()
        for rows in baskets.values():
            held = [row for row in rows if kept[row]]
            fractions = self._fractions(rows, held, is_percent)
            for row, fraction in zip(held, fractions, strict=False):
                texts[row] = STORED_NUMBER + fraction
        self.grid.columns[position] = Column.of(pa.array(texts, pa.string()))

    def _fractions(self, rows: list[int], held: list[int], is_percent: bool) -> list[str]:
        """Gives none if the weights are fractions that need no change, or that are not to be changed."""
        weights, place = self.weights or [], self.faults.place(self.grid.lines[rows[0]])
        with exact():
            of_fund, of_held = (sum((weights[row] or _NOTHING for row in each), _NOTHING) for each in (rows, held))
            whole = 100 if is_percent or of_fund > 2 else 1
            if of_held <= 0 or (whole == 1 and len(held) == len(rows)):
                return []
            if abs(of_fund / whole - 1) > _ROUNDING:
                raise BadFile(
                    f"{place}: the weights sum to {plain(of_fund)}, too far from {whole} for rounding; "
                    "a basket needs all of the fund's holdings"
                )
            if abs(of_held / whole - 1) > SUPPLIED_WEIGHTS_TOLERANCE:
                self.grid.warnings.append(
                    f"{place}: the weights that were read sum to {plain(of_held)}, and were scaled to make a whole"
                )
            return [plain((weights[row] or _NOTHING) / of_held, _PLACES) for row in held]
