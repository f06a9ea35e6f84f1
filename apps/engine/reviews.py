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
from apps.engine.market import Action, History, Market
from apps.engine.methodology import Basket
from apps.engine.pricing import Pricer
from apps.engine.results import JournalEntry, Problem, Rebalance, Replay, Selection
from apps.engine.run import Run
from apps.engine.schedule import Review
from apps.engine.selection import select
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.scoring.scores import Scores
from apps.engine.state import Pending, Reviews

_NO_MAXIMA = "the predecessor's sector maxima are not known, so a new one counts at the next selection, and does not wait for two"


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
        return self.fixed(self.state.pending[0], value)

    def take_over(self, value: Decimal) -> Pending:
        """What the predecessor held after its last close. `value` is what weights, if they are given, are to be worth."""
        methodology, day = self._methodology, self._methodology.own_start_date
        last = self._last_review(day)
        if methodology.selections_from and not last:
            raise InvalidMethodology(
                f"takeover.date: {methodology.selections_from} has no selection on or before {day}, so those between "
                "then and its own start or takeover are not known; take this index over no earlier than that one"
            )
        if last and methodology.start_date < last.selection_date and day < last.rebalance_date:
            raise InvalidMethodology(
                f"takeover.date: is between the selection of {last.selection_date} and its rebalance on "
                f"{last.rebalance_date}; take the index over before the one, or from the other"
            )
        if not (composition := self._supplied.on(day)):
            raise MissingData(f"takeover: the compositions have no rows of {methodology.code} for {day}")
        selection = select.as_supplied(composition, self._day(Review(day, day)), is_held=True)
        buckets = self._inherited_buckets(list(selection.weights), last.selection_date if last else day)
        selection = replace(selection, buckets=buckets, values=self._values(selection.weights, day))
        if isinstance(methodology.ranking, Scores):  # so that its next selection is not taken for a first one
            selection = replace(
                selection, memory={"taken over on": str(day)}, warnings=(*selection.warnings, _NO_MAXIMA)
            )
        if not methodology.selections_from:  # whose selections are all its lead's
            _note(selection, self._run.result)
        shares = selection.shares or self._fix_shares(selection, value)
        pending = Pending(day, day, shares, buckets, supplied_in_shares=selection.shares is not None)
        self.state = replace(self.state, pending=(pending,), memory=selection.memory)
        return pending

    def last_rebalance_date(self, day: date) -> date:
        """By the schedule; else the start date, on which any earlier selection took effect."""
        last, start = self._last_review(day), self._methodology.start_date
        return last.rebalance_date if last and last.selection_date > start else start

    def _last_review(self, day: date) -> Review | None:
        if schedule := self._methodology.schedule:
            return schedule.latest(self._run.market, self._run.calendar, day)
        shared = self._run.decisions.selections.values() if self._methodology.selections_from else ()
        return max(
            (Review(s.selection_date, s.rebalance_date) for s in shared if s.selection_date <= day), default=None
        )

    def _inherited_buckets(self, members: Sequence[str], selection_date: date) -> dict[str, str]:
        """As the predecessor's last selection would have sorted them; or, lacking that day's data, as of the takeover."""
        if (buckets := self._methodology.buckets) is None:
            return {}
        try:
            return buckets.assign(self._day(Review(selection_date, selection_date)), members)
        except Refusal:
            day = self._methodology.own_start_date
            return buckets.assign(self._day(Review(day, day)), members)

    def _day(self, review: Review) -> SelectionDay:
        return SelectionDay(self._pricer, *review, (), {}, self._methodology.schedule, {})

    def fixed(self, pending: Pending, value: Decimal) -> Pending:
        """With the shares that are to be held, if those were only indicative: the weights, at that day's closes."""
        if not pending.weights:
            return pending
        pricer, day, shares = self._pricer, pending.rebalance_date, dict(pending.shares)
        for security in shares:
            if pricer.is_bond(security, day) and pricer.removal(security, day):
                continue  # the formula leaves it out
            if not (each := pricer.value(security, day)):
                raise BadData(f"{pricer.market.called(security, day)} is to join, but its price is zero")
            if not pricer.is_priced(security, day):
                message = f"no price for {pricer.market.called(security, day)}; its last fixes its shares"
                self._run.result.problems.append(Problem(day, "stale price", message))
            shares[security] = pending.weights[security] * value / each
        return replace(pending, shares=shares)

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
            if selection.is_fixed_at_rebalance:
                pending = replace(pending, weights=selection.weights)
            pending = self._as_now_known(pending)
            in_order = sorted((*self.state.pending, pending), key=lambda each: each.rebalance_date)
            self.state = replace(self.state, pending=tuple(in_order), memory=selection.memory)

    def _as_now_known(self, pending: Pending) -> Pending:
        """A recorded selection may have been made before a removal, an alias or a change of identifier was reported."""
        market, day = self._run.market, pending.selection_date
        if market.identifiers:
            buckets = dict(pending.buckets)
            for selected in pending.shares:
                if selected in buckets:
                    buckets[market.successor(selected, day)] = buckets.pop(selected)
            shares, weights = (_by_successor(market, each, day) for each in (pending.shares, pending.weights))
            pending = replace(pending, shares=shares, buckets=buckets, weights=weights)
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


def _by_successor(market: Market, amounts: Mapping[str, Decimal], day: date) -> dict[str, Decimal]:
    summed: dict[str, Decimal] = {}
    for selected, amount in amounts.items():
        security = market.successor(selected, day)
        summed[security] = summed[security] + amount if security in summed else amount
    return dict(sorted(summed.items()))


def _note(selection: Selection, result: Replay) -> None:
    result.selections.append(selection)
    result.problems.extend(Problem(selection.selection_date, "selection", warning) for warning in selection.warnings)
    result.problems.extend(Problem(selection.selection_date, "for the committee", why) for why in selection.referrals)
