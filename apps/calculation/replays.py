"""What it takes to use a replay again, in a later attempt at the same writer's turn."""

from collections.abc import Hashable
from copy import copy
from dataclasses import fields, replace
from datetime import date
from typing import TYPE_CHECKING, Any

from django.db.models import Count, Max, Q

from apps.engine.journal import Journal
from apps.engine.market import Market
from apps.engine.results import Replay
from apps.engine.run import Decisions
from apps.engine.state import State
from apps.ledger.models import Event
from apps.marketdata.events import calendar_stream, data_stream
from apps.marketdata.kinds import KINDS

if TYPE_CHECKING:
    from apps.calculation.inputs import View


def key(view: "View", market: Market, decisions: Decisions, checkpoint: State | None, through: date) -> Hashable:
    """All that the replay reads. The positions and hashes of the turn's own decisions differ each time, and are left out."""
    of_data, of_calendars = [*map(data_stream, KINDS)], [*map(calendar_stream, market.calendars)]
    recorded = Event.objects.filter(stream__in=of_data + of_calendars, position__lte=view.position)
    so_far = recorded.aggregate(count=Count("position"), last_import=Max("position", filter=Q(stream__in=of_data)))
    seen = replace(view, position=0, standing=replace(view.standing, revisions=()))
    underlying = market.series.get(view.underlying or "")
    return repr((so_far, seen, underlying and (underlying.dates, underlying.values), decisions, checkpoint, through))


def copied(result: Replay) -> Replay:
    """With lists of its own, as callers add to them."""
    journal = Journal()
    journal.extend(result.journal)
    parts: dict[str, Any] = {each.name: copy(getattr(result, each.name)) for each in fields(Replay)}
    return replace(Replay(**parts), journal=journal)
