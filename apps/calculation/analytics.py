"""A stored index's analytics. They are in no event and no table: each is worked out when it is asked for."""

from datetime import date

from apps.calculation import inputs, queries, shown
from apps.engine.bonds.analytics import Analytics, analyse
from apps.indices.models import Index
from apps.ledger import database


def on(index: Index, day: date | None = None, position: int | None = None) -> Analytics:
    """At a day's close, by default the last, from the market as the run behind that level saw it. To be shown."""
    with database.snapshot():
        close = queries.close(index, day, position)
        view, day = inputs.View.of(index.code, close.run.known_position), close.level.date
        found = analyse(view.standing.version_on(day).methodology, view.market(), close.constituents, day)
        return shown.analytics(found, queries.identifiers(index.code, position))
