"""Which closes are due."""

from datetime import date, datetime, timedelta
from functools import lru_cache, partial
from typing import Any, NamedTuple

from django.db.models import OuterRef, Subquery

from apps.calculation import queries
from apps.calculation.models import Job
from apps.engine.calendars import Calendar
from apps.indices import queries as indices
from apps.indices.models import Index
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata.kinds import CALENDARS
from apps.marketdata.markets import markets
from apps.marketdata.models import DataImport
from apps.marketdata.versions import Exclusion

_ANSWERS_KEPT = 8192


class Due(NamedTuple):
    index: Any  # an Index, with its last run and job
    day: date  # the last whose close time has passed
    is_late: bool  # whether the first day that it lacks is past its deadline, or its calendar has ended


def due(now: datetime) -> list[Due]:
    """The running indices that lack a close or a selection whose time has come, by their own calendars and clocks."""
    last_job = Job.objects.filter(code=OuterRef("code")).order_by("-id").values("id")[:1]
    decided = Event.objects.filter(position=OuterRef("decided_position")).values("hash")
    running = queries.with_last_run(Index.objects.filter(status__in=Index.RUNNING))
    running = running.annotate(job_id=Subquery(last_job), decided_hash=Subquery(decided))
    calendars = _Calendars(ledger.head().position)
    in_order = indices.with_dependents({each.code for each in running}, running)
    return [found for index in in_order if (found := _due(index, calendars.of(index), now))]


def _due(index: Any, calendar: Calendar, now: datetime) -> Due | None:
    policy = index.settings
    local = policy.local(now)
    day = min(local.date() - timedelta(local.time() < policy.close_time), index.final_date or date.max)
    days = calendar.between(index.through_date, max(min(day, calendar.last_date), index.through_date))
    has_ended = day > calendar.last_date  # so nobody can tell whether a close is owed
    if index.status == Index.Status.SUSPENDED:
        publishes_on = partial(_publishes_on, index.code, index.decided_position, index.decided_hash)
        days = list(filter(publishes_on, days))
        has_ended = has_ended and publishes_on(day)
    if index.deferred_date:
        days = [index.deferred_date, *days]
    if days:
        return Due(index, days[-1], has_ended or now >= policy.deadline(days[0]))
    if has_ended or day == index.final_date:
        return Due(index, day, has_ended or now >= policy.deadline(day))
    return None


@lru_cache(maxsize=_ANSWERS_KEPT)
def _publishes_on(code: str, position: int, event_hash: str, day: date) -> bool:
    """A standing costs a query. The hash of its last decision stands for all of it, so an answer can be kept."""
    return indices.standing(code, position).publishes_on(day)


@lru_cache(maxsize=_ANSWERS_KEPT)
def _exclusions(code: str, position: int, event_hash: str) -> tuple[Exclusion, ...]:
    return tuple(indices.standing(code, position).exclusions)


class _Calendars:
    """Each index's calculation days. Most share theirs, but one may have set some rows aside."""

    def __init__(self, position: int) -> None:
        self._position = position
        self._imports = set(DataImport.objects.filter(kind=CALENDARS.name).values_list("position", flat=True))
        if self._imports:  # an index's standing costs a query, so it is read only if one has set such rows aside
            self._imports &= indices.imports_set_aside()
        self._joint: dict[Any, Calendar] = {}

    def of(self, index: Any) -> Calendar:
        may_differ = self._imports and index.decided_position > min(self._imports)
        exclusions = _exclusions(index.code, index.decided_position, index.decided_hash) if may_differ else ()
        set_aside = frozenset(each for each in exclusions if each.position in self._imports)
        if (key := (tuple(index.calendar), set_aside)) not in self._joint:
            recorded = markets.calendars(self._position, set_aside)
            self._joint[key] = Calendar.all_open([recorded[name] for name in index.calendar])
        return self._joint[key]
