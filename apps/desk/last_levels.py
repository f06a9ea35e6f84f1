"""Each index with its last level and the day's change, in one query however many there are."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import FloatField, OuterRef, QuerySet, Subquery, Value
from django.db.models.functions import Cast, NullIf

from apps.calculation import queries
from apps.calculation.models import Level
from apps.desk.panels import signed_percent
from apps.engine.arithmetic import exact
from apps.indices.models import Index


def indices() -> QuerySet[Any]:
    """Each with `last_date`, `last_level` and `previous_level`."""
    latest = Level.objects.filter(code=OuterRef("code")).current().order_by("-date")
    previous = Subquery(latest.values("level")[1:2])
    found: QuerySet[Any] = queries.indices_with_last_level().annotate(previous_level=previous)
    return found


# Levels are stored as text, so these are what a list sorts by. Nothing that is shown comes from them.
BY_LEVEL = Cast("last_level", FloatField())
BY_CHANGE = BY_LEVEL / NullIf(Cast("previous_level", FloatField()), Value(0.0))


def change(level: Decimal | None, previous: Decimal | None) -> str:
    """From one level to the next, as a percentage with its sign."""
    if level is None or not previous:
        return ""
    with exact():
        fraction = level / previous - 1
    return signed_percent(fraction)


def kind_of(index: Index, day: date, live_date: date | None) -> str:
    """A predecessor's level is no back-test, though it is from before the launch."""
    if index.methodology.is_taken_over(day):
        return "taken over"
    return "back-tested" if live_date is None or day < live_date else "published"
