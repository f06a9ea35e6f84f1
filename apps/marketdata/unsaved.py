"""Segments that a run of imports has added to, kept in memory until the run ends or somebody reads them.

Saving them after each import would make a folder of one file for each security take as long as the square of its size.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import pyarrow as pa

from apps.ledger import folding
from apps.marketdata.arrays import side_by_side, to_parquet
from apps.marketdata.models import Segment

_MOST_CHUNKS = 32


class Unsaved(NamedTuple):
    versions: pa.Table
    position: int


_unsaved: ContextVar[dict[tuple[str, int], Unsaved] | None] = ContextVar("unsaved", default=None)


@folding.around_refolds
@contextmanager
def saved_at_the_end() -> Iterator[None]:
    """If it fails nothing is saved, so it belongs within one transaction."""
    if _unsaved.get() is not None:
        yield
        return
    token = _unsaved.set({})
    try:
        yield
        save()
    finally:
        _unsaved.reset(token)


def of(kind: str) -> dict[int, pa.Table]:
    """By year."""
    return {year: each.versions for (name, year), each in (_unsaved.get() or {}).items() if name == kind}


def put(kind: str, year: int, versions: pa.Table, position: int) -> None:
    unsaved = _unsaved.get()
    assert unsaved is not None
    is_scattered = versions["position"].num_chunks > _MOST_CHUNKS
    unsaved[kind, year] = Unsaved(versions.combine_chunks() if is_scattered else versions, position)


def save() -> None:
    if not (unsaved := _unsaved.get()):
        return

    def segment(key: tuple[str, int]) -> Segment:
        versions, position = unsaved[key]
        return Segment(kind=key[0], year=key[1], content=to_parquet(versions.combine_chunks()), position=position)

    for each in side_by_side(segment, sorted(unsaved)):
        each.save()
    unsaved.clear()
