"""Checkpoints: all that an index carries from the end of one day to the next."""

import datetime
import json
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, TypeAdapter

_UNLESS_EMPTY = Field(exclude_if=lambda value: not value)  # so that an index with no use for a field keeps its text


@dataclass(frozen=True)
class Pending:
    """Shares that were fixed on a selection day and wait for their rebalance day."""

    selection_date: datetime.date
    rebalance_date: datetime.date
    shares: dict[str, Decimal]
    buckets: dict[str, str]
    supplied_in_shares: bool = False
    # If the shares are only indicative: the target weights, which the rebalance day's closes are to turn into shares.
    weights: Annotated[dict[str, Decimal], _UNLESS_EMPTY] = field(default_factory=dict)


@dataclass(frozen=True)
class Reviews:
    """What past selections mean for coming ones."""

    pending: tuple[Pending, ...]
    buckets: dict[str, str]  # as of the selection in force
    left_dates: dict[str, datetime.date]  # the rebalance day on which each former member left
    memory: dict[str, str]  # of the last selection


class SetPrice(NamedTuple):
    """That of a spin-off's child, which stands until its next close."""

    ex_date: datetime.date
    price: Decimal


@dataclass(frozen=True)
class BasketState:
    date: datetime.date
    shares: dict[str, Decimal]
    divisor: Decimal
    reviews: Reviews
    kind: Literal["basket"] = "basket"
    set_prices: dict[str, SetPrice] = field(default_factory=dict)
    # The spin-offs' children that are to leave after their first close, each with its ex-date.
    children: Annotated[dict[str, datetime.date], _UNLESS_EMPTY] = field(default_factory=dict)


@dataclass(frozen=True)
class BucketState:
    formula: str
    points: Decimal  # its part of the level, unrounded
    shares: dict[str, Decimal]  # of a bond, the face


@dataclass(frozen=True)
class BucketsState:
    date: datetime.date
    buckets: dict[str, BucketState]  # a bond index has one, with an empty name
    reviews: Reviews
    kind: Literal["buckets"] = "buckets"
    set_prices: dict[str, SetPrice] = field(default_factory=dict)


@dataclass(frozen=True)
class Hedge:
    """One period's forward sale, with the values that it is measured from."""

    start_date: datetime.date
    end_date: datetime.date
    level: Decimal
    underlying: Decimal
    notional: Decimal  # in the hedged currency, for each point of `level`
    forward: Decimal


@dataclass(frozen=True)
class HedgedState:
    date: datetime.date
    level: Decimal  # this and `spot` are of the last day that had a level
    spot: Decimal
    hedge: Hedge
    days_disrupted: int = 0
    kind: Literal["hedged"] = "hedged"


@dataclass(frozen=True)
class DecrementState:
    date: datetime.date
    level_date: datetime.date  # the last day that had a level
    level: Decimal
    underlying: Decimal
    kind: Literal["decrement"] = "decrement"


@dataclass(frozen=True)
class ChainedState:
    """Of an index whose level is its last one times a day's growth. The inputs are those of `level_date`."""

    date: datetime.date
    level_date: datetime.date  # the last day that had a level
    level: Decimal
    underlying: Decimal | None = None
    fx: Decimal | None = None
    kind: Literal["chained"] = "chained"


State = BasketState | BucketsState | HedgedState | DecrementState | ChainedState


@cache
def _adapter() -> TypeAdapter[State]:
    return TypeAdapter(Annotated[State, Field(discriminator="kind")])


def dump_state(state: State) -> str:
    """JSON, with decimals as strings and keys in order, so that equal states are equal text."""
    return json.dumps(_adapter().dump_python(state, mode="json"), sort_keys=True, separators=(",", ":"))


def load_state(text: str) -> State:
    return _adapter().validate_json(text)
