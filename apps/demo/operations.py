"""Filling a ledger with the sample market, its indices and their story."""

from datetime import datetime

from django.db import transaction

from apps.calculation import operations as calculation
from apps.demo import feed, story
from apps.engine.errors import Refusal
from apps.indices import queries as indices
from apps.ledger.models import Event


class NotADemo(Refusal):
    """The ledger is somebody's own, and sample data could never be taken out of it again."""


def load(now: datetime) -> None:
    """Bring the demo up to the last close. What is there already stays as it is."""
    first = Event.objects.filter(position=1).first()
    if first and first.actor_id != story.DEMO.id:
        raise NotADemo("this ledger has events of its own; give the demo another INDEXADMIN_HOME")
    if first is None:
        with transaction.atomic():  # an interrupted first run leaves nothing behind
            story.Story(feed.last_close_date(now, story.EVENING)).tell()
    elif feed.send_closes(feed.last_close_date(now)):
        for index in indices.running():
            calculation.calculate_alone(index.code)
