"""An index, one day after another."""

from dataclasses import dataclass, field
from decimal import localcontext

from .bonds import Bonds
from .buckets import Buckets
from .chained import Accrual, InCurrency, Leveraged
from .figures import WORKING, Refused, as_date, carried, number, rounded
from .market import Market
from .overlays import Decrement, Hedged
from .schedule import reviews
from .selection import planned, weights_by_rules
from .shares import Divisor, ShareCount, Shares

BASKETS = {"divisor": Divisor, "share_count": ShareCount, "bond": Bonds, "buckets": Buckets}
OVERLAYS = {
    "hedged": Hedged,
    "decrement": Decrement,
    "accrual": Accrual,
    "currency": InCurrency,
    "leveraged": Leveraged,
}
FIRST_DIVISOR = 1_000_000


@dataclass
class Calculation:
    levels: dict = field(default_factory=dict)  # by day, as published
    holdings: dict = field(default_factory=dict)  # by day: shares or face at the close, before any rebalance
    selections: list = field(default_factory=list)
    left_with: dict = field(default_factory=dict)  # by day: the holdings and the divisor after any rebalance


def calculate(methodology, rows, days, through, selections=()):
    """The index from its start date through a day, or else Refused, with the `day` and the Calculation `so_far`.

    methodology  The document, as a dict.
    rows         For each kind of data file, a list of dicts as `csv.DictReader` gives them.
    days         The calculation days, in whole months, from before the first row to after the last review.
    selections   Any (selection day, rebalance day, weights) already made. Each replaces the rules on its day.
    """
    with localcontext(WORKING):
        index = Index(methodology, Market(rows, days))
        try:
            if index.takeover:
                index.inherit_levels()
            if methodology["formula"] in OVERLAYS:
                index.run_overlay(through)
            else:
                index.run_basket(through, selections)
        except Refused as refusal:
            refusal.day, refusal.so_far = index.today, index.result
            raise
        return index.result


class Index:
    def __init__(self, methodology, market):
        self.methodology = methodology
        self.market = market
        self.today = self.start = as_date(methodology["start_date"])
        self.level = number(methodology["base_level"])  # that it goes on from
        self.worth = self.level * FIRST_DIVISOR  # of the shares that a selection fixes
        self.is_supplied = methodology.get("composition") == "supplied"
        self.fixes_at_rebalance = methodology.get("schedule", {}).get("fixing") == "rebalance"
        self.pending = []  # (rebalance day, shares); or weights, if they are fixed at the rebalance
        self.result = Calculation()

        self.takeover = methodology.get("takeover")
        if self.takeover:
            self.today = self.start = as_date(self.takeover["date"])

    def inherit_levels(self):
        first, theirs = as_date(self.methodology["start_date"]), self.market.series[self.takeover["history"]]
        if first not in theirs or self.start not in theirs:
            raise Refused("the history must run from the start date through the takeover")
        self.result.levels = {day: theirs[day] for day in sorted(theirs) if first <= day <= self.start}
        self.level = theirs[self.start]

    def published(self, level):
        return rounded(level, self.methodology.get("rounding", {}).get("level", 2))

    def walk(self, first, last):
        if self.start not in self.market.days:
            raise Refused("the start date is not a calculation day")
        for day in self.market.days:
            if first <= day <= last:
                self.today = day
                yield day

    def run_overlay(self, through):
        overlay = OVERLAYS[self.methodology["formula"]](self.market, self.methodology)
        for day in self.walk(self.start, through):
            if day > self.start:
                self.level = overlay.calculate(day)
            elif self.takeover:
                overlay.take_over(day, self.result.levels)
            else:
                overlay.start(day, self.level)
            if self.level is not None:
                self.result.levels[day] = self.published(self.level)

    def run_basket(self, through, selections):
        self.basket = BASKETS[self.methodology["formula"]](self.market, self.methodology)
        plan = planned(self.methodology, self.market, selections)
        for day in self.walk(min(plan), through):
            if any(self.market.day_before(day) < dated < day for dated in plan):
                raise Refused("a composition is dated on a day that is no calculation day")

            if day > self.start:
                self.calculate(day)
            self.follow_pending(day)
            at_close = dict(self.basket.holdings)

            if self.takeover and day == self.start:
                self.inherit_holdings(plan[day], day)
            elif day in plan:
                self.select(plan[day], day)
            self.basket.after_close(day)
            self.rebalance(day)

            if day >= self.start:
                self.result.levels[day] = self.published(self.level)
                self.result.holdings[day] = dict(self.basket.holdings) if day == self.start else at_close
                self.result.left_with[day] = self.basket.handed_over(day), self.basket.divisor

    def calculate(self, day):
        unrounded = self.basket.calculate(day)
        self.level, self.worth = carried(unrounded, self.methodology), unrounded * self.basket.divisor
        self.basket.go_on_from(self.level)

    def inherit_holdings(self, composition, day):
        divisor = number(self.takeover.get("divisor"))
        keeper = self.basket.buckets["preferred"] if isinstance(self.basket, Buckets) else self.basket
        passing = keeper.inherit_children(composition.shares or {}, day) if isinstance(keeper, Shares) else {}
        shares = composition.shares or self.sized(composition.weights, self.level * (divisor or FIRST_DIVISOR), day)
        self.basket.rebalance(shares, self.level, day)
        if passing:
            keeper.passing = {
                child: ex_date for child, ex_date in passing.items() if ex_date > self.last_rebalance(day)
            }
        if divisor:
            self.basket.divisor = divisor
        if isinstance(self.basket, Divisor) and not self.gives_the_level(day):
            raise Refused("the shares and the divisor do not give the predecessor's level")

    def last_rebalance(self, day):
        schedule, first = self.methodology.get("schedule"), as_date(self.methodology["start_date"])
        every = reviews(schedule, self.market.days) if schedule else []
        return max((due for selected, due in every if first < selected and due <= day), default=first)

    def follow_pending(self, day):
        for _, pending in self.pending:
            for security, shares in list(pending.items()):
                if not self.fixes_at_rebalance:
                    pending[security] = self.basket.follow(security, shares, day)
                if self.basket.is_out(security, day):
                    del pending[security]

    def select(self, selection, day):
        if not (selection.weights or selection.shares):
            selection = selection._replace(weights=weights_by_rules(self.methodology, self.market, self.basket, day))
        self.result.selections.append(selection)

        pending = {}
        for security, size in (selection.shares or selection.weights).items():
            if self.basket.is_out(security, day):
                self.refuse_if_a_supplied_share(security, day)
            else:
                pending[security] = size
        if not (selection.shares or self.fixes_at_rebalance):
            pending = self.fixed(pending, day)
        self.pending.append((selection.rebalance_day, pending))

    def fixed(self, weights, day):
        return self.sized(weights, self.worth, day)

    def sized(self, weights, worth, day):
        return {each: number(weight) * worth / self.basket.unit_value(each, day) for each, weight in weights.items()}

    def refuse_if_a_supplied_share(self, security, day):
        basket = self.basket.bucket(security, day) if isinstance(self.basket, Buckets) else self.basket
        if self.is_supplied and isinstance(basket, Shares):
            raise Refused(f"the composition holds {security}, which is gone")

    def rebalance(self, day):
        for rebalance_day, shares in self.pending:
            if rebalance_day == day:
                if not shares:
                    raise Refused("nothing is left of the selection")
                self.basket.rebalance(self.fixed(shares, day) if self.fixes_at_rebalance else shares, self.level, day)
                self.refuse_too_few_shares(day)
        self.pending = [(rebalance_day, shares) for rebalance_day, shares in self.pending if rebalance_day > day]

    def refuse_too_few_shares(self, day):
        if self.is_supplied and isinstance(self.basket, Divisor) and not self.gives_the_level(day):
            raise Refused("the shares are so few that rounding the divisor changes the level")

    def gives_the_level(self, day):
        level = self.basket.value(self.basket.holdings, day) / self.basket.divisor
        return self.published(level) == self.published(self.level)
