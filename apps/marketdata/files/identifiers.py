"""Any text can be an identifier, so these are the few signs that one is not what was meant."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.marketdata.arrays import distinct
from apps.marketdata.files.columns import STORED_NUMBER, Column
from apps.marketdata.files.faults import quoted

_MOST_DOUBTS = 10
_NOT_A_SECURITY = r"(grand |sub)?totals?|security|ticker|symbol|#.*|\(.*\)|\[.*\]"


def doubts(column: Column) -> Iterator[str]:
    """The column's texts are distinct. Case counts, as BCpC and BCPC can be two securities, but is more often a slip."""
    if pc.starts_with(column.texts, STORED_NUMBER).true_count:
        yield "is stored as numbers, so any leading zeros are lost"
    _, which = distinct(pc.utf8_upper(pc.utf8_rtrim(column.texts, ".")))
    for alike in np.flatnonzero(np.bincount(which) > 1)[:_MOST_DOUBTS]:
        texts = column.texts.filter(which == alike)[:_MOST_DOUBTS].to_pylist()
        yield f"has {', '.join(map(quoted, texts))}, which are read as different identifiers"


def not_securities(columns: Mapping[str, Column]) -> NDArray[np.bool_]:
    """Totals, notes and repeated headings in a list of securities. In other kinds, their lack of a date shows them."""
    suspect = columns["security"].matching(_NOT_A_SECURITY)
    if "currency" in columns:  # TOTAL can be a ticker
        suspect &= ~columns["currency"].matching("[a-z]{3}")
    return suspect
