"""What an index should be, by the plain calculator on the data that it has accepted.

A year takes that calculator too long to repeat after every step. So its state is kept after each day, and it starts
again from the first day that has changed. `from_scratch` is the same without that saving.
"""

from copy import deepcopy
from datetime import date, timedelta
from decimal import Decimal, localcontext
from typing import NamedTuple

from tests import plain
from tests.plain.figures import WORKING
from tests.plain.index import BASKETS, OVERLAYS, Index
from tests.plain.market import Market

from .market import PREDECESSOR, Cell, as_rows

LONGEST_CARRY = timedelta(50)  # no price is carried for longer, so older ones need not be read


class Close(NamedTuple):
    level: object  # None if the day has none
    holdings: dict  # before any rebalance
    joiners: set  # bought at this close
    selected: dict  # the shares that a selection fixed at this close
    index: Index  # the calculator, as the day left it


class Reckoning:
    def __init__(self, definition, market):
        self.definition, self.market = definition, market
        takeover = definition.rules.get("takeover")
        self.start = date.fromisoformat(takeover["date"] if takeover else definition.rules["start_date"])
        self.cells = {}
        self.closes = {}  # by day, in order
        self.announced = {}  # by selection day: the shares, which stand when data is corrected
        self.closures = None
        self.follow_calendar(frozenset())

    # What it is told

    def follow_calendar(self, closures):
        if closures == self.closures:
            return
        self.forget_from(min(closures ^ (self.closures or frozenset()), default=date.min))
        self.closures = closures
        self.days = [day for day in self.market.planned_days if day not in closures]
        reviews = self.definition.reviews(self.market.planned_days, closures)
        self.first_day = max((day for day in reviews if day <= self.start), default=self.start)
        self.reviews = {day: rebalance for day, rebalance in reviews.items() if day >= self.first_day}
        if reviews:
            self.reviews[self.first_day] = self.start

    @property
    def calendar(self):
        """A hedge is sold to the month's last planned day. If the exchange is then closed, it rolls on the next."""
        return self.market.planned_days if self.definition.underlying else self.days

    def reads(self, cell, value):
        if cell.kind == "fx":
            return self.definition.needs_rates
        if cell.kind == "series":
            return cell.name in self.definition.series
        security = value.security if cell.kind == "actions" else cell.name
        return cell.column != "volume" and security in self.definition.universe

    def accept(self, cell, value):
        """None takes the cell away."""
        before = self.cells.get(cell)
        if value == before:
            return
        self.forget_from(cell.day or min(action.ex_date for action in (before, value) if action))
        if value is None:
            del self.cells[cell]
        else:
            self.cells[cell] = value

    def series_changes(self, before, after):
        """An overlay reads its underlying's levels as they are published."""
        days = sorted({day for day, _ in before.items() ^ after.items()})
        return {Cell("series", day, self.definition.underlying, "value"): after.get(day) for day in days}

    def announce(self, selection_day):
        self.announced[selection_day] = self.closes[selection_day].selected

    def select_again(self, first_day):
        self.announced = {day: shares for day, shares in self.announced.items() if day < first_day}
        self.forget_from(first_day)

    def forget_from(self, first_day):
        self.closes = {day: close for day, close in self.closes.items() if day < first_day}

    # What it works out

    def levels(self, through):
        self.work_through(through)
        closes = self.closes.items()
        own = {day: close.level for day, close in closes if self.start <= day <= through and close.level is not None}
        return self.series(PREDECESSOR) | own

    def series(self, name):
        """By day."""
        if name not in self.definition.series:
            return {}
        return {cell.day: Decimal(value) for cell, value in self.cells.items() if cell.name == name}

    def last_level_day(self, before):
        return max(self.levels(before - timedelta(1)))

    def work_through(self, last_day):
        done = next(reversed(self.closes), date.min)
        days = [day for day in self.days if done < day <= last_day and day >= self.first_day]
        if not days:
            return
        with localcontext(WORKING):
            market = self._market_for(days[0])
            for day in days:
                self.closes[day] = self._close(day, market, self.announced.get(day))

    def selected_afresh(self, day):
        """What the rules would select on that day, on the data as it is now."""
        with localcontext(WORKING):
            return self._close(day, self._market_for(day), None).selected

    def from_scratch(self, through):
        selections = [(day, rebalance, None, self.announced.get(day)) for day, rebalance in self.reviews.items()]
        return plain.calculate(self.definition.rules, self._rows(date.min), self.calendar, through, selections).levels

    def _rows(self, since):
        needed = {
            cell: value
            for cell, value in self.cells.items()
            if cell.kind in ("actions", "reference") or cell.day >= since
        }
        listing = [row for row in self.market.listing if row["security"] in self.definition.universe]
        return as_rows(needed) | {"securities": listing}

    def _market_for(self, day):
        return Market(self._rows(day - LONGEST_CARRY), self.calendar)

    def _close(self, day, market, announced):
        index = self._as_left_before(day, market)
        if not self.definition.universe:
            return self._overlay_close(index, day)

        if day > self.start:
            index.calculate(day)
        index.follow_pending(day)
        holdings, selected = dict(index.basket.holdings), {}
        if day in self.reviews:
            index.select(plain.Selection(day, self.reviews[day], shares=announced), day)
            selected = dict(index.pending[-1][1])
        index.basket.after_close(day)
        index.pending = [(self._on_or_after(due), shares) for due, shares in index.pending]
        index.rebalance(day)
        joiners = index.basket.holdings.keys() - holdings.keys()
        return Close(index.published(index.level), holdings, joiners, selected, index)

    def _overlay_close(self, index, day):
        level = index.level
        if day == self.start and index.takeover:
            index.inherit_levels()
            index.basket.take_over(day, index.result.levels)
            level = index.level
        elif day == self.start:
            index.basket.start(day, level)
        else:
            level = index.basket.calculate(day)
        return Close(level if level is None else index.published(level), {}, set(), {}, index)

    def _on_or_after(self, day):
        return next(each for each in self.days if each >= day) if day in self.closures else day

    def _as_left_before(self, day, market):
        """A copy of the calculator after the day before, which reads the market as it is now."""
        rules = self.definition.rules
        eve = next((each for each in reversed(self.closes) if each < day), None)
        if eve is None:
            index = Index(rules, market)
            index.basket = (BASKETS | OVERLAYS)[rules["formula"]](market, rules)
            return index
        left = self.closes[eve].index
        replaced = {id(left.market): market, id(rules): rules, id(left.result): plain.Calculation()}
        if underlying := self.definition.underlying:
            replaced[id(left.basket.underlying)] = market.series[underlying]
        return deepcopy(left, replaced)
