"""Rows of a table that are not to be read: those that the user leaves out, and those that have lost their date."""

from itertools import pairwise

import numpy as np

from apps.console.output import counted
from apps.marketdata.files import dates, names
from apps.marketdata.files.blocks import listed
from apps.marketdata.files.columns import Column
from apps.marketdata.files.faults import BadFile, Faults, quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import Options, heading_key


def keep_wanted(grid: Grid, headings: Headings, options: Options, faults: Faults) -> None:
    """A row is kept if, under each heading that --where names, it has one of the values given."""
    for key, wanted in options.wanted().items():
        positions = [at for at, heading in enumerate(headings.fields) if heading_key(heading) == key]
        if len(positions) != 1:
            raise BadFile(
                f"{headings.place}: --where needs one column {quoted(key)}, but the file has {headings.listed()}"
            )
        heading, column = headings.fields[positions[0]], grid.columns[positions[0]].distinct()
        texts, keys = column.written(), set(map(heading_key, wanted))
        kept = np.array([heading_key(text) in keys for text in texts], dtype=bool)[column.positions]
        if len(kept) and not kept.any():
            raise BadFile(
                f"{faults.name}: --where leaves no row, as {heading} is never {listed(wanted)}; "
                f"it has {listed(sorted(filter(None, texts)), 12)}"
            )
        if left_out := int(np.count_nonzero(~kept & grid.filled())):
            grid.warnings.append(
                f"{faults.name}: left out {counted(left_out, 'row')} whose {heading} is not {listed(wanted)}"
            )
        grid.keep(kept)
        if names.spelling(heading) not in names.KNOWN:
            headings.renamed.setdefault(key, "")  # so it is not a series of a wide table


def drop_undated_first_row(grid: Grid, headings: Headings, faults: Faults) -> None:
    """An add-in's formula stands in the first cell of its dates. Saved without the add-in, that one date is lost."""
    filled = grid.filled()
    if np.count_nonzero(filled) < 2:
        return
    row = int(filled.argmax())
    others = np.arange(len(filled)) != row
    for start, end in pairwise([*headings.dates, len(grid.columns)]):
        if grid.columns[start].text(row) != dates.LOST_DATE:
            continue
        for position in range(start if len(headings.dates) > 1 else 0, end):
            column = grid.columns[position]
            emptied = Column.stacked([column, Column.constant("", 1)])
            positions = np.where(others, emptied.positions[:-1], emptied.positions[-1])
            grid.columns[position] = emptied._replace(positions=positions).only(slice(None))
        place = faults.place(grid.lines[row], headings.shown(start))
        grid.warnings.append(f"{place}: has {dates.LOST_DATE} in place of a date, so its values were not read")
