"""What a replay gives back."""

import datetime
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from apps.engine.journal import Journal
from apps.engine.journal import JournalEntry as JournalEntry
from apps.engine.state import State


class Level(NamedTuple):
    date: datetime.date
    level: Decimal  # as published
    divisor: Decimal | None = None
    stale: tuple[str, ...] = ()  # the components with no close of that day


class Constituent(NamedTuple):
    security: str
    shares: Decimal
    price: Decimal
    currency: str
    fx: Decimal
    weight: Decimal
    stale: bool = False
    bucket: str | None = None


class Problem(NamedTuple):
    """Something that a person should know of, though the calculation went on."""

    date: datetime.date
    kind: str
    message: str


class Check(NamedTuple):
    """One line of a selection's report."""

    security: str
    rule: str
    value: str
    limit: str
    passed: bool


@dataclass(frozen=True)
class Selection:
    """The outcome of a selection day. It is recorded, and later replays read it back instead of selecting again."""

    selection_date: datetime.date
    rebalance_date: datetime.date
    weights: dict[str, Decimal]
    shares: dict[str, Decimal] | None = None  # only where the composition was supplied in shares
    buckets: dict[str, str] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    score_columns: tuple[str, ...] = ()
    scores: dict[str, dict[str, str]] = field(
        default_factory=dict
    )  # by security and column; what is missing is left out
    memory: dict[str, str] = field(default_factory=dict)  # what its rules pass on to the next selection
    warnings: tuple[str, ...] = ()
    referrals: tuple[str, ...] = ()  # why a live index needs its committee's approval to use it
    # One share's value as the rules saw it that day. With these recorded, an announced rebalance stands when a price is
    # corrected. A committee's selection has none.
    values: dict[str, Decimal] = field(default_factory=dict)
    proposed_weights: dict[str, Decimal] = field(default_factory=dict)  # while it is referred, `weights` is empty
    is_fixed_at_rebalance: bool = False  # whether it is the rebalance day's closes that turn its weights into shares


@dataclass(frozen=True)
class Rebalance:
    """A selection taking effect."""

    date: datetime.date
    selection_date: datetime.date
    shares: dict[str, Decimal]
    divisor: Decimal | None
    joined: tuple[str, ...]
    left: tuple[str, ...]


@dataclass
class Replay:
    levels: list[Level] = field(default_factory=list)
    states: list[State] = field(default_factory=list)  # after each quarter's last day, and after the last day replayed
    journal: Journal = field(default_factory=Journal)
    problems: list[Problem] = field(default_factory=list)
    selections: list[Selection] = field(default_factory=list)
    rebalances: list[Rebalance] = field(default_factory=list)
    constituents: list[Constituent] = field(default_factory=list)  # at the last close, before any rebalance after it
    borne: dict[datetime.date, Decimal] = field(default_factory=dict)  # points that the rules let each open lose
    terminated_date: datetime.date | None = None
    unpublished: list[Level] = field(default_factory=list)  # taken out of `levels` by whoever knows of a suspension
