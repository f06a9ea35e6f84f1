"""Indices on indices. Each gives the unrounded level of a day, or None if the day has no level."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from .figures import ZERO, Refused, carried, number


class Close(NamedTuple):
    day: date
    underlying: Decimal
    spot: Decimal | None = None
    forward: Decimal | None = None
    level: Decimal | None = None


class Hedged:
    def __init__(self, market, methodology):
        self.market = market
        self.methodology = methodology
        self.underlying = market.series[methodology["underlying"]]
        self.pair = methodology["currency"], methodology["hedged_currency"]

    def observe(self, day):
        quotes = [rates.quote(*self.pair, day) for rates in (self.market.spot, self.market.forward)]
        if day in self.underlying and all(quote and quote.date == day for quote in quotes):
            return Close(day, self.underlying[day], *(quote.rate for quote in quotes))
        return None

    def start(self, day, level):
        today = self.observe(day)
        if not today:
            raise Refused("the start date needs its own underlying level, spot and forward")
        self.roll = self.before_roll = self.last = today._replace(level=level)

    def take_over(self, day, history):
        """The new hedge is sized from the predecessor's level before that day, and the spot that went with it."""
        self.start(day, history[day])
        if earlier := [each for each in history if each < day]:
            if day not in self.month_ends():
                raise Refused("a hedge is taken over on an adjustment day")
            eve = max(earlier)
            self.before_roll = Close(eve, None, self.market.spot.rate(*self.pair, eve), level=history[eve])

    def month_ends(self):
        return {(day.year, day.month): day for day in self.market.days}.values()

    def next_roll_day(self):
        return min(day for day in self.month_ends() if day > self.roll.day)

    def calculate(self, day):
        today = self.observe(day)
        if not today:
            return None
        roll, before_roll = self.roll, self.before_roll
        period_end = self.next_roll_day()
        days_left = max((period_end - day).days, 0)

        between = today.spot + (today.forward - today.spot) * days_left / (period_end - roll.day).days
        hedge = before_roll.level / roll.level * before_roll.spot * (1 / roll.forward - 1 / between)
        level = roll.level * (today.underlying / roll.underlying + hedge)
        today = today._replace(level=carried(level, self.methodology))

        if days_left == 0:
            self.before_roll, self.roll = self.last, today
        self.last = today
        return level


class Decrement:
    def __init__(self, market, methodology):
        self.methodology = methodology
        self.underlying = market.series[methodology["underlying"]]
        self.points = number(methodology.get("points_per_year", 0))
        self.percent = number(methodology.get("percent_per_year", 0))
        self.days_per_year = methodology.get("days_per_year", 360)

    def start(self, day, level):
        if day not in self.underlying:
            raise Refused("the start date needs its own underlying level")
        self.last = Close(day, self.underlying[day], level=level)

    def take_over(self, day, history):
        self.start(day, history[day])

    def calculate(self, day):
        last = self.last
        if day not in self.underlying or last.level == 0:
            return None
        yearly_amount = self.points + last.level * self.percent / 100
        decrement = yearly_amount * (day - last.day).days / self.days_per_year
        level = max(last.level * self.underlying[day] / last.underlying - decrement, ZERO)
        self.last = Close(day, self.underlying[day], level=carried(level, self.methodology))
        return level
