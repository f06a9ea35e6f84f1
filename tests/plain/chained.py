"""Indices that multiply their last level by a day's growth: accrual, currency and leveraged."""

from itertools import pairwise

from .figures import ONE, ZERO, Refused, carried, latest, number

TRADING_DAYS_A_YEAR = 252
WINDOWS, LAG = (20, 60), 2


class Chained:
    def __init__(self, market, methodology):
        self.market = market
        self.methodology = methodology

    @property
    def underlying(self):
        return self.market.series[self.methodology["underlying"]]

    def has_level(self, day):
        return day in self.underlying

    def start(self, day, level):
        if not self.has_level(day):
            raise Refused("the start date needs its own underlying level")
        self.interest(day, day)  # refuses if there is no rate
        self.last_day, self.level = day, level

    def take_over(self, day, history):
        self.start(day, history[day])

    def calculate(self, day):
        if not self.has_level(day) or self.level == 0:
            return None
        level = max(self.level * self.growth(self.last_day, day), ZERO)
        self.last_day, self.level = day, carried(level, self.methodology)
        return level

    def for_the_days(self, percent_a_year, last_day, day):
        return number(percent_a_year) / 100 * (day - last_day).days / self.methodology.get("days_per_year", 360)

    def interest(self, last_day, day):
        if "rate" not in self.methodology:
            return ZERO
        rates = self.market.series[self.methodology["rate"]]
        dated = latest(rates, last_day)
        if not dated:
            raise Refused(f"there is no rate on or before {last_day}")
        return self.for_the_days(rates[dated], last_day, day)


class Accrual(Chained):
    def has_level(self, day):
        return True

    def growth(self, last_day, day):
        return 1 + self.interest(last_day, day)


class InCurrency(Chained):
    def start(self, day, level):
        super().start(day, level)
        self.converted(day)  # refuses if there is no rate

    def converted(self, day):
        pair = self.methodology["underlying_currency"], self.methodology["currency"]
        found = self.market.spot.unrounded(*pair, day)
        if not found:
            raise Refused(f"no rate for {pair}")
        return self.underlying[day] * found.rate

    def growth(self, last_day, day):
        return self.converted(day) / self.converted(last_day)


class Leveraged(Chained):
    def start(self, day, level):
        super().start(day, level)
        if control := self.methodology.get("risk_control"):
            returns = sum(each <= day for each in self.underlying) - control.get("lag", LAG)
            if returns < max(control.get("days", WINDOWS)):
                raise Refused("the underlying's history is too short for the risk control")

    def growth(self, last_day, day):
        rules, interest = self.methodology, self.interest(last_day, day)
        leverage = number(rules["leverage"]) if "leverage" in rules else self.controlled(day, **rules["risk_control"])

        growth = 1 + leverage * (self.underlying[day] / self.underlying[last_day] - 1) + (1 - leverage) * interest
        if rules.get("excess_return"):
            growth -= interest
        growth -= self.for_the_days(rules.get("fee_percent", 0), last_day, day)
        if leverage < 0:
            growth -= -leverage * self.for_the_days(rules.get("borrow_percent", 0), last_day, day)
        return growth

    def controlled(self, day, target, maximum, days=WINDOWS, lag=LAG):
        """It counts the underlying's own levels, whatever the index's calendar."""
        levels = [self.underlying[each] for each in sorted(self.underlying) if each <= day]
        measured = levels[: len(levels) - lag]
        squares = [(after / before).ln() ** 2 for before, after in pairwise(measured[-max(days) - 1 :])]
        volatility = max((ONE * TRADING_DAYS_A_YEAR / count * sum(squares[-count:])).sqrt() for count in days)
        return min(number(maximum), number(target) / volatility) if volatility else number(maximum)
