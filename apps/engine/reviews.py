"""From selection day to rebalance day: the part that all indices of securities share."""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from apps.engine.errors import BadData, CalculationStopped, InvalidMethodology, MissingData, Refusal
from apps.engine.market import Action, History
from apps.engine.methodology import Basket
from apps.engine.pricing import Pricer
from apps.engine.results import Problem, Rebalance, Replay, Selection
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
            self._coming = deque(schedule.reviews(run.market, run.calendar, after, run.through))
        elif methodology.selections_from:
            shared = (Review(s.selection_date, s.rebalance_date) for s in run.decisions.selections.values())
            self._coming = deque(sorted(review for review in shared if after < review.selection_date <= run.through))
        else:
            self._coming = deque(Review(day, day) for day in self._supplied.dates if after < day <= run.through)

    def select_first(self, value: Decimal) -> Pending:
        """Run the last selection on or before the start date, to take effect at the start."""
        methodology, start = self._methodology, self._methodology.start_date
        if methodology.schedule:
            day = methodology.schedule.latest(self._run.market, self._run.calendar, start).selection_date
        elif methodology.selections_from:
            day = max((day for day in self._run.decisions.selections if day <= start), default=date.min)
            if day == date.min:
                raise MissingData(f"{methodology.selections_from} has no selection on or before the start date")
        elif entry := self._supplied.latest(start):
            day = entry[0]
        else:
            raise MissingData(f"no composition is supplied for {methodology.code} on or before its start date")
        return self._select(Review(day, start), (), value)

    def start(self, value: Decimal, follow: Callable[[Sequence[Action], date, date], None]) -> Pending:
        """The first selection, once `follow` has been given the actions of each day from then to the start."""
        previous = self.select_first(value).selection_date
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
            if not self._run.calendar.is_open(review.rebalance_date):
                raise BadData(
                    f"a composition is to take effect on {review.rebalance_date}, which is not a calculation day"
                )
            self._select(review, members, value())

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
        """The shares that take effect after that day's close."""
        pending = self.state.pending
        return pending[0] if pending and pending[0].rebalance_date <= day else None

    def applied(self, pending: Pending, old: Collection[str], new: dict[str, Decimal], divisor: Decimal | None) -> None:
        """Note that the shares from `due` have taken effect, as `new`."""
        day = pending.rebalance_date
        joined = tuple(security for security in new if security not in old)
        left = tuple(security for security in old if security not in new)
        left_dates = {security: since for security, since in self.state.left_dates.items() if security not in new}
        left_dates |= dict.fromkeys(left, day)
        self.state = Reviews(self.state.pending[1:], pending.buckets, left_dates, self.state.memory)
        self._run.result.rebalances.append(Rebalance(day, pending.selection_date, new, divisor, joined, left))

    def _select(self, review: Review, members: Collection[str], value: Decimal) -> Pending:
        try:
            selection = self._run.decisions.selections.get(review.selection_date) or self._make(review, members)
            shares = selection.shares or self._fix_shares(selection, value)
        except Refusal as refusal:
            raise CalculationStopped(self._methodology.code, review.selection_date, refusal) from refusal
        _note(selection, self._run.result)
        pending = Pending(*review, shares, selection.buckets, supplied_in_shares=selection.shares is not None)
        self.state = replace(self.state, pending=(*self.state.pending, pending), memory=selection.memory)
        return pending

    def _make(self, review: Review, members: Collection[str]) -> Selection:
        day = SelectionDay(
            self._pricer, *review, members, self.state.left_dates, self._methodology.schedule, self.state.memory
        )
        if composition := self._methodology.composition == "supplied" and self._supplied.on(review.selection_date):
            return select.as_supplied(composition, day, self._methodology.buckets)
        return select.by_rules(self._methodology, day)

    def _fix_shares(self, selection: Selection, value: Decimal) -> dict[str, Decimal]:
        securities = sorted(selection.weights)
        prices = self._pricer.values(securities, selection.selection_date)
        if not all(prices):
            raise BadData(f"{securities[prices.index(Decimal(0))]} is selected, but its price is zero")
        return {s: selection.weights[s] * value / price for s, price in zip(securities, prices, strict=True)}


def _note(selection: Selection, result: Replay) -> None:
    result.selections.append(selection)
    result.problems.extend(Problem(selection.selection_date, "selection", warning) for warning in selection.warnings)
    result.problems.extend(Problem(selection.selection_date, "for the committee", why) for why in selection.referrals)
