"""One day of each bucket of an index that can hold bonds, read back from the day's journal."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ZERO
from apps.engine.bonds.pricing import BondPricer
from apps.engine.formulas.buckets import bond_pricer
from apps.engine.market import Action, Market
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
        family = _with_children(bucket.shares, pricer.market.actions.between(before.date, day))
        own = [entry for entry in result.journal if entry.security in family and entry.step != "after_close"]
        held, divisor = dict(bucket.shares), None
        for entry in own:  # a bond that is in two buckets has entries for each holding
            if entry.item == "shares" and entry.before == held.get(entry.security or ""):
                held[entry.security or ""] = entry.after
        if bucket.formula == "bond":
            paid = _by_security([entry for entry in own if entry.item == "cash"])
            cash = {security: value * _part_held(bucket, before, security) for security, value in paid.items()}
        else:
            held |= {each.security: each.shares for each in result.constituents if each.bucket == name}
            divisor = next((entry.after for entry in own if entry.item == "divisor"), was / bucket.points)
            cash = {} if divisor else {security: -change for security, change in _by_security(own).items()}
        held = {security: count for security, count in held.items() if count}
        value = sum((count * pricer.value(security, day) for security, count in held.items()), ZERO)
        yield BucketDay(name, bucket, was, held, value, cash, divisor or None)


def _with_children(held: Collection[str], actions: Sequence[Action]) -> set[str]:
    """A child can have actions of its own on the morning when it joins, and children of its own."""
    spun_off = {each.other_security or "" for each in actions if each.type == "spin_off" and each.security in held}
    return set(held) if spun_off <= set(held) else _with_children({*held, *spun_off}, actions)


def _by_security(entries: list[JournalEntry]) -> dict[str, Decimal]:
    found: dict[str, Decimal] = {}
    for entry in entries:
        found[entry.security or ""] = found.get(entry.security or "", ZERO) + (entry.value_change or ZERO)
    return found


def _part_held(bucket: BucketState, before: BucketsState, bond: str) -> Decimal:
    """An exchange can have put a bond into two buckets, and its cash with it."""
    return bucket.shares[bond] / sum((each.shares.get(bond, ZERO) for each in before.buckets.values()), ZERO)
