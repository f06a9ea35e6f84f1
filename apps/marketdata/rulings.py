"""A decision about data is about cells, not files.

A version is a whole row, so it carries along the cells that it did not change. This works out which cells are its own,
and keeps a value that people have set aside, or overruled, from coming back with a feed's next file.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.marketdata import versions
from apps.marketdata.arrays import mask, row_codes
from apps.marketdata.kinds import ACTIONS, COMPOSITIONS, Amends, Kind

Row = dict[str, Any]
Cells = dict[str, Hashable]
ByHand = Callable[[Collection[int]], Mapping[int, pa.Table]]  # of some imports, the rows of those entered by hand
_WHOLE = "row"  # the one cell of a kind whose rows are replaced whole
_BASKET = ("date", "index")
_UNRECORDED = 2**62  # stands for the position of the rows that are coming in


class Version(NamedTuple):
    """One import's word on one key, or on one basket."""

    position: int
    cells: Cells  # all of them, as they stood afterwards
    rows: list[Row]  # those that it changed
    so_far: list[Row]  # the latest of each, afterwards


def in_use(kind: Kind, stored: pa.Table, excluded: NDArray[np.bool_], by_hand: ByHand) -> pa.Table:
    """The versions as they are for an index that does not use some of them."""
    if not excluded.any():
        return stored
    codes, bound = row_codes(_key_columns(kind, stored))
    positions, first_excluded = stored["position"].to_numpy(), np.full(bound, np.iinfo(np.int64).max)
    np.minimum.at(first_excluded, codes[excluded], positions[excluded])
    built_upon = np.isin(codes, codes[~excluded & (positions > first_excluded[codes])])
    plain = stored.filter(~excluded & ~built_upon)
    if not built_upon.any():
        return plain
    tangled = stored.filter(built_upon)
    entered = by_hand(pc.unique(tangled["position"]).to_pylist())
    given = {position: _given(kind, rows, tangled) for position, rows in entered.items()}
    histories = _histories(kind, tangled.append_column("is_excluded", pa.array(excluded[built_upon])))
    seen = [row for key, history in histories.items() for row in _as_seen(kind, key, history, given)]
    return pa.concat_tables([plain, pa.Table.from_pylist(seen, stored.schema)]).sort_by("position")


def _as_seen(
    kind: Kind, key: Hashable, history: list[Version], given: Mapping[int, Mapping[Hashable, Collection[str]]]
) -> Iterator[Row]:
    set_aside: set[tuple[str, Hashable]] = set()
    seen: Cells = {}
    earlier: Cells = {}
    for version in history:
        entered = given.get(version.position, {}).get(key, ())
        own = {(name, value) for name, value in version.cells.items() if name in entered or value != earlier.get(name)}
        earlier = version.cells
        if any(row["is_excluded"] for row in version.rows):
            set_aside |= own
            yield from (row for row in version.rows if not row["is_excluded"])
            continue
        if version.position in given:  # a later decision takes it back
            set_aside -= own
        if taken := dict(own - set_aside):
            seen |= taken
            cells = {} if _WHOLE in seen else {name: seen.get(name) for name in version.cells}
            yield from (row | cells | {"position": version.position} for row in version.so_far)


def less_overruled(
    kind: Kind, stored: pa.Table, decided: Collection[int], incoming: pa.Table
) -> tuple[pa.Table, list[str]]:
    """A feed's rows, less the values that approved entries have replaced; and those values, in words."""
    ruled = stored.filter(pc.is_in(stored["position"], pa.array(decided, pa.int64())))
    if not (concerned := _among(kind, incoming, ruled)).any():
        return incoming, []
    stored = stored.filter(_among(kind, stored, ruled))
    change = versions.change(kind, versions.latest(kind, stored), incoming.filter(concerned), _UNRECORDED)
    repeats: dict[Hashable, Cells] = {}  # with the values that stand
    notes = []
    for key, (*history, last) in _histories(kind, pa.concat_tables([stored, change.rows])).items():
        if last.position == _UNRECORDED and history:
            standing = history[-1].cells
            again = {
                name for name, value in _overruled(history, decided) if last.cells[name] == value != standing[name]
            }
            if again:
                repeats[key] = {name: standing[name] for name in again}
                notes.append(_worded(kind, last.rows[0], again))
    return (_without(kind, incoming, concerned, repeats) if repeats else incoming), notes


def _overruled(history: list[Version], decided: Collection[int]) -> set[tuple[str, Hashable]]:
    overruled: set[tuple[str, Hashable]] = set()
    earlier: Cells = {}
    for version in history:
        if version.position in decided:
            overruled |= {(name, value) for name, value in earlier.items() if value is not None}
            overruled -= set(version.cells.items())
        earlier = version.cells
    return overruled


def _without(
    kind: Kind, incoming: pa.Table, concerned: NDArray[np.bool_], repeats: Mapping[Hashable, Cells]
) -> pa.Table:
    kept = []
    for row in incoming.filter(concerned).to_pylist():
        standing = repeats.get(_key(kind, row), {})
        if _WHOLE not in standing:
            kept.append(row | (dict.fromkeys(standing) if kind.amends is Amends.CELLS else standing))
    return pa.concat_tables([incoming.filter(~concerned), pa.Table.from_pylist(kept, incoming.schema)])


def _worded(kind: Kind, row: Row, cells: Collection[str]) -> str:
    if kind is COMPOSITIONS:
        return f"the basket of {row['index']} on {row['date']}"
    named = [name for name in kind.columns if name in kind.key or name in cells or _WHOLE in cells]
    return ", ".join(f"{name} {row[name]}" for name in named if row[name] is not None)


def contested(kind: Kind, stored: pa.Table, set_aside: Collection[int], incoming: pa.Table) -> list[int]:
    """The imports whose rows an entry by hand must reaffirm, as some index may not be using them as they stand."""
    stored = stored.filter(_among(kind, stored, incoming))
    if not stored.num_rows:
        return []
    codes, _ = row_codes(versions.key_columns(kind, stored))
    is_revised = np.bincount(codes)[codes] > 1
    is_set_aside = mask(pc.is_in(stored["position"], pa.array(set_aside, pa.int64())))
    return sorted(pc.unique(stored["position"].filter(is_revised | is_set_aside)).to_pylist())


def _key_columns(kind: Kind, table: pa.Table) -> list[pa.ChunkedArray]:
    if kind is COMPOSITIONS:
        return [table[name] for name in _BASKET]
    return versions.key_columns(kind, versions.complete(kind, table))


def _among(kind: Kind, table: pa.Table, others: pa.Table) -> NDArray[np.bool_]:
    """For each row, whether one of the others has its key."""
    if not table.num_rows or not others.num_rows:
        return np.zeros(table.num_rows, bool)
    return versions.matching(_key_columns(kind, others), _key_columns(kind, table)) >= 0


def _key(kind: Kind, row: Row) -> Hashable:
    if kind is ACTIONS and row.get("action_id"):
        return str(row["action_id"])
    return tuple(row.get(name) for name in (_BASKET if kind is COMPOSITIONS else kind.key))


def _given(kind: Kind, entered: pa.Table, stored: pa.Table) -> dict[Hashable, Collection[str]]:
    """The cells that a file filled, for the keys of some stored rows."""
    return {
        _key(kind, row): [_WHOLE, *(name for name in row if row[name] is not None or kind.amends is Amends.COLUMNS)]
        for row in entered.filter(_among(kind, entered, stored)).to_pylist()
    }


def _histories(kind: Kind, stored: pa.Table) -> dict[Hashable, list[Version]]:
    by_key: dict[Hashable, list[Row]] = defaultdict(list)
    for row in stored.to_pylist():
        by_key[_key(kind, row)].append(row)
    return {key: list(_versions(kind, rows)) for key, rows in by_key.items()}


def _versions(kind: Kind, rows: list[Row]) -> Iterator[Version]:
    latest: dict[str | None, Row] = {}  # a basket has a row for each security; any other key has one row
    for position, group in groupby(rows, itemgetter("position")):
        changed = list(group)
        latest |= {row["security"] if kind is COMPOSITIONS else None: row for row in changed}
        cells: Cells
        if kind.amends is Amends.ROW:
            held = [row for row in latest.values() if kind is not COMPOSITIONS or row["shares"] or row["weight"]]
            cells = {_WHOLE: frozenset(tuple(row[name] for name in kind.columns) for row in held)}
        else:
            cells = {name: changed[0][name] for name in kind.columns if name not in kind.key}
        yield Version(position, cells, changed, list(latest.values()))
