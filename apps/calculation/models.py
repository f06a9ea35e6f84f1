from django.db import models

from apps.engine import results
from apps.ledger.fields import DecimalText, Versioned
from apps.ledger.models import Projection


class Run(Projection):
    pk = models.CompositePrimaryKey("code", "position")
    code = models.CharField(max_length=40)
    position = models.BigIntegerField()
    known_position = models.BigIntegerField()
    through_date = models.DateField()
    revised_date = models.DateField(null=True)
    earliest_date = models.DateField(null=True)  # of the levels that it added, changed or withdrew
    underlying_is_series = models.BooleanField()
    terminated_date = models.DateField(null=True)


class Level(Versioned):
    pk = models.CompositePrimaryKey("code", "date", "position")
    code = models.CharField(max_length=40)
    date = models.DateField()
    level = DecimalText()
    divisor = DecimalText(null=True)
    stale = models.JSONField()

    def record(self) -> results.Level:
        return results.Level(self.date, self.level, self.divisor, tuple(self.stale))


# The tables below are in no event. They are the engine's workings for an index's last run, and replay gives them again.


class Working(Projection):
    code = models.CharField(max_length=40)
    date = models.DateField()

    class Meta(Projection.Meta):
        abstract = True


class Checkpoint(Working):
    """The state after each quarter's last day, and after the last day calculated."""

    pk = models.CompositePrimaryKey("code", "date")
    state = models.TextField()


class Constituent(Working):
    """At the last close. Any earlier day's are replayed from a checkpoint."""

    pk = models.CompositePrimaryKey("code", "date", "security")
    security = models.CharField(max_length=200)
    shares = DecimalText()
    price = DecimalText()
    currency = models.CharField(max_length=3)
    fx = DecimalText()
    weight = DecimalText()
    stale = models.BooleanField()
    bucket = models.TextField(null=True)


class JournalEntry(Working):
    pk = models.CompositePrimaryKey("code", "date", "number")
    number = models.IntegerField()  # within its day
    step = models.CharField(max_length=20)
    rule = models.CharField(max_length=40)
    item = models.CharField(max_length=40)
    security = models.CharField(max_length=200, null=True)
    before = DecimalText(null=True)
    after = DecimalText()
    cause = models.TextField()
    value_change = DecimalText(null=True)
    event = models.BigIntegerField(null=True)


class Problem(Working):
    pk = models.CompositePrimaryKey("code", "date", "number")
    number = models.IntegerField()
    kind = models.CharField(max_length=40)
    message = models.TextField()
