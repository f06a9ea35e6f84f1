"""Faults in a bond's terms that show only once a file has been merged with the rows that it amends."""

from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from apps.engine.bonds.terms import BOND_TYPES, contradictions, coupon_without_frequency
from apps.marketdata import assembly
from apps.marketdata.arrays import rows, values
from apps.marketdata.files.faults import MOST_SHOWN, BadFile
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import REFERENCE, SECURITIES, Kind


def check(files: Sequence[DataFile], tables: assembly.Tables, stored: Callable[[Kind], pa.Table]) -> None:
    """`tables` are the latest versions after the files; `stored` gives those of a kind that it lacks."""
    sources = {s: file.name for file in files if file.kind is SECURITIES for s in values(file.rows["security"])}
    if not sources:
        return
    listed, faults = tables[SECURITIES.name], []
    for row in listed.filter(pc.is_in(listed["type"], pa.array(sorted(BOND_TYPES)))).to_pylist():
        if row["security"] in sources:
            fields = {name: str(value) for name, value in row.items() if value is not None}
            faults += [
                (row["security"], *fault) for fault in (*contradictions(fields), *coupon_without_frequency(fields))
            ]
    if not faults:
        return
    # A field that the reference data overrides depends on the day, so the engine judges it.
    reference = tables[REFERENCE.name] if REFERENCE.name in tables else stored(REFERENCE)
    dated = set(rows(reference, ("security", "field")))
    lines = [f"{sources[s]}: {name} of {s} {cause}" for s, name, cause in faults if (s, name) not in dated]
    if lines:
        more = [f"and {len(lines) - MOST_SHOWN:,} more"] if len(lines) > MOST_SHOWN else []
        raise BadFile("\n".join([*lines[:MOST_SHOWN], *more]))
