"""Recording market data."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from apps.console.output import counted, progress
from apps.ledger import queries as ledger
from apps.ledger.events import Actor
from apps.ledger.hashing import sha256
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing
from apps.marketdata import batch, calendar_library, master, queries, repeats, rulings, unsaved, versions
from apps.marketdata.calendar_library import record_calendars as record_calendars
from apps.marketdata.events import DataImported, data_stream
from apps.marketdata.files.reader import DataFile
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport
from apps.marketdata.projections import fingerprint
from apps.marketdata.set_aside import note_replacements


@dataclass(frozen=True)
class Imported:
    recorded: list[DataImport]
    repeated: list[tuple[DataFile, DataImport]]  # each with its first import
    warnings: list[str]


def import_files(
    files: Sequence[DataFile],
    actor: Actor,
    reason: str = "",
    *,
    again: bool = False,
    feed: str | None = None,
    caused_by: int | None = None,
    set_aside: Collection[int] = (),
    hands: Collection[str] = (),
) -> Imported:
    """Record files, all or none. One that has been recorded before is left out, unless `again` is set.

    That holds even if its values have been corrected since: sending last week's folder again must not undo a correction.
    An approved entry is given the imports that any index has `set_aside`.
    """
    with writing(actor, reason) as writer, unsaved.saved_at_the_end():
        fresh, repeated = sort_out(files, again=again)
        fresh = list(map(_under_every_name, fresh)) if caused_by else fresh
        sifted = [_less_overruled(file) if feed else (file, []) for file in fresh]
        warnings = batch.apply([file for file, _ in sifted], queries.table).warnings if fresh else []
        calendar_library.record_years_of(fresh)
        recorded = []
        contested = [_contested(file, set_aside) if caused_by else [] for file, _ in sifted]
        for number, (file, overruled) in enumerate(progress(sifted, "recording", "files")):
            imported = DataImported(
                kind=file.kind.name,
                name=file.name,
                rows=file.rows.num_rows,
                options=file.options.given(),
                feed=feed,
                arrived_at=file.arrived_at,
                reaffirms=tuple(contested[number]),
                overruled=tuple(overruled),
                hands=tuple(sorted({*hands} - {actor.id})),
            )
            recorded.append(_record(writer, file, imported, caused_by))
            note_replacements(writer, file, recorded[-1].position, is_by_hand=feed is None)
        for file, _ in repeated:
            if stale := versions.change(file.kind, queries.table(file.kind), file.rows, None).rows.num_rows:
                warnings.append(
                    f"{file.name}: later imports supersede {counted(stale, 'row')}; --again would put them back"
                )
    return Imported(recorded, repeated, warnings)


def sort_out(files: Sequence[DataFile], *, again: bool) -> tuple[list[DataFile], list[tuple[DataFile, DataImport]]]:
    """The files that are new, and those that are not, each with its first import."""
    fresh: dict[str, DataFile] = {}
    repeated = []
    for file in files:
        mark = fingerprint(file.kind.name, file.options.given(), sha256(file.content))
        first = None if again else DataImport.objects.filter(fingerprint=mark).order_by("position").first()
        if first:
            repeated.append((file, first))
        else:
            fresh.setdefault(mark, file)
    return list(fresh.values()), repeated


def _less_overruled(file: DataFile) -> tuple[DataFile, list[str]]:
    """A feed that sends a value again does not undo what two operators have done about it."""
    approved = Event.objects.filter(stream=data_stream(file.kind.name), caused_by__isnull=False)
    if not (decided := set(approved.values_list("position", flat=True))):
        return file, []
    rows, overruled = rulings.less_overruled(file.kind, queries.every_version(file.kind, file.rows), decided, file.rows)
    return replace(file, rows=rows), overruled


def _under_every_name(file: DataFile) -> DataFile:
    names = markets.identifiers(ledger.head().position)
    stored = queries.every_version(file.kind, file.rows) if names else versions.no_versions(file.kind)
    return replace(file, rows=master.under_every_name(file.kind, stored, file.rows, names))


def _contested(file: DataFile, set_aside: Collection[int]) -> list[int]:
    return rulings.contested(file.kind, queries.every_version(file.kind, file.rows), set_aside, file.rows)


def _record(writer: Writer, file: DataFile, imported: DataImported, caused_by: int | None) -> DataImport:
    kind = file.kind
    attachments, like = repeats.attachments(file, imported.feed)
    event = writer.append(
        data_stream(kind.name),
        imported,
        caused_by=caused_by,
        effective_date=pc.min(file.rows[kind.date_column]).as_py()
        if kind.date_column in file.rows.column_names
        else None,
        attachments=attachments,
        like=like,
    )
    return DataImport.objects.get(position=event.position)
