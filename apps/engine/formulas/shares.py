"""Shares, held or pending, taken through a morning's actions. An index of shares and a bucket of them both do this."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from apps.engine.adjustments import Adjustment, has_a_price
from apps.engine.arithmetic import ZERO
from apps.engine.errors import UnusableAction
from apps.engine.formulas.morning import morning
from apps.engine.formulas.opening import Opening, Removal
from apps.engine.holdings import Holdings
from apps.engine.market import Action
from apps.engine.market.actions import BOND_ONLY, BY_COMMITTEE
from apps.engine.pricing import Pricer
from apps.engine.results import JournalEntry, Replay
from apps.engine.state import Pending

_FOLLOWED_WHILE_PENDING = frozenset({"rights_issue", "buyback", "stock_dividend", "split"})


class ShareKeeper(ABC):
    keeps_insolvent = False
    may_empty = False

    def __init__(self, pricer: Pricer, result: Replay, shares: Mapping[str, Decimal]) -> None:
        self.pricer, self.result = pricer, result
        self.holdings = Holdings(pricer, shares)

    @abstractmethod
    def share_factor(self, adjustment: Adjustment) -> Decimal:
        """What an action multiplies the index's shares by."""

    @abstractmethod
    def rounded(self, shares: Decimal) -> Decimal:
        """Shares as the formula keeps them after a change."""

    @abstractmethod
    def absorb(self, opening: Opening, adjusted: list[tuple[Adjustment, Decimal]], removals: list[Removal]) -> None:
        """Keep the level whole after a morning's actions. Each adjustment comes with the shares that it met."""

    @abstractmethod
    def reinvested(self, adjustment: Adjustment) -> Decimal:
        """The part of a payout that the index keeps, for each share, in the payout's currency."""

    def value_changes(
        self, opening: Opening, adjusted: list[tuple[Adjustment, Decimal]], removals: list[Removal]
    ) -> list[tuple[Action, Decimal]]:
        """What each action adds to the market value, which a divisor has to make up for."""
        causes = [
            (adjustment.action, shares * opening.converted(cash, adjustment.currency))
            for adjustment, shares in adjusted
            if (cash := adjustment.paid_in - self.reinvested(adjustment))
        ]
        return causes + [(removal.action, -removal.freed) for removal in removals if removal.freed]

    def followed(
        self, pending: Pending, actions: Sequence[Action], previous: date, day: date
    ) -> dict[str, Decimal | None]:
        """What a morning's actions change of some pending shares."""
        since = max(previous, pending.selection_date)
        own = [action for action in actions if action.security in pending.shares and action.ex_date > since]
        for action in own:
            if action.type in BOND_ONLY:
                raise UnusableAction(f"{action}: an index of shares has no treatment for it")
        gone = {action.security for action in own if action.removes}
        followed = {action.security for action in own if action.type in _FOLLOWED_WHILE_PENDING} - gone
        opening = Opening(self.pricer, since, day, pending.shares, dict.fromkeys(gone))
        for adjustment in opening.adjustments(action for action in own if action.security in followed):
            if (action := adjustment.action).type in _FOLLOWED_WHILE_PENDING:
                shares = opening.shares(action.security) or ZERO
                opening.change(action.security, shares * self.share_factor(adjustment), action)
        self.result.journal.extend(entry._replace(item="pending shares") for entry in opening.journal)
        for action in own:
            if action.removes:
                before, cause = pending.shares[action.security], str(action)
                entry = JournalEntry(day, "open", action.type, "pending shares", action.security, before, ZERO, cause)
                self.result.journal.append(entry._replace(event=action.event))
        return opening.changes

    def open(self, actions: Sequence[Action], previous: date, day: date) -> None:
        generations, leaving = morning(actions, self.holdings.shares, keeps_insolvent=self.keeps_insolvent)
        if not generations and not leaving:
            return
        opening = Opening(self.pricer, previous, day, self.holdings.shares)
        adjusted = [each for generation in generations for each in self._change(opening, generation)]
        self.absorb(opening, adjusted, self._remove(opening, leaving))
        self.holdings.update(opening.changes)
        self.result.journal.extend(opening.journal)

    def _change(self, opening: Opening, actions: Sequence[Action]) -> list[tuple[Adjustment, Decimal]]:
        """Gives what each action did, with the shares that it met."""
        adjusted = []
        for adjustment in opening.adjustments(actions):
            action = adjustment.action
            shares = opening.shares(action.security) or ZERO
            adjusted.append((adjustment, shares))
            if (factor := self.share_factor(adjustment)) != 1:
                opening.change(action.security, self.rounded(shares * factor), action)
        for adjustment, shares in adjusted:
            if (action := adjustment.action).type == "spin_off":
                already = opening.shares(action.other_security or "") or ZERO
                opening.add_child(action, self.rounded(already + shares * (action.ratio or ZERO)))
        return adjusted

    def _buy(self, opening: Opening, security: str, removal: Removal, leaving: list[Action]) -> None:
        """Spend all that a removal frees on one security, held or not."""
        actions, name = self.pricer.market.actions, self.pricer.market.called(security, opening.day)
        if actions.removal(security, opening.day) or any(each.security == security for each in leaving):
            raise UnusableAction(f"{removal.action}: {name} is gone too")
        if (own := opening.shares(security)) is None:
            own_actions = actions.of(security, opening.previous, opening.day)
            list(opening.adjustments(own_actions))  # for their effect on its price
        if not opening.value(security):
            raise UnusableAction(f"{removal.action}: {name} is worth nothing, so nothing can be spent on it")
        opening.change(security, self.rounded((own or ZERO) + removal.freed / opening.value(security)), removal.action)

    def _refuse_unpriced_children(self, opening: Opening, leaving: list[Action]) -> None:
        """A child with no price is worth something all the same, and its parent's price still has that in it."""
        market, gone = self.pricer.market, {action.security for action in leaving}
        for spin_off in opening.unpriced:
            if gone.intersection((spin_off.security, spin_off.other_security)):
                removal = next(
                    each for each in leaving if each.security in (spin_off.security, spin_off.other_security)
                )
                raise UnusableAction(f"{spin_off}: give it a price, as nothing says what leaves with the {removal}")
        for action in leaving:
            acquirer = action.other_security or ""
            is_paid_in_shares = action.type == BY_COMMITTEE or (action.type == "merger" and action.ratio)
            if not is_paid_in_shares or acquirer in gone or opening.shares(acquirer) is None:
                continue
            if not opening.value(acquirer) and not has_a_price(market, acquirer, opening.previous):
                birth = market.actions.spin_off(acquirer, opening.day)
                raise UnusableAction(f"{birth}: give it a price, as nothing says what is received in the {action}")

    def _remove(self, opening: Opening, leaving: list[Action]) -> list[Removal]:
        """All of the day's removals leave; then the acquirers that remain gain their shares."""
        for action in leaving:
            for _, cause in action.faults():
                raise UnusableAction(f"{action}: {cause}")
        self._refuse_unpriced_children(opening, leaving)
        held = [opening.shares(action.security) or ZERO for action in leaving]
        removals = []
        for shares, removal in zip(held, [opening.remove(action) for action in leaving], strict=True):
            action, acquirer = removal.action, removal.action.other_security or ""
            if action.type == "merger" and action.ratio and (own := opening.shares(acquirer)) is not None:
                gained = shares * action.ratio
                opening.change(acquirer, self.rounded(own + gained), action)
                removal = removal._replace(freed=removal.freed - gained * opening.value(acquirer))
            elif action.type == BY_COMMITTEE and acquirer:
                self._buy(opening, acquirer, removal, leaving)
                removal = removal._replace(freed=ZERO)
            removals.append(removal)
        if removals:
            remaining = opening.remaining()
            if (remaining or not self.may_empty) and not any(n * opening.value(s) for s, n in remaining.items()):
                raise UnusableAction(f"{leaving[-1]}: it leaves the index with nothing of value to hold")
        return removals
