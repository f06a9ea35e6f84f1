"""What a file would do, for the person about to record it."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import Any

from apps.engine.adjustments import Adjustment, adjust
from apps.engine.arithmetic import exact
from apps.engine.calendars import Calendar
from apps.engine.market import Market
from apps.engine.pricing import Pricer
from apps.marketdata import assembly, queries, versions
from apps.marketdata.arrays import rows
from apps.marketdata.files.reader import DataFile
from apps.marketdata.kinds import ACTIONS, Kind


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


def per_share(market: Market, file: DataFile) -> list[Adjustment]:
    """What each action in a file does to a share, at the last price before its ex-date."""
    found = []
    for action in assembly.actions(versions.change(ACTIONS, versions.no_versions(ACTIONS), file.rows, None).rows):
        eve = action.ex_date - timedelta(1)
        if action.changes_a_share and (last := market.prices.last_close(action.security, eve)):
            first = min(market.prices.dates[0], last[0]) - timedelta(1)
            every_day = Calendar("every day", first, action.ex_date, list(queries.every_day(first, action.ex_date)))
            pricer = Pricer(market, every_day, market.currency(action.security, eve))
            with exact():
                found.append(adjust(action, pricer.price(action.security, eve), pricer, eve))
    return found
