"""What an import changed, in parts that can be decided apart."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.marketdata import queries, versions
from apps.marketdata.arrays import mask, rows
from apps.marketdata.kinds import KINDS, PRICES, Kind
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion


class Span(NamedTuple):
    """The days on which something was changed about one subject."""

    subject: str
    first_date: date
    last_date: date


def changed(imported: DataImport, part: Exclusion, *, volumes: bool = True) -> pa.Table:
    """The `subject` and `day` of each row in a part of an import. An undated row has the earliest day."""
    kind = KINDS[imported.kind]
    found = [pa.table({"subject": pa.nulls(0, pa.string()), "day": pa.nulls(0, pa.date32())})]
    for segment in segments(imported, part):
        own = part.rows(kind, segment)
        if not volumes and kind is PRICES:
            own = own & _changes_a_price(kind, segment, imported.position)
        dated = kind.date_column is not None
        days = versions.first_days(kind, segment, imported.position)[own] if dated else [date.min] * int(own.sum())
        found.append(
            pa.table({"subject": versions.subjects(kind, segment).filter(own), "day": pa.array(days, pa.date32())})
        )
    return pa.concat_tables(found).drop_null()


def segments(imported: DataImport, part: Exclusion) -> Iterator[pa.Table]:
    kind, first_date = KINDS[imported.kind], max(imported.earliest_date or part.last_date, part.first_date)
    last_year = min(part.last_date.year, first_date.year + 200) + bool(kind.reach)  # its rows may be dated later
    years = range(first_date.year, last_year + 1) if "date" in kind.key else None
    yield from queries.segments(kind, years).values()


def spans(changes: pa.Table) -> list[Span]:
    """From what `changed` gave."""
    grouped = changes.group_by("subject").aggregate([("day", "min"), ("day", "max")])
    return sorted(Span(*row) for row in rows(grouped, ("subject", "day_min", "day_max")))


def _changes_a_price(kind: Kind, segment: pa.Table, position: int) -> np.ndarray:
    """For each row of that import, whether it does more than revise a volume."""
    before = versions.latest(kind, segment, position - 1)
    if not before.num_rows:
        return np.ones(segment.num_rows, bool)
    match = versions.matching(versions.key_columns(kind, before), versions.key_columns(kind, segment))
    earlier = before.take(pa.array(match, mask=match < 0))
    differences = [
        mask(pc.not_equal(segment[name].fill_null(""), earlier[name].fill_null(""))) for name in ("close", "bid", "ask")
    ]
    return np.asarray(np.logical_or.reduce(differences))
