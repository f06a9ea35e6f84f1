import datetime
from dataclasses import fields
from decimal import Decimal
from typing import Any, Self

from apps.console.output import counted
from apps.engine.results import Check, Rebalance, Selection
from apps.engine.rules import later_key
from apps.indices import decisions  # noqa: F401  (registers the rest of this app's events)
from apps.ledger.events import Payload


def index_stream(code: str) -> str:
    return f"index/{code}"


def _fields_of(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


class SelectionMade(Payload):
    """A selection with its report. It supersedes any earlier one of the same day."""

    event_type = "index.selection_made"

    code: str
    selection_date: datetime.date
    rebalance_date: datetime.date
    weights: dict[str, Decimal]
    shares: dict[str, Decimal] | None
    buckets: dict[str, str]
    checks: tuple[Check, ...]
    score_columns: tuple[str, ...]
    scores: dict[str, dict[str, str]]
    memory: dict[str, str]
    warnings: tuple[str, ...]
    referrals: tuple[str, ...]
    values: dict[str, Decimal]
    proposed_weights: dict[str, Decimal]
    is_fixed_at_rebalance: bool = later_key(False)

    @classmethod
    def of(cls, code: str, selection: Selection) -> Self:
        return cls(code=code, **_fields_of(selection))

    def record(self) -> Selection:
        return Selection(**{name: value for name, value in self if name != "code"})

    def summary(self) -> str:
        if not self.weights:
            return f"{self.code}: the selection of {self.selection_date} is for the committee"
        return f"{self.code} selected {counted(len(self.weights), 'component')} for {self.rebalance_date}"


class SelectionDecided(SelectionMade):
    """A committee's: in place of one that the rules could not complete, or between reviews."""

    event_type = "index.selection_decided"


class Rebalanced(Payload):
    """The shares and divisor after a rebalance day's close. It supersedes any earlier one of the same selection."""

    event_type = "index.rebalanced"

    code: str
    date: datetime.date
    selection_date: datetime.date
    shares: dict[str, Decimal]
    divisor: Decimal | None
    joined: tuple[str, ...]
    left: tuple[str, ...]

    @classmethod
    def of(cls, code: str, rebalance: Rebalance) -> Self:
        return cls(code=code, **_fields_of(rebalance))

    def record(self) -> Rebalance:
        return Rebalance(**{name: value for name, value in self if name != "code"})

    def summary(self) -> str:
        return f"{self.code} rebalanced: {len(self.joined)} joined, {len(self.left)} left"
