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
    _payouts: Sequence[tuple[Adjustment, Decimal]] = ()  # that wait for the close, each with the shares that it met

    def share_factor(self, adjustment: Adjustment) -> Decimal:
        return adjustment.ratio

    def rounded(self, shares: Decimal) -> Decimal:
        return shares

    def shown_divisor(self) -> Decimal:
        return self.divisor

    def open(self, actions: Sequence[Action], previous: date, day: date) -> None:
        if self.methodology.reinvest == "close" or not self._open_plainly(actions, previous, day):
            super().open(actions, previous, day)

    def reinvested(self, adjustment: Adjustment) -> Decimal:
        """At the open, that is."""
        return ZERO if self.methodology.reinvest == "close" else super().reinvested(adjustment)

    def before_the_level(self, day: date) -> None:
        """D × M / (M + Y), where M is the market value at this close, and Y the payouts at this day's rates."""
        payouts, self._payouts = self._payouts, ()
        causes = [
            (each.action, -shares * kept * self.market.spot.rate(each.currency, self.pricer.currency, day))
            for each, shares in payouts
            if (kept := self.kept(each.action, each.payout))
        ]
        if not causes:
            return
        before, value, paid = self.divisor, self.holdings.value(day), -sum((part for _, part in causes), ZERO)
        self.divisor = round_half_up(before * value / (value + paid), self.methodology.rounding.divisor)
        if self.divisor <= 0:
            raise BadData("the day's payouts take the divisor to zero; if the shares are supplied, scale them up")
        entries = changes_of_divisor(day, before, self.divisor, causes)
        self.result.journal.extend(entry._replace(step="close") for entry in entries)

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
        waits = self.methodology.reinvest == "close"
        self._payouts = [(each, shares) for each, shares in adjusted if each.payout] if waits else ()
        lost = sum((removal.loss for removal in removals), ZERO)
        if lost or waits or self.methodology.return_type != "GTR":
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
        is_whole = not self.methodology.takeover or self.divisor == round_half_up(self.divisor, places)
        if is_whole and not loss and (estimate := holdings.estimate(previous)):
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

    def take_on_inherited(self, pending: Pending, level: Decimal, day: date) -> None:
        """The shares and the divisor are used as they are, and must give the predecessor's level."""
        assert self.methodology.takeover
        rounding, divisor = self.methodology.rounding, self.methodology.takeover.divisor
        if divisor is None:
            self.take_on(pending, level, day)
            message = "with no takeover.divisor, nothing shows whether these are the shares behind that day's level"
            self.result.problems.append(Problem(day, "takeover", message))
            return
        self.holdings.replace(pending.shares)
        value, self.divisor = self.holdings.value(day), divisor
        ours, theirs = (round_half_up(each, rounding.level) for each in (value / divisor, level))
        if ours != theirs:
            raise BadData(
                f"takeover: the shares are worth {plain(value, 6)}, which with the divisor {plain(divisor)} gives "
                f"{ours}, but the predecessor's level is {theirs}; check the divisor, the shares and that day's closes"
            )
        if divisor != round_half_up(divisor, rounding.divisor):
            message = (
                f"the divisor, {plain(divisor)}, will be rounded to {rounding.divisor} places when it next changes"
            )
            self.result.problems.append(Problem(day, "takeover", f"{message}; raise rounding.divisor to keep more"))
        self._warn_of_a_small_divisor(
            level, day, "scale the shares and the divisor up, or give the divisor more places"
        )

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
        self._warn_of_a_small_divisor(level, day, advice)

    def _warn_of_a_small_divisor(self, level: Decimal, day: date, advice: str) -> None:
        rounding = self.methodology.rounding
        if level * unit(rounding.divisor) / self.divisor > unit(rounding.level):
            message = f"the divisor, {self.divisor}, is so small that its rounding can show in the level; {advice}"
            self.result.problems.append(Problem(day, "small divisor", message))
