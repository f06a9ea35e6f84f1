"""How later rows supersede earlier ones.

A table of versions has every column of its kind, and `position`: that of the event which brought the row. It is in
order of position, and holds only the rows that changed something, each complete in itself.
"""

from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.marketdata.arrays import last_rows, mask, row_codes
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, FX, Amends, Kind


class Change(NamedTuple):
    rows: pa.Table  # the versions to add
    superseded: pa.Table  # the versions that some of them take the place of
    earliest_date: date | None  # the first day that can be affected; None if nothing changes

    @property
    def new(self) -> int:
        return int(self.rows.num_rows - self.superseded.num_rows)


class Exclusion(NamedTuple):
    """What one import changed and one index does not use: on some days, and perhaps about one subject only."""

    position: int
    first_date: date = date.min
    last_date: date = date.max
    security: str | None = None  # or the currency pair, series, country or calendar that the rows are about

    def rows(self, kind: Kind, versions: pa.Table) -> np.ndarray:
        """Which they are."""
        chosen = mask(pc.equal(versions["position"], self.position))
        if self.security is not None and chosen.any():
            chosen = chosen & mask(pc.equal(subjects(kind, versions), self.security))
        if kind.date_column is None or not chosen.any():
            return chosen
        days = first_days(kind, versions, self.position)
        return np.asarray(chosen & (days >= np.datetime64(self.first_date)) & (days <= np.datetime64(self.last_date)))


def subjects(kind: Kind, versions: pa.Table) -> pa.ChunkedArray:
    """What each row is about."""
    if kind is FX:
        return pc.binary_join_element_wise(versions["base"], versions["quote"], "/")
    return versions[next(name for name in ("security", "series", "country", "calendar") if name in kind.columns)]


def first_days(kind: Kind, versions: pa.Table, position: int) -> np.ndarray:
    """The first day that each row can bear on.

    An action counts from its earliest ex-date in any version so far, as an amendment can move it.
    """
    days = versions[kind.date_column].fill_null(date.max).to_numpy()
    if kind is not ACTIONS:
        return np.asarray(days - np.timedelta64(kind.reach.days, "D"))
    codes, bound = row_codes(key_columns(kind, versions))
    so_far, earliest = mask(pc.less_equal(versions["position"], position)), np.full(bound, np.datetime64(date.max))
    np.minimum.at(earliest, codes[so_far], days[so_far])
    return np.asarray(earliest[codes])


def no_versions(kind: Kind) -> pa.Table:
    return _empty(kind.schema)


@cache
def _empty(schema: pa.Schema) -> pa.Table:
    return schema.append(pa.field("position", pa.int64())).empty_table()


def complete(kind: Kind, table: pa.Table) -> pa.Table:
    """A file's rows with every column of their kind."""
    present = table.column_names
    columns = [table[f.name] if f.name in present else pa.nulls(table.num_rows, f.type) for f in kind.schema]
    return pa.table(columns, schema=kind.schema)


def up_to_date(kind: Kind, versions: pa.Table) -> pa.Table:
    """Stored versions, with any column that their kind has gained since."""
    if versions.num_columns > len(kind.columns):
        return versions
    return complete(kind, versions).append_column("position", versions["position"])


def unrecorded(versions: pa.Table) -> pa.Table:
    """The same rows, as brought by no event."""
    return versions.drop_columns("position").append_column("position", pa.nulls(versions.num_rows, pa.int64()))


def key_columns(kind: Kind, table: pa.Table) -> list[pa.ChunkedArray]:
    columns = [table[name] for name in kind.key]
    if kind is ACTIONS:
        anonymous = columns[0].is_null()
        columns[1:] = [pc.if_else(anonymous, column, pa.scalar(None, column.type)) for column in columns[1:]]
    return columns


def latest(kind: Kind, versions: pa.Table, position: int | None = None) -> pa.Table:
    """The last version of each row, as known at a position."""
    if position is not None and versions.num_rows and versions["position"][-1].as_py() > position:
        versions = versions.filter(pc.less_equal(versions["position"], position))
    if len(set(pc.min_max(versions["position"]).as_py().values())) == 1:
        return versions
    last = last_rows(*row_codes(key_columns(kind, versions)))
    return versions.take(np.sort(last[last >= 0]))


def change(
    kind: Kind, current: pa.Table, incoming: pa.Table, position: int | None, reaffirms: Sequence[int] = ()
) -> Change:
    """What a file's rows, no two with one key, do to the latest versions.

    A row that repeats one from an import that it `reaffirms` becomes a version all the same.
    """
    rows, superseded = complete(kind, incoming), current.slice(0, 0)
    if current.num_rows:
        if kind is COMPOSITIONS:
            rows = pa.concat_tables([rows, _left_out(current, rows)])
        match = matching(key_columns(kind, current), key_columns(kind, rows))
        known = match >= 0
        earlier = current.take(pa.array(match, mask=~known))
        rows = _amended(kind, earlier, rows, incoming.column_names)
        differs = ~known
        if reaffirms:
            differs |= mask(pc.is_in(earlier["position"], pa.array(reaffirms, pa.int64())))
        for name in kind.columns:
            differs |= mask(pc.not_equal(rows[name], earlier[name])) | mask(
                pc.xor(rows[name].is_null(), earlier[name].is_null())
            )
        rows, superseded = rows.filter(differs), earlier.filter(differs & known)
    rows = rows.append_column("position", pa.repeat(pa.scalar(position, pa.int64()), rows.num_rows))
    return Change(rows, superseded, _earliest_date(kind, rows, superseded))


def matching(old: Sequence[pa.ChunkedArray], new: Sequence[pa.ChunkedArray]) -> np.ndarray:
    """For each new row, the old row that agrees with it in all the columns, or -1."""
    both = [pa.chunked_array([*a.chunks, *b.chunks], a.type) for a, b in zip(old, new, strict=True)]
    codes, bound = row_codes(both)
    return last_rows(codes[: len(old[0])], bound)[codes[len(old[0]) :]]


def _amended(kind: Kind, earlier: pa.Table, rows: pa.Table, given: Sequence[str]) -> pa.Table:
    def column(name: str) -> pa.ChunkedArray:
        if kind.amends is Amends.CELLS:
            return pc.coalesce(rows[name], earlier[name])
        if kind.amends is Amends.COLUMNS and name not in given:
            return earlier[name]
        if kind is ACTIONS and name != "status":  # a cancellation need not repeat the terms
            cancelled = pc.equal(rows["status"], "cancelled").fill_null(False)
            return pc.if_else(cancelled, pc.coalesce(rows[name], earlier[name]), rows[name])
        return rows[name]

    return pa.table([column(name) for name in kind.columns], schema=kind.schema)


def _left_out(current: pa.Table, rows: pa.Table) -> pa.Table:
    """A basket is supplied whole, so a security that its new version leaves out gets a row with no amount."""

    def among_rows(names: Sequence[str]) -> np.ndarray:
        return matching([rows[name] for name in names], [current[name] for name in names]) >= 0

    dropped = current.filter(among_rows(("date", "index")) & ~among_rows(COMPOSITIONS.key))
    return complete(COMPOSITIONS, dropped.select(COMPOSITIONS.key))


def _earliest_date(kind: Kind, rows: pa.Table, superseded: pa.Table) -> date | None:
    if not rows.num_rows:
        return None
    if kind.date_column is None:
        return date.min
    dates = (pc.min(table[kind.date_column]).as_py() for table in (rows, superseded))
    return min((day - kind.reach for day in dates if day), default=None)
