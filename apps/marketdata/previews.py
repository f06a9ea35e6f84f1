"""What a file would do, for the person about to record it."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import Any

import numpy as np

from apps.engine.adjustments import Adjustment, adjust
from apps.engine.arithmetic import exact
from apps.engine.calendars import Calendar
from apps.engine.market import Market
from apps.engine.pricing import Pricer
from apps.marketdata import assembly, footprints, master, queries, versions
from apps.marketdata.arrays import rows
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, KINDS, Kind
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion


def changed_cells(kind: Kind, change: versions.Change, most: int) -> Iterator[tuple[str, str, Any, Any]]:
    """The first so many, each with its row's key, its column, and its two values."""
    names, old = list(kind.columns), change.superseded.slice(0, most)
    new = change.rows.take(versions.matching(versions.key_columns(kind, change.rows), versions.key_columns(kind, old)))
    cells = (
        (
            ", ".join(str(was[names.index(key)]) for key in kind.key if was[names.index(key)] is not None),
            name,
            before,
            after,
        )
        for was, becomes in zip(rows(old, names), rows(new, names), strict=True)
        for name, before, after in zip(names, was, becomes, strict=True)
        if before != after
    )
    return islice(cells, most)


def changes_by(file: DataFile, most: int) -> Iterator[str]:
    """In words, the first so many stored values that a file would replace, and a count of all that it would do."""
    stored = versions.latest(file.kind, queries.every_version(file.kind, file.rows))
    change = versions.change(file.kind, stored, file.rows, None)
    for key, name, before, after in changed_cells(file.kind, change, most):
        yield f"{key}: {name} {before or 'none'} → {after or 'none'}"
    yield f"{file.kind.name.capitalize()}: {change.new:,} new, {change.superseded.num_rows:,} changed"


def changes_of(imported: DataImport, through: date, most: int, parts: Sequence[Exclusion] = ()) -> Iterator[str]:
    """In words, the first so many things that a recorded import changed for the days up to one, or in some parts."""
    kind, whole = KINDS[imported.kind], Exclusion(imported.position, last_date=through)
    for segment in footprints.segments(imported, whole):
        own = segment.filter(np.logical_or.reduce([part.rows(kind, segment) for part in parts or [whole]])).slice(
            0, most
        )
        before = versions.latest(kind, segment, imported.position - 1)
        earlier = versions.matching(versions.key_columns(kind, before), versions.key_columns(kind, own))
        for row, match in zip(own.select(kind.columns).to_pylist(), earlier.tolist(), strict=True):
            was = before.slice(match, 1).to_pylist()[0] if match >= 0 else row
            cells = (
                f"{name} {value}" if was[name] == value else f"{name} {was[name] or 'none'} → {value or 'none'}"
                for name, value in row.items()
                if value is not None or was[name] is not None
            )
            yield ", ".join(cells) + " (new)" * (match < 0)
        if (most := most - own.num_rows) <= 0:
            return


def values_now(imported: DataImport, part: Exclusion, most: int) -> Iterator[str]:
    """The latest version of the first so many rows in a part of an import, whoever has changed them since. No volumes."""
    kind = KINDS[imported.kind]
    names = [name for name in kind.columns if name != "volume"]
    for segment in footprints.segments(imported, part):
        own, latest = segment.filter(part.rows(kind, segment)).slice(0, most), versions.latest(kind, segment)
        now = latest.take(versions.matching(versions.key_columns(kind, latest), versions.key_columns(kind, own)))
        for row in rows(now, names) if own.num_rows else ():
            yield ", ".join(f"{name} {value}" for name, value in zip(names, row, strict=True) if value is not None)


def per_share(market: Market, file: DataFile) -> list[Adjustment]:
    """What each action in a file does to a share, at the last price before its ex-date."""
    found = []
    for action in assembly.actions(versions.change(ACTIONS, versions.no_versions(ACTIONS), file.rows, None).rows):
        action, eve = master.on_its_security(action, market.identifiers), action.ex_date - timedelta(1)
        if action.changes_a_share and (last := market.prices.last_close(action.security, eve)):
            first = min(market.prices.dates[0], last[0]) - timedelta(1)
            every_day = Calendar("every day", first, action.ex_date, list(queries.every_day(first, action.ex_date)))
            pricer = Pricer(market, every_day, market.currency(action.security, eve))
            with exact():
                found.append(adjust(action, pricer.price(action.security, eve), pricer, eve))
    return found
