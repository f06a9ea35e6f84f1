"""Several files applied in order, in memory: what a back-test calculates from, and what an import checks first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from apps.console.output import counted
from apps.marketdata import bond_terms, calendar_doubts, repetition, replaced_values, versions
from apps.marketdata.arrays import rows
from apps.marketdata.doubts import doubts
from apps.marketdata.files.faults import BadFile
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, ALIASES, CALENDARS, KINDS, PRICES, SECURITIES, Kind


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
    for number, file in enumerate(files):
        kind, current = file.kind, batch.tables[file.kind.name]
        change = versions.change(kind, current, file.rows, -1 - number)
        _refuse_disagreement(file, change, files)
        batch.changes.append(change)
        batch.warnings += [*file.warnings, *_idle_cancellations(file, change)]
        merged = pa.concat_tables([current, change.rows])
        batch.tables[kind.name] = versions.latest(kind, merged) if change.superseded.num_rows else merged
        added.setdefault(kind.name, []).append(change.rows)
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
