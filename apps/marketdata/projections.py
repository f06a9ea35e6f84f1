import pyarrow as pa
import pyarrow.compute as pc

from apps.ledger.folding import projects
from apps.ledger.hashing import canonical, sha256
from apps.ledger.models import Event
from apps.marketdata import queries, unsaved, versions
from apps.marketdata.arrays import from_parquet
from apps.marketdata.events import DataImported
from apps.marketdata.kinds import KINDS, PRICES, REFERENCE, Kind
from apps.marketdata.models import DataImport


def fingerprint(kind: str, options: dict[str, str], content_hash: str) -> str:
    """The same for the same bytes read in the same way, whatever the file is called."""
    return sha256(canonical([content_hash, {**options, "kind": kind}]).encode())


@projects(DataImported)
def add_versions(event: Event, imported: DataImported) -> None:
    kind, rows = KINDS[imported.kind], from_parquet(event.attachment("rows"))
    wanted, in_memory = set(pc.unique(_years(kind, rows)).to_pylist()), unsaved.of(kind.name)
    stored = queries.saved_segments(kind, wanted - in_memory.keys()) | in_memory
    earlier = pa.concat_tables([versions.no_versions(kind), *(stored[year] for year in sorted(wanted & stored.keys()))])
    current = versions.latest(kind, _about_the_same(kind, earlier, rows))
    change = versions.change(kind, current, rows, event.position, imported.reaffirms)
    years = _years(kind, change.rows)
    with unsaved.saved_at_the_end():
        for year in pc.unique(years).to_pylist():
            added = change.rows.filter(pc.equal(years, year))
            unsaved.put(
                kind.name, year, pa.concat_tables([stored.get(year, versions.no_versions(kind)), added]), event.position
            )
    DataImport.objects.create(
        position=event.position,
        recorded_at=event.recorded_at,
        kind=kind.name,
        name=imported.name,
        feed=imported.feed,
        actor_id=event.actor_id,
        fingerprint=fingerprint(kind.name, imported.options, event.blob_hashes["original"]),
        rows=imported.rows,
        new_rows=change.new,
        changed_rows=change.superseded.num_rows,
        earliest_date=change.earliest_date,
    )


def _about_the_same(kind: Kind, earlier: pa.Table, rows: pa.Table) -> pa.Table:
    """Only a row about the same security can be superseded, except that of an action with an id, or of a basket."""
    if kind not in (PRICES, REFERENCE):
        return earlier
    return earlier.filter(pc.is_in(earlier["security"], pc.unique(rows["security"])))


def _years(kind: Kind, table: pa.Table) -> pa.Array:
    """Each row's segment. Only a date that is part of the key will do: an action's ex-date can be amended."""
    return pc.year(table["date"]) if "date" in kind.key else pa.repeat(0, table.num_rows)
