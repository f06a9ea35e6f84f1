"""How two checkpoints of one day differ in what the index holds, and has pending."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from apps.engine.arithmetic import ONE, ZERO, exact, plain
from apps.engine.checks.signs import shares_held
from apps.engine.market import Identifiers
from apps.engine.results import Selection
from apps.engine.state import BasketState, BucketsState, HedgedState, State

SMALLEST_THAT_COUNTS = Decimal("1e-5")  # of a holding: a tenth of a basis point
_NOISE = Decimal("1e-20")  # of a figure; two ways to the same one can part in its last digits
_PLACES_SHOWN = 8


def differences(old: State, new: State, names: Identifiers) -> list[str]:
    """A line for each figure that differs."""
    before, after = (dict(_figures(state, names)) for state in (old, new))
    lines = []
    with exact():
        for what in before | after:
            was, becomes = before.get(what, ZERO), after.get(what, ZERO)
            if abs(was - becomes) > max(was, becomes) * _NOISE:
                lines.append(f"{what}: {plain(was, _PLACES_SHOWN)} → {plain(becomes, _PLACES_SHOWN)}")
    return lines


class Divergence(NamedTuple):
    what: str
    size: Decimal  # as a fraction of the figure; 1 where a security comes or goes
    changes_members: bool = False


def of_holdings(old: State, new: State, names: Identifiers, ignoring: date | None = None) -> list[Divergence]:
    """What two checkpoints differ in, by enough to count. The selection of one day can be left out."""
    with exact():
        before, after = (dict(_exposures(state, names, ignoring)) for state in (old, new))
        return list(_divergences(before, after))


def of_selections(old: Sequence[Selection], new: Sequence[Selection], names: Identifiers) -> list[Divergence]:
    """The same, for two sets of selections: their weights, and the prices that turn those into shares."""

    def fixed(selections: Sequence[Selection]) -> Iterator[tuple[str, Decimal]]:
        for selection in selections:
            day = selection.selection_date
            for security, weight in selection.weights.items():
                yield f"Weight of {names.identifier(security, day)} selected on {day}, in percent", 100 * weight

    def priced(selections: Sequence[Selection]) -> dict[str, Decimal]:
        return {
            f"Price that fixed the shares of {names.identifier(security, each.selection_date)} on {each.selection_date}": value
            for each in selections
            if not each.is_fixed_at_rebalance
            for security, value in each.values.items()
        }

    with exact():
        before, after = priced(old), priced(new)
        in_both = [{what: prices[what] for what in before if what in after} for prices in (before, after)]
        return [*_divergences(dict(fixed(old)), dict(fixed(new))), *_divergences(*in_both)]


def _divergences(before: Mapping[str, Decimal], after: Mapping[str, Decimal]) -> Iterator[Divergence]:
    for what in {**before, **after}:
        was, becomes = before.get(what, ZERO), after.get(what, ZERO)
        if was != becomes and (size := abs(was - becomes) / max(abs(was), abs(becomes))) > SMALLEST_THAT_COUNTS:
            change = " → ".join(plain(each, _PLACES_SHOWN) if each else "none" for each in (was, becomes))
            yield Divergence(f"{what}: {change}", round(size, 12), not (was and becomes))


def _parts(shares: Mapping[str, Decimal]) -> Iterator[tuple[str, Decimal]]:
    """Shares that wait for a rebalance count only in proportion, as that scales them."""
    total = sum(shares.values(), ZERO)
    return ((security, count and 100 * count / total) for security, count in shares.items())


def _exposures(state: State, names: Identifiers, ignoring: date | None) -> Iterator[tuple[str, Decimal]]:
    """What the coming levels depend on, besides the last level and the coming prices."""
    if isinstance(state, HedgedState):
        yield "Forward rate of the hedge", state.hedge.forward
        yield "Amount hedged, for each point", state.hedge.notional
    if not isinstance(state, BasketState | BucketsState):
        return
    divisor = state.divisor if isinstance(state, BasketState) else ONE
    for security, shares in shares_held(state).items():
        yield f"Index shares of {names.identifier(security, state.date)}", shares / divisor
    for pending in state.reviews.pending:
        targets = {security: pending.weights[security] for security in pending.shares} if pending.weights else {}
        what = "index" if targets else "shares to be held"
        for security, part in _parts(targets or pending.shares) if pending.selection_date != ignoring else ():
            name = names.identifier(security, state.date)
            yield f"{name}, in percent of the {what} after {pending.rebalance_date}", part


def _figures(state: State, names: Identifiers) -> Iterator[tuple[str, Decimal]]:
    def called(security: str) -> str:
        return names.identifier(security, state.date)

    if isinstance(state, BasketState):
        yield "Divisor", state.divisor
        yield from ((f"Shares of {called(security)}", shares) for security, shares in state.shares.items())
    elif isinstance(state, BucketsState):
        for name, bucket in state.buckets.items():
            within = f" in bucket {name}" if name else ""
            yield f"Points{within}", bucket.points
            yield from ((f"Holding of {called(security)}{within}", held) for security, held in bucket.shares.items())
    else:
        yield "Unrounded level", state.level
        return
    for pending in state.reviews.pending:
        for security, shares in pending.shares.items():
            yield f"Shares of {called(security)} from {pending.rebalance_date}", shares
