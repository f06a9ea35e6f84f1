"""The day of an index of shares: open, close, after the close. Subclasses supply the formula."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal

from apps.engine.adjustments import Adjustment
from apps.engine.arithmetic import ONE, ZERO, round_estimate, round_half_up
from apps.engine.errors import IncompleteSelection, MissingData
from apps.engine.formulas import children
from apps.engine.formulas.opening import Opening
from apps.engine.formulas.renamings import follow_renamings
from apps.engine.formulas.reporting import changes_of_shares, stale_inputs
from apps.engine.formulas.shares import ShareKeeper
from apps.engine.holdings import Holdings
from apps.engine.market import Action
from apps.engine.methodology import Equity
from apps.engine.pricing import Pricer
from apps.engine.results import Constituent, JournalEntry, Level, Problem
from apps.engine.reviews import Reviewer
from apps.engine.run import Run
from apps.engine.state import BasketState, Pending

STARTING_DIVISOR = 1_000_000  # before the start, level × divisor is the base level times this


class EquityFormula(ShareKeeper):
    def __init__(self, methodology: Equity, run: Run, checkpoint: BasketState | None) -> None:
        self.methodology, self.market = methodology, run.market
        self.keeps_insolvent = methodology.treatments.insolvency == "keep"
        pricer = Pricer(run.market, run.calendar, methodology.currency, zero_if_insolvent=self.keeps_insolvent)
        pricer.set_prices |= checkpoint.set_prices if checkpoint else {}
        super().__init__(pricer, run.result, checkpoint.shares if checkpoint else {})
        self.divisor = checkpoint.divisor if checkpoint else ONE
        self.reviewer = Reviewer(
            methodology,
            run,
            self.pricer,
            checkpoint.reviews if checkpoint else None,
            checkpoint.date if checkpoint else methodology.own_start_date,
        )
        self._children = checkpoint.children if checkpoint else {}
        self._at_close = self.holdings.shares, self.reviewer.state.buckets
        self._next_review = self._next_action = date.min  # before these days, there is none to look for

    @abstractmethod
    def take_on(self, pending: Pending, level: Decimal, day: date) -> None:
        """Hold new shares, worth an unrounded level at that day's close."""

    @abstractmethod
    def shown_divisor(self) -> Decimal | None:
        """The divisor, if the formula has one."""

    def start(self, day: date) -> None:
        base = self.methodology.base_level
        self._rebalance(self.reviewer.start(base * STARTING_DIVISOR, self._follow_pending), base, day)
        self._publish(day, round_half_up(base, self.methodology.rounding.level))

    def take_over(self, day: date, level: Decimal) -> None:
        pending = self.reviewer.take_over(level * self.inherited_divisor())
        self.take_on_inherited(pending, level, day)
        self._note_rebalance(pending, {}, None, "takeover", "the predecessor's composition")
        self._at_close = self.holdings.shares, self.reviewer.state.buckets
        self._note_stale_inputs(day)
        self._inherit_children(day)

    def _inherit_children(self, day: date) -> None:
        """A child with no older close can only have come by its spin-off. Of any other, a composition does not say."""
        market, previous, since = self.market, self.pricer.calendar.before(day), self.reviewer.last_rebalance_date(day)
        are_removed = self.methodology.treatments.spin_off == "remove"
        for spin_off in children.unsettled(market, self.holdings.shares, since, previous, day):
            child, ex_date = spin_off.other_security or "", spin_off.ex_date
            if market.prices.last_date(child, ex_date - timedelta(1)) is None:
                self._children |= {child: ex_date} if are_removed else {}
            elif are_removed or (spin_off.price is not None and not self.pricer.is_priced(child, day)):
                message = (
                    f"{market.called(child, day)} traded before the {spin_off}, so it is kept, at its own last close, "
                    "as a component in its own right; if the spin-off brought it in, take the index over on a later day"
                )
                self.result.problems.append(Problem(day, "takeover", message))

    def inherited_divisor(self) -> Decimal:
        takeover = self.methodology.takeover
        return (takeover and takeover.divisor) or Decimal(STARTING_DIVISOR)

    def take_on_inherited(self, pending: Pending, level: Decimal, day: date) -> None:
        """Hold what the predecessor held after its last close."""
        self.take_on(pending, level, day)

    def before_the_level(self, day: date) -> None:
        """Whatever the formula does at a close, before the level is taken."""

    def advance(self, previous: date, day: date) -> None:
        reviewer, holdings = self.reviewer, self.holdings
        if day >= self._next_review:
            # A selection day that is counted on another calendar can fall between two calculation days.
            reviewer.select_due(day - timedelta(1), holdings.shares, lambda: holdings.value(previous))
        if day >= self._next_action or self._children:
            self._morning(previous, day)
            self.before_the_level(day)

        rounding = self.methodology.rounding
        level = round_estimate(holdings.estimate(day) / float(self.divisor), holdings.terms, rounding.level)
        self._publish(
            day, round_half_up(holdings.value(day) / self.divisor, rounding.level) if level is None else level
        )

        if day >= self._next_review:
            reviewer.select_due(day, holdings.shares, lambda: holdings.value(day))
            while pending := reviewer.due(day):
                value = holdings.value(day)
                self._rebalance(reviewer.fixed(pending, value), rounding.carried(value / self.divisor), day)
            self._next_review = reviewer.next_date()

    def _morning(self, previous: date, day: date) -> None:
        market, held = self.market, self.holdings.shares
        self._next_action = market.actions.next_date(day)
        actions = market.actions.between(previous, day)
        actions = follow_renamings(market, self.result, actions, held, self.reviewer.state, day)
        leaving = children.leaving(market, self._children, previous, day) if self._children else ()
        if actions or leaving:
            self.open([*actions, *leaving] if leaving else actions, previous, day)
            self._follow_pending(actions, previous, day)
        if self._children or self.methodology.treatments.spin_off == "remove":
            self._follow_children(actions, held)

    def _follow_children(self, actions: Sequence[Action], held_before: Collection[str]) -> None:
        held, are_removed = self.holdings.shares, self.methodology.treatments.spin_off == "remove"
        new = children.joined(actions, held_before, held) if are_removed else {}
        self._children = {child: ex_date for child, ex_date in self._children.items() if child in held} | new

    def state(self, day: date) -> BasketState:
        shares, set_prices = self.holdings.shares, self.pricer.set_prices_on(day)
        return BasketState(
            day, shares, self.divisor, self.reviewer.state, set_prices=set_prices, children=self._children
        )

    def constituents(self, day: date) -> list[Constituent]:
        shares, buckets = self._at_close
        return list(Holdings(self.pricer, shares).constituents(day, buckets))

    def not_reinvested(self, opening: Opening, adjustment: Adjustment) -> Decimal:
        """The rest of a payout, for each share, in the index currency."""
        return opening.converted(adjustment.payout - self.reinvested(adjustment), adjustment.currency)

    def reinvested(self, adjustment: Adjustment) -> Decimal:
        return self.kept(adjustment.action, adjustment.payout)

    def kept(self, action: Action, payout: Decimal) -> Decimal:
        if not payout or self.methodology.return_type == "GTR":
            return payout
        if self.methodology.return_type == "PR":
            return ZERO if action.type == "cash_dividend" else payout
        country = self.market.text(action.security, "country", action.ex_date)
        if country is None:
            name = action.as_known().security
            raise MissingData(f"{action}: {name} has no country, which its withholding rate depends on")
        dated = self.market.withholding[country].latest(action.ex_date) if country in self.market.withholding else None
        rate = dated[1] if dated else self.methodology.withholding.get(country)
        if rate is None:
            raise MissingData(f"{action}: there is no withholding rate for {country}")
        return payout * (1 - rate)

    def _follow_pending(self, actions: Sequence[Action], previous: date, day: date) -> None:
        if self.reviewer.state.pending:
            self.reviewer.follow(lambda pending: self.followed(pending, actions, previous, day))

    def _publish(self, day: date, level: Decimal) -> None:
        self._at_close = self.holdings.shares, self.reviewer.state.buckets
        stale = self._note_stale_inputs(day) if self.holdings.irregular(day) else ()
        self.result.levels.append(Level(day, level, self.shown_divisor(), stale))

    def _note_stale_inputs(self, day: date) -> tuple[str, ...]:
        stale, currencies = self.holdings.stale(day)
        self.result.problems.extend(stale_inputs(self.pricer, day, stale, currencies, "close"))
        return tuple(stale)

    def _rebalance(self, pending: Pending, level: Decimal, day: date) -> None:
        if not pending.shares:
            raise IncompleteSelection(f"every security selected on {pending.selection_date} has since been removed")
        if not level:
            raise IncompleteSelection("the index is worth nothing, so it cannot be rebalanced")
        old, old_divisor = self.holdings.shares, self.shown_divisor()
        self.take_on(pending, level, day)
        self._children = {}  # one that has been selected is a component like any other
        rule, cause = "rebalance" if old else "start", f"selection of {pending.selection_date}"
        self._note_rebalance(pending, old, old_divisor if old else None, rule, cause)

    def _note_rebalance(
        self, pending: Pending, old: Mapping[str, Decimal], old_divisor: Decimal | None, rule: str, cause: str
    ) -> None:
        day, new, divisor = pending.rebalance_date, self.holdings.shares, self.shown_divisor()
        self.result.journal.defer(changes_of_shares(day, rule, cause, old, new))
        if divisor is not None:
            self.result.journal.append(
                JournalEntry(day, "after_close", rule, "divisor", None, old_divisor, divisor, cause)
            )
        self.reviewer.applied(pending, old, new, divisor)
