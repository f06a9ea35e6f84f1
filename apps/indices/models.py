import json
from functools import cached_property

from django.db import models

from apps.engine.methodology import Methodology, parse_methodology
from apps.ledger.fields import DecimalText, Versioned
from apps.ledger.models import Projection


class Index(Projection):
    class Status(models.TextChoices):
        DRAFT = "draft"

    code = models.CharField(max_length=40, primary_key=True)
    name = models.TextField()
    currency = models.CharField(max_length=3)
    formula = models.CharField(max_length=20)
    return_type = models.CharField(max_length=3, blank=True)
    start_date = models.DateField()
    underlying = models.TextField(blank=True)
    selections_from = models.TextField(blank=True)
    status = models.CharField(max_length=20, choices=Status, default=Status.DRAFT)
    document = models.TextField()  # the methodology, as JSON
    position = models.BigIntegerField()  # of the event that created it

    class Meta(Projection.Meta):
        verbose_name_plural = "indices"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return self.code

    @property
    def built_on(self) -> str:
        return self.underlying or self.selections_from

    @property
    def selecting_code(self) -> str:
        """The index under whose code this one's selections are recorded."""
        return self.selections_from or self.code

    @cached_property
    def methodology(self) -> Methodology:
        return parse_methodology(json.loads(self.document), self.code)


class Selection(Versioned):
    """Finds a selection's event, which has the weights and the report."""

    pk = models.CompositePrimaryKey("code", "selection_date", "position")
    code = models.CharField(max_length=40)
    selection_date = models.DateField()
    rebalance_date = models.DateField()
    components = models.IntegerField()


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
