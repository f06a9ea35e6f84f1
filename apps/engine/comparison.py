"""How two checkpoints of one day differ in what the index holds, and has pending."""

from collections.abc import Iterator
from decimal import Decimal

from apps.engine.arithmetic import ZERO, exact, plain
from apps.engine.market import Identifiers
from apps.engine.state import BasketState, BucketsState, State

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
