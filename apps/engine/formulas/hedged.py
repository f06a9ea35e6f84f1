"""An underlying index with its foreign currency sold one month forward, at each month's last calculation day.

Rates are units of the hedged currency for one of the index's: about 0.75 for US dollars in a Canadian index.
"""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from apps.engine.arithmetic import plain
from apps.engine.calendars import month_end
from apps.engine.errors import BadData, InvalidMethodology, MissingData
from apps.engine.formulas.overlay import OverlayFormula
from apps.engine.methodology import Hedged
from apps.engine.results import JournalEntry, Problem
from apps.engine.run import Run
from apps.engine.state import Hedge, HedgedState


class HedgedFormula(OverlayFormula):
    def __init__(self, methodology: Hedged, run: Run, checkpoint: HedgedState | None) -> None:
        super().__init__(methodology, run)
        self.methodology = methodology
        self._pair = methodology.currency, methodology.hedged_currency
        if checkpoint:
            self._state = checkpoint

    def begin(self, day: date, level: Decimal) -> None:
        underlying, (spot, forward) = self.starting_underlying(day), self._rates(day)
        if spot is None or forward is None:
            which = "the day of the takeover" if self.methodology.takeover else "the start date"
            raise MissingData(f"{which} needs a {'/'.join(self._pair)} spot and forward_1m of its own")
        notional = spot if day == self.methodology.start_date else self._inherited_notional(day, level)
        self._state = HedgedState(day, level, spot, self._sell(day, level, underlying, notional, forward, None))

    def _inherited_notional(self, day: date, level: Decimal) -> Decimal:
        """What the predecessor would have sold: it is set by its last level before that day, and that day's spot."""
        calendar = self.run.calendar
        adjustment_date = calendar.planned.on_or_before(month_end(day))
        last_months = calendar.planned.on_or_before(day.replace(day=1) - timedelta(1))
        eve = self.result.levels[-2]
        if day != adjustment_date and not eve.date < last_months:  # with no level on that day, it rolls on the next
            raise InvalidMethodology(
                f"takeover.date: a hedge is taken over on an adjustment day, such as {last_months} or {adjustment_date}"
            )
        if (spot := self._rates(eve.date)[0]) is None:
            raise MissingData(f"the hedge that is taken over needs the {'/'.join(self._pair)} spot of {eve.date}")
        return eve.level / level * spot

    def advance(self, previous: date, day: date) -> None:
        state, hedge = self._state, self._state.hedge
        underlying, (spot, forward) = self.underlying(day), self._rates(day)
        if underlying is None or spot is None or forward is None:
            inputs = {"underlying level": underlying, "spot": spot, "forward": forward}
            self._disrupted(day, [name for name, value in inputs.items() if value is None])
            return
        days_left = max((hedge.end_date - day).days, 0)
        interpolated = spot + (forward - spot) * days_left / (hedge.end_date - hedge.start_date).days
        impact = hedge.notional * (1 / hedge.forward - 1 / interpolated)
        level = hedge.level * (underlying / hedge.underlying + impact)
        if self.rounding.carried(level) <= 0 or not underlying:
            raise BadData("the index or its underlying has fallen to zero, for which the hedge has no rule")
        level = self.publish(day, level)
        if not days_left:
            # The amount to sell was set on the last day with a level, at that day's level and spot.
            hedge = self._sell(day, level, underlying, state.level / level * state.spot, forward, hedge)
        self._state = HedgedState(day, level, spot, hedge)

    def state(self, day: date) -> HedgedState:
        return self._state

    def _rates(self, day: date) -> tuple[Decimal | None, Decimal | None]:
        return self.run.market.spot.on(*self._pair, day), self.run.market.forward.on(*self._pair, day)

    def _sell(
        self, day: date, level: Decimal, underlying: Decimal, notional: Decimal, forward: Decimal, old: Hedge | None
    ) -> Hedge:
        calendar = self.run.calendar.planned
        end_date = calendar.on_or_before(month_end(calendar.after(day)))
        cause = f"{plain(notional * level, 6)} {self._pair[1]} sold forward to {end_date}"
        rule, before = ("hedge_roll", old.forward) if old else ("start", None)
        self.result.journal.append(JournalEntry(day, "after_close", rule, "forward", None, before, forward, cause))
        return Hedge(day, end_date, level, underlying, notional, forward)

    def _disrupted(self, day: date, missing: list[str]) -> None:
        days = self._state.days_disrupted + 1
        self._state = replace(self._state, date=day, days_disrupted=days)
        self.no_level(day, " or ".join(missing))
        if days == self.methodology.disruption_days:
            message = f"{days} days in a row have had no level; this is for the committee"
            self.result.problems.append(Problem(day, "disruption", message))
