"""Several files applied in order, in memory: what a back-test calculates from, and what an import checks first."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from apps.console.output import counted
from apps.marketdata import bond_terms, calendar_doubts, repetition, replaced_values, versions
from apps.marketdata.arrays import row_codes, rows
from apps.marketdata.doubts import doubts
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, ALIASES, CALENDARS, COMPOSITIONS, KINDS, PRICES, SECURITIES, Kind


@dataclass
class Batch:
    tables: dict[str, pa.Table] = field(default_factory=dict)  # the latest versions afterwards, by kind
    changes: list[versions.Change] = field(default_factory=list)  # one for each file
    warnings: list[str] = field(default_factory=list)


def apply(files: Sequence[DataFile], stored: Callable[[Kind], pa.Table] = versions.no_versions) -> Batch:
    """`stored` gives the latest versions before the files. Rows from the files have positions below zero."""
    batch = Batch()
    added: dict[str, list[pa.Table]] = {}
    for name in dict.fromkeys(
        [SECURITIES.name, ACTIONS.name, PRICES.name, ALIASES.name, *(file.kind.name for file in files)]
    ):
        batch.tables[name] = stored(KINDS[name])
    by_position: dict[int, versions.Change] = {}
    for name in dict.fromkeys(file.kind.name for file in files):
        incoming = {-1 - number: file.rows for number, file in enumerate(files) if file.kind.name == name}
        batch.tables[name], changed = in_turn(KINDS[name], batch.tables[name], incoming)
        by_position |= changed
    for number, file in enumerate(files):
        change = by_position[-1 - number]
        _refuse_disagreement(file, change, files)
        batch.changes.append(change)
        batch.warnings += [*file.warnings, *_idle_cancellations(file, change)]
        added.setdefault(file.kind.name, []).append(change.rows)
    bond_terms.check(files, batch.tables, stored)
    new = {kind: versions.latest(KINDS[kind], pa.concat_tables(parts)) for kind, parts in added.items()}
    for name in added:
        changes = [change for file, change in zip(files, batch.changes, strict=True) if file.kind.name == name]
        batch.warnings += replaced_values.summary(KINDS[name], changes)
    batch.warnings += doubts(batch.tables, new)
    if CALENDARS.name in new:
        batch.warnings += calendar_doubts.doubts(batch.tables[CALENDARS.name], new[CALENDARS.name])
    batch.warnings = repetition.condensed(batch.warnings, [file.name for file in files])
    return batch


def in_turn(
    kind: Kind, current: pa.Table, incoming: Mapping[int, pa.Table]
) -> tuple[pa.Table, dict[int, versions.Change]]:
    """The latest versions after some files of one kind, and what each changes, by its position.

    Files that share no key cannot affect each other, so they are merged at once. Merging each in its turn would make
    the time of a folder grow as the square of its files.
    """
    changes: dict[int, versions.Change] = {}
    for run in _unrelated_runs(kind, incoming):
        concerned = _concerned(kind, current, [incoming[position] for position in run])
        for position, earlier in zip(run, concerned, strict=True):
            changes[position] = versions.change(kind, earlier, incoming[position], position)
        current = pa.concat_tables([current, *(changes[position].rows for position in run)])
        if any(changes[position].superseded.num_rows for position in run):
            current = versions.latest(kind, current)
    return current, changes


def _keys(kind: Kind, tables: Iterable[pa.Table]) -> list[pa.ChunkedArray]:
    """What each row can supersede. A basket is supplied whole, so its rows have one key."""
    every = pa.concat_tables([versions.complete(kind, table) for table in tables])
    return [every["date"], every["index"]] if kind is COMPOSITIONS else versions.key_columns(kind, every)


def _unrelated_runs(kind: Kind, incoming: Mapping[int, pa.Table]) -> list[list[int]]:
    """The files' positions, in order, in runs within which no two files share a key."""
    if len(incoming) == 1:
        return [list(incoming)]
    codes, bound = row_codes(_keys(kind, incoming.values()))
    ends = np.cumsum([table.num_rows for table in incoming.values()])
    runs: list[list[int]] = [[]]
    last_run = np.zeros(bound, dtype=np.int32)  # of each key, counted from 1
    for position, own in zip(incoming, np.split(codes, ends[:-1]), strict=True):
        if (last_run[own] == len(runs)).any():
            runs.append([])
        last_run[own] = len(runs)
        runs[-1].append(position)
    return runs


def _concerned(kind: Kind, current: pa.Table, tables: Sequence[pa.Table]) -> list[pa.Table]:
    """For each of some files that share no key, a part of the latest versions that has all that it can supersede."""
    if len(tables) == 1 or not current.num_rows:
        return [current] * len(tables)
    match = versions.matching(_keys(kind, tables), _keys(kind, [current]))
    known = np.flatnonzero(match >= 0)
    owners = np.searchsorted(np.cumsum([table.num_rows for table in tables]), match[known], side="right")
    by_owner = current.take(known[np.argsort(owners, kind="stable")])
    bounds = np.cumsum([0, *np.bincount(owners, minlength=len(tables))])
    return [by_owner.slice(start, end - start) for start, end in pairwise(bounds.tolist())]


def _refuse_disagreement(file: DataFile, change: versions.Change, files: Sequence[DataFile]) -> None:
    """The files of one folder come in no order, so none of them may overrule another."""
    if file.folder is None or file.kind is ACTIONS:
        return
    for position in pc.unique(change.superseded["position"]).to_pylist():
        if position < 0 and (other := files[-1 - position]).folder == file.folder:
            shared = [name for name in file.rows.column_names if name in other.rows.column_names]
            overruled = versions.change(
                file.kind, _as_versions(other, shared), file.rows.select(shared), None
            ).superseded
            if overruled.num_rows:
                first = ", ".join(map(str, next(rows(overruled, file.kind.key))))
                raise BadFile(
                    f"{file.name} and {other.name} disagree on {counted(overruled.num_rows, 'row')}, first on {first}; "
                    "remove one, or import them one after the other"
                )


def _as_versions(file: DataFile, columns: Sequence[str]) -> pa.Table:
    return versions.change(file.kind, versions.no_versions(file.kind), file.rows.select(columns), None).rows


def _idle_cancellations(file: DataFile, change: versions.Change) -> list[str]:
    if file.kind is not ACTIONS:
        return []

    def identities(table: pa.Table) -> dict[str, str | None]:
        return {
            action_id or f"{type_} of {security}, ex {ex_date}": status
            for action_id, security, ex_date, type_, status in rows(table, (*ACTIONS.key, "status"))
        }

    known = identities(change.superseded)
    return [
        f"{file.name}: cancels {identity}, but no earlier import has an action of that identity"
        for identity, status in identities(change.rows).items()
        if status == "cancelled" and identity not in known
    ]
