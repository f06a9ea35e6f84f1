"""One day of each bucket of an index that can hold bonds, read back from the day's journal."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ZERO
from apps.engine.bonds.pricing import BondPricer
from apps.engine.formulas.buckets import SHARED, bond_pricer
from apps.engine.market import Market
from apps.engine.methodology import Income
from apps.engine.results import JournalEntry, Replay
from apps.engine.state import BucketsState, BucketState


class BucketDay(NamedTuple):
    """Values are in the index's currency."""

    name: str
    before: BucketState
    previous_value: Decimal
    held: dict[str, Decimal]  # at the close
    value: Decimal
    cash: dict[str, Decimal]  # by security: what bonds paid that day, or what the shares of an emptied bucket fetched
    divisor: Decimal | None = None  # of a bucket of shares that still holds some

    @property
    def points_for_each_unit(self) -> Decimal:
        """Of value, or of cash."""
        return 1 / self.divisor if self.divisor else self.before.points / self.previous_value

    @property
    def all_cash(self) -> Decimal:
        return sum(self.cash.values(), ZERO)

    @property
    def points(self) -> Decimal:
        if self.divisor:
            return self.value / self.divisor
        return self.before.points * (self.value + self.all_cash) / self.previous_value


def pricer_for(methodology: Income, market: Market, before: BucketsState, result: Replay) -> BondPricer:
    pricer = bond_pricer(methodology, market)
    for state in (before, *result.states):
        pricer.set_prices |= state.set_prices if isinstance(state, BucketsState) else {}
    return pricer


def of(pricer: BondPricer, before: BucketsState, result: Replay) -> Iterator[BucketDay]:
    """`result` is the replay of one day from `before`."""
    day = result.levels[-1].date

    for name, bucket in before.buckets.items():
        was = sum((count * pricer.value(security, before.date) for security, count in bucket.shares.items()), ZERO)
        own = [entry for entry in result.journal if entry.security in bucket.shares and entry.step != "after_close"]
        held = bucket.shares | {entry.security or "": entry.after for entry in own if entry.item == "shares"}
        divisor = None
        if bucket.formula == "bond":
            cash = _own_part(_by_security([entry for entry in own if entry.item == "cash"]), held, result)
        else:
            held |= {each.security: each.shares for each in result.constituents if each.bucket == name}
            divisor = next((entry.after for entry in own if entry.item == "divisor"), was / bucket.points)
            cash = {} if divisor else {security: -change for security, change in _by_security(own).items()}
        held = {security: count for security, count in held.items() if count}
        value = sum((count * pricer.value(security, day) for security, count in held.items()), ZERO)
        yield BucketDay(name, bucket, was, held, value, cash, divisor or None)


def _by_security(entries: list[JournalEntry]) -> dict[str, Decimal]:
    found: dict[str, Decimal] = {}
    for entry in entries:
        found[entry.security or ""] = found.get(entry.security or "", ZERO) + (entry.value_change or ZERO)
    return found


def _own_part(cash: dict[str, Decimal], held: Mapping[str, Decimal], result: Replay) -> dict[str, Decimal]:
    """An exchange can have put a bond into two buckets, and its cash with it."""
    in_two = (each for each in result.constituents if SHARED in (each.bucket or "") and each.security in cash)
    return cash | {each.security: cash[each.security] * held[each.security] / each.shares for each in in_two}
