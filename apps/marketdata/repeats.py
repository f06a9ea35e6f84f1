"""Recognising a file that largely repeats an earlier one, as when a vendor sends its whole history every day."""

import re

import pyarrow as pa
import pyarrow.parquet as pq

from apps.ledger import blobs
from apps.ledger.errors import LedgerDamaged
from apps.ledger.models import Event
from apps.marketdata import versions
from apps.marketdata.arrays import from_parquet, to_parquet
from apps.marketdata.files.reader import DataFile
from apps.marketdata.models import DataImport

_IMPORTS_SEARCHED = 5000  # a vendor may send a file for each security
_LARGEST_PLAIN_TABLE = 512 * 2**20  # bytes; a backup or a pack takes no file of more than twice that
_DATE, _DIGITS = re.compile(r"(?<!\d)(19|20)\d\d\D?[01]\d\D?[0-3]\d"), re.compile(r"\d+")


def attachments(file: DataFile, feed: str | None) -> tuple[dict[str, bytes], dict[str, str]]:
    """An import's attachments; and if it repeats an earlier import, the hashes of that one's."""
    earlier = _repeated_import(file, feed)
    is_plain = earlier is not None and file.rows.nbytes <= _LARGEST_PLAIN_TABLE
    rows = _plain_parquet(file.rows) if is_plain else to_parquet(file.rows)
    return {"original": file.content, "rows": rows}, earlier.blob_hashes if earlier else {}


def _repeated_import(file: DataFile, feed: str | None) -> Event | None:
    """The likeliest by its name, if that had a row under the same key for at least half of this file's rows."""
    if file.rows.nbytes < blobs.SMALLEST_PACKED:
        return None
    kind = file.kind
    large_enough = DataImport.objects.filter(kind=kind.name, rows__gte=file.rows.num_rows // 2).order_by("-position")
    recent = list(large_enough.values_list("name", "feed", "position")[:_IMPORTS_SEARCHED])
    if not recent:
        return None
    *_, position = max((_likeness(name, file.name), sender == feed, position) for name, sender, position in recent)
    event = Event.objects.get(position=position)
    try:
        tables = from_parquet(event.attachment("rows")), file.rows
    except LedgerDamaged:  # that is for `verify` to report
        return None
    old, new = (versions.key_columns(kind, versions.complete(kind, table)) for table in tables)
    return event if (versions.matching(old, new) >= 0).mean() >= 0.5 else None


def _likeness(one: str, other: str) -> int:
    """Names may be the same but for a date; or, which says less, but for any digits."""
    return sum(varying.sub("", one) == varying.sub("", other) for varying in (_DATE, _DIGITS))


def _plain_parquet(table: pa.Table) -> bytes:
    """With no compression and no dictionary, one more row leaves the others' bytes as they were. The ledger compresses it."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="none", use_dictionary=False, write_statistics=False)
    return bytes(sink.getvalue())
