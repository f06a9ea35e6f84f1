"""None of this is in the ledger: intraday levels are indicative, and nothing settles on them."""

from django.db import models

from apps.ledger.fields import DecimalText


class Tick(models.Model):
    pk = models.CompositePrimaryKey("code", "at")
    code = models.CharField(max_length=40)
    at = models.DateTimeField()
    level = DecimalText()

    class Meta:
        default_permissions = ()


class TickDay(models.Model):
    """An index's ticks of one day by UTC, compressed. They are no longer among the Tick rows."""

    pk = models.CompositePrimaryKey("code", "date")
    code = models.CharField(max_length=40)
    date = models.DateField()
    content = models.BinaryField()

    class Meta:
        default_permissions = ()


class Latest(models.Model):
    """What Redis holds where there is one."""

    pk = models.CompositePrimaryKey("space", "key")
    space = models.CharField(max_length=20)
    key = models.CharField(max_length=220)
    at = models.DateTimeField()
    value = models.TextField()

    class Meta:
        default_permissions = ()
