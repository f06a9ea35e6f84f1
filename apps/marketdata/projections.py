import pyarrow as pa
import pyarrow.compute as pc

from apps.ledger.folding import projects
from apps.ledger.hashing import canonical, sha256
from apps.ledger.models import Event
from apps.marketdata import queries, versions
from apps.marketdata.arrays import from_parquet, side_by_side, to_parquet
from apps.marketdata.events import DataImported
from apps.marketdata.kinds import KINDS, Kind
from apps.marketdata.models import DataImport, Segment


def fingerprint(kind: str, options: dict[str, str], content_hash: str) -> str:
    """The same for the same bytes read in the same way, whatever the file is called."""
    return sha256(canonical([content_hash, {**options, "kind": kind}]).encode())


@projects(DataImported)
def add_versions(event: Event, imported: DataImported) -> None:
    kind, rows = KINDS[imported.kind], from_parquet(event.attachment("rows"))
    stored = queries.segments(kind, set(pc.unique(_years(kind, rows)).to_pylist()))
    current = versions.latest(kind, pa.concat_tables([versions.no_versions(kind), *stored.values()]))
    change = versions.change(kind, current, rows, event.position, imported.reaffirms)
    years = _years(kind, change.rows)

    def segment(year: int) -> Segment:
        table = pa.concat_tables(
            [stored.get(year, versions.no_versions(kind)), change.rows.filter(pc.equal(years, year))]
        )
        return Segment(kind=kind.name, year=year, content=to_parquet(table), position=event.position)

    for each in side_by_side(segment, sorted(pc.unique(years).to_pylist())):
        each.save(force_insert=each.year not in stored)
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


def _years(kind: Kind, table: pa.Table) -> pa.Array:
    """Each row's segment. Only a date that is part of the key will do: an action's ex-date can be amended."""
    return pc.year(table["date"]) if "date" in kind.key else pa.repeat(0, table.num_rows)
