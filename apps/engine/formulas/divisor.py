"""level = Σ shares × price × FX / divisor. Whatever would move the level without a trade moves the divisor instead."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from apps.engine.adjustments import Adjustment
from apps.engine.arithmetic import ZERO, plain, round_estimate, round_half_up, unit
from apps.engine.errors import BadData
from apps.engine.formulas.equity import EquityFormula
from apps.engine.formulas.opening import Opening, Removal
from apps.engine.formulas.reporting import changes_of_divisor
from apps.engine.market import Action
from apps.engine.results import Problem
from apps.engine.state import Pending


class DivisorFormula(EquityFormula):
    def share_factor(self, adjustment: Adjustment) -> Decimal:
        return adjustment.ratio

    def rounded(self, shares: Decimal) -> Decimal:
        return shares

    def shown_divisor(self) -> Decimal:
        return self.divisor

    def open(self, actions: Sequence[Action], previous: date, day: date) -> None:
        if not self._open_plainly(actions, previous, day):
            super().open(actions, previous, day)

    def _open_plainly(self, actions: Sequence[Action], previous: date, day: date) -> bool:
        """A short way through plain dividends and splits, to the same digits. With any other action it only gives False."""
        held, home, currencies = self.holdings.shares, self.pricer.currency, self.market.fixed_currencies
        close, is_gross = self.market.prices.close, self.methodology.return_type == "GTR"
        causes, splits, change, paid_out = [], [], ZERO, ZERO
        met: set[str] = set()  # after a closed day, one security's actions need not be neighbours
        for action in actions:
            if (shares := held.get(security := action.security)) is None:
                continue
            if action.type == "split" and action.currency is None:  # it moves no value, and follows any dividend
                splits.append(action)
                met.add(security)
                continue
            if (
                action.type != "cash_dividend"
                or security in met
                or action.ratio is not None
                or action.price is not None
                or action.other_security
                or (action.currency or home) != home
                or currencies.get(security) != home
                or not (amount := action.amount)
                or not ZERO < amount < (close(security, previous) or ZERO)
            ):
                return False
            met.add(security)
            kept = self.kept(action, amount)
            if not is_gross:
                paid_out += shares * (amount - kept)
            if kept:
                causes.append((action, part := shares * (ZERO - kept)))
                change += part
        before = self.divisor
        if causes:
            self.divisor = self._moved(change, ZERO, previous)
        if splits:
            super().open(splits, previous, day)
        if causes:
            self.result.journal.defer(changes_of_divisor(day, before, self.divisor, causes))
        if met and not is_gross:
            self.result.borne[day] = paid_out / self.divisor
        return True

    def absorb(self, opening: Opening, adjusted: list[tuple[Adjustment, Decimal]], removals: list[Removal]) -> None:
        earlier = self.divisor
        self._absorb(opening, adjusted, removals)
        if (lost := sum((removal.loss for removal in removals), ZERO)) or self.methodology.return_type != "GTR":
            paid_out = sum((shares * self.not_reinvested(opening, each) for each, shares in adjusted), ZERO)
            self.result.borne[opening.day] = lost / earlier + paid_out / self.divisor

    def _absorb(self, opening: Opening, adjusted: list[tuple[Adjustment, Decimal]], removals: list[Removal]) -> None:
        causes = self.value_changes(opening, adjusted, removals)
        if not causes:
            return
        before = self.divisor
        change = sum((change for _, change in causes), ZERO)
        self.divisor = self._moved(change, sum((removal.loss for removal in removals), ZERO), opening.previous)
        opening.note_divisor(before, self.divisor, causes)

    def _moved(self, change: Decimal, loss: Decimal, previous: date) -> Decimal:
        """D × (M + change) / M, rounded, where M is the previous market value less the loss on removals."""
        places, holdings = self.methodology.rounding.divisor, self.holdings
        step = None
        if not loss and (estimate := holdings.estimate(previous)):
            # The divisor is a whole number of units already, so only its step needs rounding; floats can do that.
            step = round_estimate(float(self.divisor) * float(change) / estimate, holdings.terms, places)
        if step is not None:
            divisor = self.divisor + step
        elif (value := holdings.value(previous) - loss) > 0:
            divisor = round_half_up(self.divisor * (value + change) / value, places)
        else:
            divisor = ZERO
        if divisor <= 0:
            raise BadData("the day's actions take the divisor to zero; if the shares are supplied, scale them up")
        return divisor

    def take_on(self, pending: Pending, level: Decimal, day: date) -> None:
        rounding = self.methodology.rounding
        self.holdings.replace(pending.shares)
        value = self.holdings.value(day)
        self.divisor = round_half_up(value / level, rounding.divisor)
        published = round_half_up(level, rounding.level)
        advice = "scale the shares up" if pending.supplied_in_shares else "give the divisor more places"
        # A level that sits on a tie can be tipped by the rounding of any divisor, however large; that is not refused.
        if not self.divisor or (
            round_half_up(value / self.divisor, rounding.level) != published
            and abs(value / self.divisor - level) >= unit(rounding.level + 4)
            and pending.supplied_in_shares
        ):
            raise BadData(
                f"the shares are so few that rounding the divisor, {plain(value / level, 12)}, to {rounding.divisor} "
                f"places would change the level of {published}; {advice}, say by 1,000,000"
            )
        if level * unit(rounding.divisor) / self.divisor > unit(rounding.level):
            message = f"the divisor, {self.divisor}, is so small that its rounding can show in the level; {advice}"
            self.result.problems.append(Problem(day, "small divisor", message))
