"""The record of the faulty rows that feeds' files were imported without."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

import pyarrow.compute as pc

from apps.console.output import counted
from apps.engine.market.actions import TERMS
from apps.ledger.events import Payload
from apps.ledger.models import Event
from apps.ledger.operations import Writer
from apps.marketdata import queries
from apps.marketdata.files.faulty_rows import FaultyRow
from apps.marketdata.kinds import ACTIONS, KINDS, REFERENCE, SECURITIES, WITHHOLDING, Kind

# An index notices by itself that a price, a rate or a level is missing, and waits. It cannot notice one of these.
UNNOTICED = (ACTIONS, REFERENCE, SECURITIES, WITHHOLDING)


class RowsSetAside(Payload):
    """Its cause is the import that they were left out of. A row that is on record already is not listed again."""

    event_type = "market.rows_set_aside"

    kind: str
    feed: str
    rows: tuple[FaultyRow, ...]

    def summary(self) -> str:
        return f"{counted(len(self.rows), 'faulty row')} of {self.kind} from feed {self.feed} set aside"


class SetAside(NamedTuple):
    kind: Kind
    row: FaultyRow
    position: int


def _stream(kind: Kind) -> str:
    return f"faulty/{kind.name}"


def record(writer: Writer, kind: Kind, feed: str, rows: Collection[FaultyRow], imported: int) -> None:
    writer.append(_stream(kind), RowsSetAside(kind=kind.name, feed=feed, rows=tuple(rows)), caused_by=imported)


def so_far(kinds: Iterable[Kind], position: int) -> tuple[SetAside, ...]:
    streams = tuple(map(_stream, kinds))
    events = Event.objects.filter(stream__in=streams, position__lte=position).order_by("-position")
    last = events.values_list("position", "hash").first()
    return _through(streams, *last) if last else ()


@lru_cache(maxsize=16)
def _through(streams: tuple[str, ...], position: int, its_hash: str) -> tuple[SetAside, ...]:
    events = Event.objects.filter(stream__in=streams, position__lte=position).order_by("position")
    bodies = ((event.position, event.body_as(RowsSetAside)) for event in events)
    return tuple(SetAside(KINDS[body.kind], row, at) for at, body in bodies for row in body.rows)


def is_made_good(aside: SetAside, names: Collection[str], position: int) -> bool:
    """Whether a later import has a row in its place. `names` are all those of the security that it is about."""
    kind, row = aside.kind, aside.row
    wanted = pc.field("position") > aside.position
    wanted &= pc.field("country" if kind is WITHHOLDING else "security").isin(list(names))
    if row.date:
        wanted &= pc.field("ex_date") == row.date if kind is ACTIONS else pc.field("date") >= row.date
    if kind is REFERENCE or (kind is ACTIONS and row.what in TERMS):
        wanted &= pc.field("field" if kind is REFERENCE else "type") == (row.what or "")
    return bool(queries.table(kind, position).filter(wanted).num_rows)
