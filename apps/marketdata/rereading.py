"""Stored files that this release reads otherwise than the one that imported them. Their rows stay as they were read."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.errors import Refusal
from apps.ledger.models import Event
from apps.marketdata import queries, versions
from apps.marketdata.events import DataImported
from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import read_file
from apps.marketdata.kinds import ACTIONS, FX, REFERENCE, SECURITIES, Kind

_CURRENCY_COLUMNS = (
    (SECURITIES, ("currency",)),
    (ACTIONS, ("currency",)),
    (REFERENCE, ("value",)),
    (FX, ("base", "quote")),
)


def pence_read_as_pounds() -> Iterator[str]:
    """The first release put every currency into capitals, GBp too. Only rows that are still in force count."""
    for kind, columns in _CURRENCY_COLUMNS:
        in_force = queries.table(kind)
        in_pounds = _with_value(in_force, columns, "GBP")
        for event in Event.objects.filter(position__in=pc.unique(in_pounds["position"]).to_pylist()).order_by(
            "position"
        ):
            imported = event.body_as(DataImported)
            try:
                options = Options.from_given({**imported.options, "kind": kind.name})
                rows = read_file(imported.name, event.attachment("original"), options).rows
            except Refusal:  # it is not as the first release read it, for whatever reason
                continue
            if _lacks(kind, in_force, _with_value(rows, columns, "GBX")):
                yield (
                    f"{imported.name}, imported as event {event.position}, has GBp, which was read as pounds. "
                    "Import it with --again, to have it read as pence"
                )


def _with_value(table: pa.Table, columns: tuple[str, ...], value: str) -> pa.Table:
    found = [table.filter(pc.field(name) == value) for name in columns if name in table.column_names]
    return pa.concat_tables([table.slice(0, 0), *found])


def _lacks(kind: Kind, in_force: pa.Table, rows: pa.Table) -> bool:
    return bool(rows.num_rows and versions.change(kind, in_force, rows, None).rows.num_rows)
