"""The record of the faulty rows that feeds' files were imported without, and of the good rows that replaced them."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple

import pyarrow.compute as pc

from apps.console.output import counted
from apps.engine.market import Identifiers
from apps.engine.market.actions import TERMS
from apps.ledger import queries as ledger
from apps.ledger.events import Payload
from apps.ledger.models import Event
from apps.ledger.operations import Writer
from apps.marketdata import versions
from apps.marketdata.files.faulty_rows import FaultyRow
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, KINDS, REFERENCE, SECURITIES, WITHHOLDING, Kind
from apps.marketdata.markets import markets
from apps.marketdata.wording import kind_name

# An index notices by itself that a price, a rate or a level is missing, and waits. It cannot notice one of these.
UNNOTICED = (ACTIONS, REFERENCE, SECURITIES, WITHHOLDING)


class RowsSetAside(Payload):
    """Its cause is the import that they were left out of. A row that is on record already is not listed again."""

    event_type = "market.rows_set_aside"

    kind: str
    feed: str
    rows: tuple[FaultyRow, ...]

    def summary(self) -> str:
        return f"{counted(len(self.rows), 'faulty row')} of {kind_name(self.kind)} from {self.feed} set aside"


class RowsReplaced(Payload):
    """Its cause is the import that has good rows in their place."""

    event_type = "market.rows_replaced"

    rows: tuple[tuple[int, int], ...]  # each by the position of the event that lists it, and its place in that list

    def summary(self) -> str:
        return f"{counted(len(self.rows), 'faulty row')} replaced"


class SetAside(NamedTuple):
    kind: Kind
    row: FaultyRow
    position: int
    number: int
    is_replaced: bool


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
    events = list(Event.objects.filter(stream__in=streams, position__lte=position).order_by("position"))
    replaced = {row for event in events if isinstance(event.body, RowsReplaced) for row in event.body.rows}
    return tuple(
        SetAside(KINDS[event.body.kind], row, event.position, number, (event.position, number) in replaced)
        for event in events
        if isinstance(event.body, RowsSetAside)
        for number, row in enumerate(event.body.rows)
    )


def note_replacements(writer: Writer, file: DataFile, imported: int, *, is_by_hand: bool) -> None:
    """A good row counts even if it repeats the stored one; but not while its file still has the faulty one too."""
    if file.kind not in UNNOTICED or not (earlier := so_far([file.kind], imported)):
        return
    still_faulty, names = {row.cells for row in file.faulty}, markets.identifiers(ledger.head().position)
    rows = versions.complete(file.kind, file.rows)
    replaced = [
        (each.position, each.number)
        for each in earlier
        if not each.is_replaced and each.row.cells not in still_faulty
        if rows.filter(_in_place_of(each, names, is_by_hand=is_by_hand)).num_rows
    ]
    if replaced:
        writer.append(_stream(file.kind), RowsReplaced(rows=tuple(replaced)), caused_by=imported)


def _in_place_of(aside: SetAside, names: Identifiers, *, is_by_hand: bool) -> pc.Expression:
    kind, row = aside.kind, aside.row
    if row.action_id:
        return pc.field("action_id") == row.action_id
    subject = [row.names[0], *names.related(row.names[:1])]
    wanted = pc.field("country" if kind is WITHHOLDING else "security").isin(subject)
    if kind is not ACTIONS:
        wanted &= pc.field("date") >= row.date if row.date else pc.scalar(True)
        return wanted & (pc.field("field") == row.what) if kind is REFERENCE and row.what else wanted
    has_a_type = row.what in TERMS
    if not (row.date and has_a_type) and not is_by_hand:  # only people can tell which action was meant
        return pc.scalar(False)
    wanted &= pc.field("ex_date") == row.date if row.date else pc.scalar(True)
    return wanted & (pc.field("type") == row.what) if has_a_type else wanted
