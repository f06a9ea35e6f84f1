"""Any text can be an identifier, so these are the few signs that one is not what was meant."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.marketdata.arrays import distinct
from apps.marketdata.files import names
from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.faults import quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import heading_key
from apps.marketdata.kinds import Kind

_MOST_DOUBTS = 10
_SAMPLE = 500
_LIKE_A_NAME = re.compile(r"[A-Z][a-z]{2}|[^\W\d]{3},? [^\W\d]{3}")
_LIKE_A_CODE = re.compile(r"\d\d|_")
_NOT_A_SECURITY = r"(grand |sub)?totals?|security|ticker|symbol|#.*|\(.*\)|\[.*\]"


def doubts(column: Column) -> Iterator[str]:
    """The column's texts are distinct. Case counts, as BCpC and BCPC can be two securities, but is more often a slip."""
    if pc.starts_with(column.texts, STORED_NUMBER).true_count:
        yield "is stored as numbers, so any leading zeros are lost"
    _, which = distinct(pc.utf8_upper(pc.utf8_rtrim(column.texts, ".")))
    for alike in np.flatnonzero(np.bincount(which) > 1)[:_MOST_DOUBTS]:
        texts = column.texts.filter(which == alike)[:_MOST_DOUBTS].to_pylist()
        yield f"has {', '.join(map(quoted, texts))}, which are read as different identifiers"


def prefer_tickers(grid: Grid, headings: Headings, kind: Kind, name: str) -> None:
    """Beside a column of tickers, one that is headed Security and is full of companies' names is not the identifier."""
    chosen = headings.candidates(kind).get("security", [])
    rest = [at for at in range(len(headings.fields)) if at not in chosen]
    for position in chosen:
        heading = headings.fields[position]
        others = [at for at in chosen if at != position] or headings.candidates(kind, rest).get("security", [])
        is_certain = headings.target(heading) or re.search("tic|symb", heading, re.I)
        if is_certain or not others or not _are_names(grid.columns[position]):
            continue
        if grid.columns[others[0]].filled().any() and not _are_names(grid.columns[others[0]]):
            is_wanted = "name" in kind.columns and "name" not in headings.candidates(kind)
            headings.renamed[heading_key(heading)] = "name" if is_wanted else ""
            grid.warnings.append(
                f"{name}: {heading} has names such as {quoted(grid.columns[position].first())}, so the identifiers were "
                f"taken from {headings.fields[others[0]]}; if that is wrong, give --columns '{heading}=security'"
            )
            return


def _are_names(column: Column) -> bool:
    texts = [text for text in column.texts[:_SAMPLE].to_pylist() if text]
    named = [text for text in texts if _LIKE_A_NAME.search(text) and not _LIKE_A_CODE.search(text)]
    named = [text for text in named if text.upper().endswith(" CORP") or not names.is_bloomberg_ticker(text)]
    return 2 * len(named) > len(texts)


def not_securities(columns: Mapping[str, Column]) -> NDArray[np.bool_]:
    """Totals, notes and repeated headings in a list of securities. In other kinds, their lack of a date shows them."""
    suspect = columns["security"].matching(_NOT_A_SECURITY)
    if "currency" in columns:  # TOTAL can be a ticker
        suspect &= ~columns["currency"].matching("[a-z]{3}")
    return suspect
