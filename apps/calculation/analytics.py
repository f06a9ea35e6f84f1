"""A stored index's analytics. They are in no event and no table: each is worked out when it is asked for."""

from datetime import date

from apps.calculation import analytics_table, inputs, queries
from apps.console.output import Table
from apps.engine.bonds.analytics import Analytics, analyse
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import database


def on(index: Index, day: date | None = None, position: int | None = None) -> Analytics:
    """At a day's close, by default the last, from the market as the run that was then the latest saw it."""
    with database.snapshot():
        close, run = queries.close(index, day, position), inputs.last_run(index.code, position)
        assert run
        market = inputs.market_for(index, run.known_position)
    return analyse(index.methodology, market, close.constituents, close.level.date)


def export_table(code: str, day: date | None, position: int | None) -> Table:
    """What `export --show analytics` prints."""
    return analytics_table.table(on(indices.index(code, position), day, position))
