"""From selection day to rebalance day: the part that all indices of securities share."""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import repeat
from operator import mul, truediv

from apps.engine.arithmetic import ZERO
from apps.engine.errors import (
    BadData,
    CalculationStopped,
    IncompleteSelection,
    InvalidMethodology,
    MissingData,
    Refusal,
)
from apps.engine.market import Action, History
from apps.engine.methodology import Basket
from apps.engine.pricing import Pricer
from apps.engine.results import JournalEntry, Problem, Rebalance, Replay, Selection
from apps.engine.run import Run
from apps.engine.schedule import Review
from apps.engine.selection import select
from apps.engine.selection.day import SelectionDay
from apps.engine.state import Pending, Reviews


class Reviewer:
    """Makes each selection when it falls due, or reads it back, and keeps its shares until their rebalance day."""

    def __init__(self, methodology: Basket, run: Run, pricer: Pricer, state: Reviews | None, after: date) -> None:
        self._methodology, self._run, self._pricer = methodology, run, pricer
        self._supplied = run.market.compositions.get(methodology.code, History())
        self.state = state or Reviews((), {}, {}, {})
        if schedule := methodology.schedule:
            planned = schedule.reviews(run.market, run.calendar, after, run.through)
        else:
            supplied = self._supplied.dates if methodology.composition == "supplied" else ()
            planned = [Review(day, day) for day in supplied if after < day <= run.through]
        # A recorded selection brings its own days: it may be another index's, or the committee's, between reviews.
        decided = {
            day: each.rebalance_date for day, each in run.decisions.selections.items() if after < day <= run.through
        }
        self._coming = deque(Review(*days) for days in sorted((dict(planned) | decided).items()))

    def _select_first(self, value: Decimal) -> date:
        """Run the last selection on or before the start date, to take effect at the start."""
        methodology, start = self._methodology, self._methodology.start_date
        if methodology.schedule:
            day = methodology.schedule.latest(self._run.market, self._run.calendar, start).selection_date
        elif methodology.selections_from:
            day = max(
                (day for day, each in self._run.decisions.selections.items() if day <= start and each.weights),
                default=date.min,
            )
            if day == date.min:
                raise MissingData(f"{methodology.selections_from} has no selection on or before the start date")
        elif entry := self._supplied.latest(start):
            day = entry[0]
        else:
            raise MissingData(f"no composition is supplied for {methodology.code} on or before its start date")
        self._select(Review(day, start), (), value)
        return day

    def start(self, value: Decimal, follow: Callable[[Sequence[Action], date, date], None]) -> Pending:
        """The first selection, once `follow` has been given the actions of each day from then to the start."""
        previous = self._select_first(value)
        for day in self._run.calendar.between(previous, self._methodology.start_date):
            follow(self._run.market.actions.between(previous, day), previous, day)
            previous = day
        return self.state.pending[0]

    def select_due(self, day: date, members: Collection[str], value: Callable[[], Decimal]) -> None:
        """Run the selections dated on or before a day. `value` gives the market value that their shares are to have."""
        while self._coming and self._coming[0].selection_date <= day:
            review = self._coming.popleft()
            if review.rebalance_date < review.selection_date:
                raise InvalidMethodology(f"schedule: the rebalance on {review.rebalance_date} is before its selection")
            if not self._run.calendar.planned.is_open(review.rebalance_date):
                raise BadData(
                    f"a composition is to take effect on {review.rebalance_date}, which is not a calculation day"
                )
            self._select(review, members, value())

    def next_date(self) -> date:
        """The first day on which a selection or a rebalance is due."""
        coming = self._coming[0].selection_date if self._coming else date.max
        return min(coming, self.state.pending[0].rebalance_date) if self.state.pending else coming

    def follow(self, changed: Callable[[Pending], Mapping[str, Decimal | None]]) -> None:
        """Apply changes to each set of pending shares; None drops a security."""
        followed = []
        for pending in self.state.pending:
            if changes := changed(pending):
                shares = {security: n for security, n in {**pending.shares, **changes}.items() if n is not None}
                pending = replace(pending, shares=shares)
            followed.append(pending)
        self.state = replace(self.state, pending=tuple(followed))

    def due(self, day: date) -> Pending | None:
        """The shares that take effect after that day's close. A rebalance day that was closed has moved to this one."""
        pending = self.state.pending
        return replace(pending[0], rebalance_date=day) if pending and pending[0].rebalance_date <= day else None

    def applied(self, pending: Pending, old: Collection[str], new: dict[str, Decimal], divisor: Decimal | None) -> None:
        """Note that the shares from `due` have taken effect, as `new`."""
        day = pending.rebalance_date
        joined: tuple[str, ...] = ()
        left: tuple[str, ...] = ()
        if list(old) != list(new):
            joined, left = tuple(s for s in new if s not in old), tuple(s for s in old if s not in new)
        left_dates = {security: since for security, since in self.state.left_dates.items() if security not in new}
        left_dates |= dict.fromkeys(left, day)
        self.state = Reviews(self.state.pending[1:], pending.buckets, left_dates, self.state.memory)
        self._run.result.rebalances.append(Rebalance(day, pending.selection_date, new, divisor, joined, left))

    def _select(self, review: Review, members: Collection[str], value: Decimal) -> None:
        try:
            selection = self._run.decisions.selections.get(review.selection_date) or self._make(review, members)
            shares = selection.shares or self._fix_shares(selection, value)
        except Refusal as refusal:
            raise CalculationStopped(self._methodology.code, review.selection_date, refusal) from refusal
        _note(selection, self._run.result)
        if selection.weights:
            pending = Pending(*review, shares, selection.buckets, supplied_in_shares=selection.shares is not None)
            pending = self._as_now_known(pending)
            in_order = sorted((*self.state.pending, pending), key=lambda each: each.rebalance_date)
            self.state = replace(self.state, pending=tuple(in_order), memory=selection.memory)

    def _as_now_known(self, pending: Pending) -> Pending:
        """A recorded selection may have been made before a removal, an alias or a change of identifier was reported."""
        market, day = self._run.market, pending.selection_date
        if market.identifiers:
            shares: dict[str, Decimal] = {}
            buckets = dict(pending.buckets)
            for selected, count in pending.shares.items():
                security = market.successor(selected, day)
                shares[security] = shares[security] + count if security in shares else count
                if selected in buckets:
                    buckets[security] = buckets.pop(selected)
            pending = replace(pending, shares=dict(sorted(shares.items())), buckets=buckets)
        gone = {s: action for s, action in market.actions.removals(day) if s in pending.shares}
        gone = {s: action for s, action in gone.items() if not self._pricer.is_bond(s, day)}  # bonds are seen to later
        for security, action in gone.items():
            change = security, pending.shares[security], ZERO, str(action)
            entry = JournalEntry(
                self._run.calendar.on_or_after(day), "after_close", action.type, "pending shares", *change
            )
            self._run.result.journal.append(entry._replace(event=action.event))
        return replace(pending, shares={s: n for s, n in pending.shares.items() if s not in gone}) if gone else pending

    def _make(self, review: Review, members: Collection[str]) -> Selection:
        methodology, state = self._methodology, self.state
        left_dates = dict(state.left_dates)
        for security, removal in self._run.market.actions.committee_removals(review.selection_date).items():
            if security not in members:
                left_dates[security] = max(removal.ex_date, left_dates.get(security, date.min))
        day = SelectionDay(self._pricer, *review, members, left_dates, methodology.schedule, state.memory)
        refers = bool(members) and review.selection_date >= (self._run.decisions.refer_from or date.max)
        try:
            if composition := methodology.composition == "supplied" and self._supplied.on(review.selection_date):
                selection = select.as_supplied(composition, day, methodology.buckets)
            else:
                selection = select.by_rules(methodology, day)
        except IncompleteSelection as incomplete:
            if not refers:
                raise
            day.referrals.append(str(incomplete))
            selection = day.outcome({})
        if refers and selection.referrals:
            return replace(selection, weights={}, proposed_weights=selection.weights)
        return replace(selection, values=self._values(selection.weights, review.selection_date))

    def _values(self, securities: Collection[str], day: date) -> dict[str, Decimal]:
        ordered = sorted(securities)
        return dict(zip(ordered, self._pricer.values(ordered, day), strict=True))

    def _fix_shares(self, selection: Selection, value: Decimal) -> dict[str, Decimal]:
        weights, day = selection.weights, selection.selection_date
        values = selection.values or self._values([s for s in weights if not self._pricer.removal(s, day)], day)
        if not all(values.values()):
            worthless = min(security for security in values if not values[security])
            raise BadData(f"{self._run.market.called(worthless, day)} is selected, but its price is zero")
        ordered = (
            list(weights.values()) if list(weights) == list(values) else [weights[security] for security in values]
        )
        is_equal = bool(ordered) and ordered.count(ordered[0]) == len(ordered)
        amounts = repeat(ordered[0] * value) if is_equal else map(mul, ordered, repeat(value))
        return dict(zip(values, map(truediv, amounts, values.values()), strict=True))


def _note(selection: Selection, result: Replay) -> None:
    result.selections.append(selection)
    result.problems.extend(Problem(selection.selection_date, "selection", warning) for warning in selection.warnings)
    result.problems.extend(Problem(selection.selection_date, "for the committee", why) for why in selection.referrals)
