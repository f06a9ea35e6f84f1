from django.db import models
from django.utils import timezone

from apps.engine import results, revision
from apps.ledger.fields import DecimalText, Versioned
from apps.ledger.models import Projection


class Run(Projection):
    pk = models.CompositePrimaryKey("code", "position")
    code = models.CharField(max_length=40)
    position = models.BigIntegerField()
    last_position = models.BigIntegerField()  # of its selections and rebalances
    known_position = models.BigIntegerField()
    through_date = models.DateField()
    revised_date = models.DateField(null=True)
    earliest_date = models.DateField(null=True)  # of the levels that it added, changed or withdrew
    underlying_is_series = models.BooleanField()
    terminated_date = models.DateField(null=True)
    deferred_date = models.DateField(null=True)  # its last day, if that day's selection is still to be made
    engine_revision = models.IntegerField(default=revision.FIRST, db_default=revision.FIRST)

    @property
    def is_outdated(self) -> bool:
        """Whether an earlier revision of the engine calculated it."""
        return self.engine_revision < revision.CURRENT


class Level(Versioned):
    pk = models.CompositePrimaryKey("code", "date", "position")
    code = models.CharField(max_length=40)
    date = models.DateField()
    level = DecimalText()
    divisor = DecimalText(null=True)
    stale = models.JSONField()
    correction_pending = models.BooleanField()

    def record(self) -> results.Level:
        return results.Level(self.date, self.level, self.divisor, tuple(self.stale))


class Hold(Versioned):
    """Superseded when its day is published, or is held again with other findings."""

    pk = models.CompositePrimaryKey("code", "date", "position")
    code = models.CharField(max_length=40)
    date = models.DateField()
    level = DecimalText()
    findings = models.JSONField()
    released_position = models.BigIntegerField(null=True)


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
    engine_revision = models.IntegerField(default=revision.FIRST, db_default=revision.FIRST)  # that stored it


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


class Job(models.Model):
    """One attempt to calculate an index. This is the machinery's own diary, and no part of the ledger."""

    class State(models.TextChoices):
        QUEUED = "queued"
        DONE = "done"
        WAITING = "waiting", "Waiting for data"
        HELD = "held"
        FAILED = "failed"
        LOST = "lost"

    code = models.CharField("index", max_length=40)
    through_date = models.DateField("through", null=True)
    basis = models.TextField(blank=True)  # what the schedule saw; it tries again only when that changes
    state = models.CharField(max_length=10, choices=State, default=State.QUEUED)
    message = models.TextField(blank=True)
    queued_at = models.DateTimeField("queued", default=timezone.now)
    attempt = models.IntegerField(default=1, db_default=1)  # 1, and 1 for each just before it that stopped its worker
    started_at = models.DateTimeField("started", null=True)
    alive_at = models.DateTimeField(null=True)  # when its worker last showed that it was still at it
    finished_at = models.DateTimeField("finished", null=True)
    seconds = models.FloatField(null=True)

    class Meta:
        verbose_name = "run"
        default_permissions = ("view",)
        indexes = [
            models.Index(fields=["code", "id"], name="calculation_job_code"),
            models.Index(fields=["state", "id"], name="calculation_job_state"),
        ]

    def __str__(self) -> str:
        return f"Run {self.pk} of {self.code}"
