"""Shares as one bucket of an index: a gross total return divisor index, with nothing rounded."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal

from apps.engine.adjustments import Adjustment
from apps.engine.arithmetic import ZERO
from apps.engine.formulas.opening import Opening, Removal
from apps.engine.formulas.shares import ShareKeeper
from apps.engine.holdings import Holdings
from apps.engine.market import Action
from apps.engine.pricing import Pricer
from apps.engine.results import Constituent, Replay


class ShareBucket(ShareKeeper):
    """Its divisor is its value over its points, so a checkpoint needs only the points."""

    formula = "divisor"
    may_empty = True

    def __init__(self, pricer: Pricer, result: Replay, shares: Mapping[str, Decimal], day: date) -> None:
        super().__init__(pricer, result, shares)
        self.value, self.points = self.holdings.value(day), ZERO
        self._divisor = ZERO
        self.last_removal: Action | None = None

    @property
    def shares(self) -> Mapping[str, Decimal]:
        return self.holdings.shares

    def share_factor(self, adjustment: Adjustment) -> Decimal:
        return adjustment.ratio

    def rounded(self, shares: Decimal) -> Decimal:
        return shares

    def reinvested(self, adjustment: Adjustment) -> Decimal:
        return adjustment.payout

    def absorb(self, opening: Opening, adjusted: list[tuple[Adjustment, Decimal]], removals: list[Removal]) -> None:
        causes, before = self.value_changes(opening, adjusted, removals), self._divisor
        value = self.value - sum((removal.loss for removal in removals), ZERO)
        if opening.remaining():
            self._divisor = before * (value + sum((change for _, change in causes), ZERO)) / value if causes else before
        else:
            self.points, self._divisor, self.last_removal = value / before, ZERO, removals[-1].action
        opening.note_divisor(before, self._divisor, causes)

    def advance(self, actions: Sequence[Action], previous: date, day: date) -> None:
        self._divisor = self.value / self.points
        self.open(actions, previous, day)
        self.value = self.holdings.value(day)
        if self.shares:
            self.points = self.value / self._divisor

    def irregular(self, day: date) -> tuple[list[str], Collection[str]]:
        return self.holdings.stale(day)

    def constituents(self, shares: Mapping[str, Decimal], day: date) -> Iterator[Constituent]:
        return Holdings(self.pricer, shares).constituents(day, {})

    def after_close(self, day: date) -> None:
        """Nothing happens to shares after a close."""
