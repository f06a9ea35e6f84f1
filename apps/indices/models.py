from functools import cached_property

from django.db import models

from apps.engine.methodology import Methodology, holds_securities, parse_methodology
from apps.indices.policy import Policy
from apps.ledger.fields import DecimalText, Versioned
from apps.ledger.models import Projection


class Index(Projection):
    class Status(models.TextChoices):
        DRAFT = "draft"
        LIVE = "live"
        SUSPENDED = "suspended"
        TERMINATING = "terminating"
        TERMINATED = "terminated"

    RUNNING = (Status.LIVE, Status.SUSPENDED, Status.TERMINATING)

    code = models.CharField(max_length=40, primary_key=True)
    name = models.TextField()
    description = models.TextField(blank=True)
    currency = models.CharField(max_length=3)
    formula = models.CharField(max_length=20)
    return_type = models.CharField(max_length=3, blank=True)
    start_date = models.DateField()
    underlying = models.TextField(blank=True)
    selections_from = models.TextField(blank=True)
    status = models.CharField(max_length=20, choices=Status)
    live_date = models.DateField(null=True)
    final_date = models.DateField(null=True)
    is_public = models.BooleanField()
    position = models.BigIntegerField()  # of the event that created it
    launch_position = models.BigIntegerField(null=True)
    decided_position = models.BigIntegerField()  # of the last event that changed its standing
    has_withheld_data = models.BooleanField()
    calendar = models.JSONField()
    document = models.JSONField()  # the latest version of its methodology
    policy = models.JSONField()

    class Meta(Projection.Meta):
        verbose_name_plural = "indices"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return self.code

    @cached_property
    def methodology(self) -> Methodology:
        return parse_methodology(self.document, self.code)

    @cached_property
    def settings(self) -> Policy:
        return Policy.model_validate(self.policy)

    @property
    def holds_securities(self) -> bool:
        return holds_securities(self.formula)

    @property
    def built_on(self) -> str:
        return self.underlying or self.selections_from

    @property
    def selecting_code(self) -> str:
        """The index under whose code this one's selections are recorded."""
        return self.selections_from or self.code


class Involvement(Projection):
    """A security that an index has ever selected. Data on any other cannot alter a level that reads its selections back."""

    pk = models.CompositePrimaryKey("security", "code")
    security = models.CharField(max_length=200)
    code = models.CharField(max_length=40, db_index=True)


class Selection(Versioned):
    """Finds a selection's event, which has the weights and the report."""

    pk = models.CompositePrimaryKey("code", "selection_date", "position")
    code = models.CharField(max_length=40)
    selection_date = models.DateField()
    rebalance_date = models.DateField()
    components = models.IntegerField()  # none while it waits for the committee
    by_committee = models.BooleanField()


class Rebalance(Versioned):
    """Finds a rebalance's event, which has the shares."""

    pk = models.CompositePrimaryKey("code", "selection_date", "position")
    code = models.CharField(max_length=40)
    selection_date = models.DateField()
    date = models.DateField()
    components = models.IntegerField()
    divisor = DecimalText(null=True)
    joined = models.JSONField()
    left = models.JSONField()
