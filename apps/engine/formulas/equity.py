"""The day of an index of shares: open, close, after the close. Subclasses supply the formula."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from decimal import Decimal

from apps.engine.adjustments import Adjustment
from apps.engine.arithmetic import ONE, ZERO, round_estimate, round_half_up
from apps.engine.errors import IncompleteSelection, MissingData, UnusableAction
from apps.engine.formulas.opening import Opening, Removal
from apps.engine.holdings import Holdings
from apps.engine.market import Action
from apps.engine.methodology import Equity
from apps.engine.pricing import Pricer
from apps.engine.results import Constituent, JournalEntry, Level, Problem
from apps.engine.reviews import Reviewer
from apps.engine.run import Run
from apps.engine.state import BasketState, Pending

STARTING_DIVISOR = 1_000_000  # before the start, level × divisor is the base level times this
_FOLLOWED_WHILE_PENDING = frozenset({"rights_issue", "buyback", "stock_dividend", "split"})


class EquityFormula(ABC):
    def __init__(self, methodology: Equity, run: Run, checkpoint: BasketState | None) -> None:
        self.methodology, self.market, self.result = methodology, run.market, run.result
        keeps_insolvent = methodology.treatments.insolvency == "keep"
        self.pricer = Pricer(run.market, run.calendar, methodology.currency, zero_if_insolvent=keeps_insolvent)
        self.holdings = Holdings(self.pricer, checkpoint.shares if checkpoint else {})
        self.divisor = checkpoint.divisor if checkpoint else ONE
        self.reviewer = Reviewer(
            methodology,
            run,
            self.pricer,
            checkpoint.reviews if checkpoint else None,
            checkpoint.date if checkpoint else methodology.start_date,
        )
        self._at_close = self.holdings.shares, self.reviewer.state.buckets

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
    def take_on(self, pending: Pending, level: Decimal, day: date) -> None:
        """Hold new shares, worth an unrounded level at that day's close."""

    @abstractmethod
    def shown_divisor(self) -> Decimal | None:
        """The divisor, if the formula has one."""

    def start(self, day: date) -> None:
        base = self.methodology.base_level
        previous = self.reviewer.select_first(base * STARTING_DIVISOR).selection_date
        for each in self.pricer.calendar.between(previous, day):
            self._follow_pending(self.market.actions.between(previous, each), previous, each)
            previous = each
        self._rebalance(self.reviewer.state.pending[0], base, day)
        self._publish(day, round_half_up(base, self.methodology.rounding.level))

    def advance(self, previous: date, day: date) -> None:
        reviewer, holdings = self.reviewer, self.holdings
        # A selection day that is counted on another calendar can fall between two calculation days.
        reviewer.select_due(day - timedelta(1), holdings.shares, lambda: holdings.value(previous))
        if actions := self.market.actions.between(previous, day):
            self._open(actions, previous, day)
            self._follow_pending(actions, previous, day)

        places = self.methodology.rounding.level
        level = round_estimate(holdings.estimate(day) / float(self.divisor), len(holdings.shares), places)
        self._publish(day, round_half_up(holdings.value(day) / self.divisor, places) if level is None else level)

        reviewer.select_due(day, holdings.shares, lambda: holdings.value(day))
        while pending := reviewer.due(day):
            self._rebalance(pending, holdings.value(day) / self.divisor, day)

    def state(self, day: date) -> BasketState:
        return BasketState(day, self.holdings.shares, self.divisor, self.reviewer.state)

    def constituents(self, day: date) -> list[Constituent]:
        shares, buckets = self._at_close
        return list(Holdings(self.pricer, shares).constituents(day, buckets))

    def reinvested(self, adjustment: Adjustment) -> Decimal:
        """The part of a payout that the index keeps, for each share, in the payout's currency."""
        action = adjustment.action
        if not adjustment.payout or self.methodology.return_type == "GTR":
            return adjustment.payout
        if self.methodology.return_type == "PR":
            return ZERO if action.type == "cash_dividend" else adjustment.payout
        country = self.market.text(action.security, "country", action.ex_date)
        if country is None:
            raise MissingData(f"{action}: {action.security} has no country, which its withholding rate depends on")
        dated = self.market.withholding[country].latest(action.ex_date) if country in self.market.withholding else None
        rate = dated[1] if dated else self.methodology.withholding.get(country)
        if rate is None:
            raise MissingData(f"{action}: there is no withholding rate for {country}")
        return adjustment.payout * (1 - rate)

    def _open(self, actions: Sequence[Action], previous: date, day: date) -> None:
        changing, leaving = self._concerning(actions, self.holdings.shares)
        if not changing and not leaving:
            return
        opening = Opening(self.pricer, previous, day, self.holdings.shares)
        adjusted = []
        for adjustment in opening.adjustments(changing):
            action = adjustment.action
            shares = opening.shares(action.security) or ZERO
            adjusted.append((adjustment, shares))
            if (factor := self.share_factor(adjustment)) != 1:
                opening.change(action.security, self.rounded(shares * factor), action)
        # Children join after every security's own changes, so that the outcome cannot depend on the identifiers' order.
        for adjustment, shares in adjusted:
            if (action := adjustment.action).type == "spin_off":
                already = opening.shares(action.other_security or "") or ZERO
                opening.add_child(action, self.rounded(already + shares * (action.ratio or ZERO)))
        self.absorb(opening, adjusted, self._remove(opening, leaving))
        self.holdings.update(opening.changes)
        self.result.journal.extend(opening.journal)

    def _concerning(self, actions: Sequence[Action], held: Collection[str]) -> tuple[list[Action], list[Action]]:
        """The actions on what is held: those that change it, and those that remove it."""
        changing: list[Action] = []
        leaving: dict[str, Action] = {}
        for action in actions:
            if action.security not in held or action.security in leaving:
                continue
            if not action.removes:
                changing.append(action)
            elif action.type != "insolvency" or self.methodology.treatments.insolvency == "remove":
                leaving[action.security] = action
        return changing, list(leaving.values())

    def _remove(self, opening: Opening, leaving: list[Action]) -> list[Removal]:
        """All of the day's removals leave; then the acquirers that remain gain their shares."""
        for action in leaving:
            for _, cause in action.faults():
                raise UnusableAction(f"{action}: {cause}")
        held = [opening.shares(action.security) or ZERO for action in leaving]
        removals = []
        for shares, removal in zip(held, [opening.remove(action) for action in leaving], strict=True):
            action, acquirer = removal.action, removal.action.other_security or ""
            if action.type == "merger" and action.ratio and (own := opening.shares(acquirer)) is not None:
                gained = shares * action.ratio
                opening.change(acquirer, self.rounded(own + gained), action)
                removal = removal._replace(freed=removal.freed - gained * opening.value(acquirer))
            removals.append(removal)
        if removals and not any(shares * opening.value(s) for s, shares in opening.remaining().items()):
            raise UnusableAction(f"{leaving[-1]}: it leaves the index with nothing of value to hold")
        return removals

    def _follow_pending(self, actions: Sequence[Action], previous: date, day: date) -> None:
        def changed(pending: Pending) -> dict[str, Decimal | None]:
            since = max(previous, pending.selection_date)
            own = [action for action in actions if action.security in pending.shares and action.ex_date > since]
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
                    entry = JournalEntry(
                        day, "open", action.type, "pending shares", action.security, before, ZERO, cause
                    )
                    self.result.journal.append(entry._replace(event=action.event))
            return opening.changes

        if self.reviewer.state.pending:
            self.reviewer.follow(changed)

    def _publish(self, day: date, level: Decimal) -> None:
        self._at_close = self.holdings.shares, self.reviewer.state.buckets
        stale: tuple[str, ...] = ()
        if irregular := self.holdings.irregular(day):
            market, home = self.market, self.methodology.currency
            stale = tuple(security for security in irregular if market.prices.close(security, day) is None)
            if stale:
                self.result.problems.append(Problem(day, "stale price", f"no close for {', '.join(stale)}"))
            for currency in sorted({market.currency(security, day) for security in irregular} - {home}):
                if (fixing := market.spot.latest(currency, home, day)) and fixing.date != day:
                    message = f"no {currency}/{home} rate; that of {fixing.date} is used"
                    self.result.problems.append(Problem(day, "stale rate", message))
        self.result.levels.append(Level(day, level, self.shown_divisor(), stale))

    def _rebalance(self, pending: Pending, level: Decimal, day: date) -> None:
        if not pending.shares:
            raise IncompleteSelection(f"every security selected on {pending.selection_date} has since been removed")
        if not level:
            raise IncompleteSelection("the index is worth nothing, so it cannot be rebalanced")
        old, old_divisor = self.holdings.shares, self.shown_divisor()
        self.take_on(pending, level, day)
        new, divisor = self.holdings.shares, self.shown_divisor()
        rule, cause = "rebalance" if old else "start", f"selection of {pending.selection_date}"
        journal = self.result.journal
        journal.extend(
            JournalEntry(day, "after_close", rule, "shares", security, before, after, cause)
            for security in sorted(old.keys() | new.keys())
            if (before := old.get(security)) != (after := new.get(security, ZERO))
        )
        if divisor is not None:
            before = old_divisor if old else None
            journal.append(JournalEntry(day, "after_close", rule, "divisor", None, before, divisor, cause))
        self.reviewer.applied(pending, old, new, divisor)
