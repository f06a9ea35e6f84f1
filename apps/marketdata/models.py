from typing import Any

import pyarrow as pa
from django.db import models

from apps.ledger.models import Projection
from apps.marketdata.arrays import from_parquet


class DataImport(Projection):
    """What one imported file changed."""

    position = models.BigIntegerField("event", primary_key=True)
    recorded_at = models.DateTimeField()
    kind = models.CharField(max_length=20)
    name = models.TextField("file")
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


class Segment(Projection):
    """Every version of one kind's rows in one year, as Parquet, so that a read costs the same after any number of imports."""

    pk = models.CompositePrimaryKey("kind", "year")
    kind = models.CharField(max_length=20)
    year = models.IntegerField()  # 0 for the kinds that are kept in one piece
    content = models.BinaryField()

    @classmethod
    def same_content(cls, stored: dict[str, Any], rebuilt: dict[str, Any]) -> bool:
        """Another release of pyarrow writes other bytes for the same rows."""
        try:
            return bool(from_parquet(stored["content"]).equals(from_parquet(rebuilt["content"])))
        except (pa.ArrowException, OSError, TypeError):
            return False
