"""Columns for projections."""

from decimal import Decimal
from typing import TYPE_CHECKING, Any, Self, TypeVar

from django.db import models

from apps.ledger.models import Projection

M = TypeVar("M", bound="Versioned")
if TYPE_CHECKING:
    _Field = models.Field[Any, Any]
else:
    _Field = models.Field


class DecimalText(_Field):
    """A Decimal kept as text, to its last digit. Django's DecimalField goes through a float on SQLite."""

    def get_internal_type(self) -> str:
        return "TextField"

    def from_db_value(self, value: str | None, *args: Any) -> Decimal | None:
        return None if value is None else Decimal(value)

    def get_prep_value(self, value: Decimal | None) -> str | None:
        return None if value is None else format(value, "f")


class Versions(models.QuerySet[M]):
    def current(self) -> Self:
        return self.filter(superseded_position=None)

    def known_at(self, position: int | None) -> Self:
        """The rows that were in force at a position, or are now."""
        if position is None:
            return self.current()
        still = models.Q(superseded_position=None) | models.Q(superseded_position__gt=position)
        return self.filter(still, position__lte=position)

    def supersede(self, position: int) -> None:
        self.current().update(superseded_position=position)


class Versioned(Projection):
    """A projection that keeps its old rows, so that it can be read as known at any time."""

    position = models.BigIntegerField()  # of the event that brought this row
    superseded_position = models.BigIntegerField(null=True)

    objects = Versions.as_manager()

    class Meta(Projection.Meta):
        abstract = True
