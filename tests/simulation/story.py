"""What happened, in words, and the fault that ends it."""

from collections import Counter
from datetime import datetime, time
from zoneinfo import ZoneInfo

from django.utils import timezone

TORONTO = ZoneInfo("America/Toronto")


class Fault(Exception):
    """The product has broken a rule."""

    def __init__(self, rule, what):
        super().__init__(f"{rule}: {what}")
        self.rule = rule


def at(day, hour):
    """A moment in Toronto, from an hour such as "16:30"."""
    return datetime.combine(day, time.fromisoformat(hour), TORONTO)


def now():
    return timezone.now().astimezone(TORONTO)


def listed(things):
    return ", ".join(map(str, things))


class Story:
    def __init__(self):
        self.lines = []
        self.counts = Counter()

    def tell(self, sentence):
        self.lines.append(f"{now():%a %Y-%m-%d %H:%M}  {sentence}")

    def count(self, what, how_many=1):
        self.counts[what] += how_many
