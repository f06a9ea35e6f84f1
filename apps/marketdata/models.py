from pathlib import PurePath
from typing import Any

import pyarrow as pa
from django.db import models
from simple_history.models import HistoricalRecords

from apps.ledger.models import Projection
from apps.marketdata import versions
from apps.marketdata.arrays import from_parquet
from apps.marketdata.files.options import Options
from apps.marketdata.kinds import KINDS


class DataImport(Projection):
    """What one imported file changed."""

    position = models.BigIntegerField("event", primary_key=True)
    recorded_at = models.DateTimeField()
    kind = models.CharField(max_length=20)
    name = models.TextField("file")
    feed = models.TextField(null=True)
    actor_id = models.CharField(max_length=200)
    fingerprint = models.CharField(max_length=64, db_index=True)  # of its bytes, and of how they were to be read
    rows = models.BigIntegerField()
    new_rows = models.BigIntegerField("new")
    changed_rows = models.BigIntegerField("changed")
    earliest_date = models.DateField("affects days from", null=True)

    class Meta(Projection.Meta):
        verbose_name = "import"
        default_permissions = ("view",)

    def __str__(self) -> str:
        return f"{self.name} (event {self.position})"

    @property
    def described(self) -> str:
        return f"{PurePath(self.name).name}, {f'sent by {self.feed}' if self.feed else 'by hand'}"


class Source(models.Model):
    """How one vendor's files are to be read. An upload can name it, and a feed or watched folder of that name uses it."""

    name = models.SlugField(unique=True)
    options = models.JSONField(default=dict, editable=False)

    history = HistoricalRecords()

    class Meta:
        verbose_name = "saved mapping"

    def __str__(self) -> str:
        return self.name

    @classmethod
    def options_of(cls, name: str) -> Options:
        found = cls.objects.filter(name=name).first()
        return Options(**found.options) if found else Options()


class Segment(Projection):
    """Every version of one kind's rows in one year, as Parquet, so that a read costs the same after any number of imports."""

    pk = models.CompositePrimaryKey("kind", "year")
    kind = models.CharField(max_length=20)
    year = models.IntegerField()  # 0 for the kinds that are kept in one piece
    content = models.BinaryField()
    position = models.BigIntegerField()  # of the last import that changed it

    @classmethod
    def same_content(cls, stored: dict[str, Any], rebuilt: dict[str, Any]) -> bool:
        """Another release of pyarrow writes other bytes for the same rows, and one of ours may have had fewer columns."""
        try:
            kept = versions.up_to_date(KINDS[stored["kind"]], from_parquet(stored["content"]))
            return bool(kept.equals(from_parquet(rebuilt["content"])))
        except (pa.ArrowException, OSError, TypeError, KeyError):
            return False
