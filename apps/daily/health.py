"""Routes for whatever watches the service."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import redis
from django.conf import settings
from django.db import Error, connection
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Count
from django.http import HttpRequest, JsonResponse
from django.utils import timezone
from django.views.decorators.http import require_safe
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from apps.calculation.models import Hold, Job
from apps.daily import calendars, closes, latest
from apps.governance.changes import KINDS
from apps.governance.models import Letter, Proposal
from apps.indices.models import Index
from apps.ledger import queries as ledger


@require_safe
def alive(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"alive": True})


@require_safe
def ready(request: HttpRequest) -> JsonResponse:
    """Whether this process can serve. It says what is wrong, and no more, as it needs no login."""
    checks = {}
    try:
        executor = MigrationExecutor(connection)
        checks["database"] = "needs migrating" if executor.migration_plan(executor.loader.graph.leaf_nodes()) else "ok"
    except Error:
        checks["database"] = "unreachable"
    if settings.REDIS_URL:
        try:
            checks["redis"] = "ok" if latest.client(settings.REDIS_URL).ping() else "unreachable"
        except redis.RedisError:
            checks["redis"] = "unreachable"
    return JsonResponse(checks, status=200 if set(checks.values()) == {"ok"} else 503)


def metrics() -> bytes:
    """In Prometheus's text format. They are read from the database, so every web process gives the same."""
    registry = CollectorRegistry()
    registry.register(_Metrics())
    return generate_latest(registry)


class _Metrics(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        now, ticked = timezone.now(), None
        with suppress(redis.RedisError):  # the rest is needed most when something is down
            ticked = latest.get("schedule", "tick")
        due, open_proposals = closes.due(now), Proposal.objects.filter(status=Proposal.Status.OPEN)
        for name, help_text, value in (
            ("ledger_position", "Events in the ledger", ledger.head().position),
            (
                "schedule_last_tick_timestamp_seconds",
                "When the schedule last ticked",
                ticked.at.timestamp() if ticked else 0,
            ),
            ("closes_due", "Indices whose close time has come, with no level yet", len(due)),
            ("closes_late", "Those of them that are past their deadline", sum(each.is_late for each in due)),
            (
                "levels_held",
                "Levels that a check is holding",
                Hold.objects.current().filter(released_position=None).count(),
            ),
            ("letters_unsent", "Emails that wait to be sent", Letter.objects.filter(sent_at=None).count()),
        ):
            yield GaugeMetricFamily(f"indexadmin_{name}", help_text, value=value)
        yield _calendars_ending(now.date())
        yield _by("indices", "Indices", Index.objects.all(), "status", Index.Status.values)
        yield _by("proposals_open", "Open proposals", open_proposals, "kind", KINDS)
        recent = Job.objects.filter(queued_at__gte=now - timedelta(1))
        yield _by("runs_last_day", "Runs in the last 24 hours", recent, "state", Job.State.values)


def _calendars_ending(today: date) -> GaugeMetricFamily:
    help_text = "Days until a calendar that a running index needs ends, while that is warned of; below 0 once it has"
    family = GaugeMetricFamily("indexadmin_calendar_days_left", help_text, labels=["calendar"])
    for ending in calendars.endings(today):
        family.add_metric([ending.calendar], ending.days_left)
    return family


def _by(name: str, help_text: str, rows: Any, label: str, values: Iterable[str]) -> GaugeMetricFamily:
    """Each value has a sample, even of 0: an alert on a rise cannot see one that appears from nowhere."""
    family = GaugeMetricFamily(f"indexadmin_{name}", help_text, labels=[label])
    counts = dict.fromkeys(values, 0) | dict(rows.values_list(label).annotate(count=Count("*")).order_by(label))
    for value, count in sorted(counts.items()):
        family.add_metric([value], count)
    return family
