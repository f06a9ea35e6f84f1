"""An index, one day after another."""

from dataclasses import dataclass, field
from decimal import localcontext

from .bonds import Bonds
from .buckets import Buckets
from .figures import WORKING, Refused, as_date, number, rounded
from .market import Market
from .overlays import Decrement, Hedged
from .selection import planned, weights_by_rules
from .shares import Divisor, ShareCount, Shares

BASKETS = {"divisor": Divisor, "share_count": ShareCount, "bond": Bonds, "buckets": Buckets}
OVERLAYS = {"hedged": Hedged, "decrement": Decrement}
FIRST_DIVISOR = 1_000_000


@dataclass
class Calculation:
    levels: dict = field(default_factory=dict)  # by day, as published
    holdings: dict = field(default_factory=dict)  # by day: shares or face at the close, before any rebalance
    selections: list = field(default_factory=list)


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
        self.level = number(methodology["base_level"])  # unrounded
        self.is_supplied = methodology.get("composition") == "supplied"
        self.pending = []  # (rebalance day, shares)
        self.result = Calculation()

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
            if day == self.start:
                overlay.start(day, self.level)
            else:
                self.level = overlay.calculate(day)
            if self.level is not None:
                self.result.levels[day] = self.published(self.level)

    def run_basket(self, through, selections):
        self.basket = BASKETS[self.methodology["formula"]](self.market, self.methodology)
        plan = planned(self.methodology, self.market, selections)
        for day in self.walk(min(plan), through):
            if any(self.market.day_before(day) < dated < day for dated in plan):
                raise Refused("a composition is dated on a day that is no calculation day")

            if day > self.start:
                self.level = self.basket.calculate(day)
            self.follow_pending(day)
            at_close = dict(self.basket.holdings)

            if day in plan:
                self.select(plan[day], day)
            self.basket.after_close(day)
            self.rebalance(day)

            if day >= self.start:
                self.result.levels[day] = self.published(self.level)
                self.result.holdings[day] = dict(self.basket.holdings) if day == self.start else at_close

    def follow_pending(self, day):
        for _, pending in self.pending:
            for security, shares in list(pending.items()):
                pending[security] = self.basket.follow(security, shares, day)
                if self.basket.is_out(security, day):
                    del pending[security]

    def select(self, selection, day):
        if not (selection.weights or selection.shares):
            selection = selection._replace(weights=weights_by_rules(self.methodology, self.market, self.basket, day))
        self.result.selections.append(selection)

        worth = self.level * (self.basket.divisor if day > self.start else FIRST_DIVISOR)
        pending = {}
        for security in selection.shares or selection.weights:
            if self.basket.is_out(security, day):
                self.refuse_if_a_supplied_share(security, day)
            elif selection.shares:
                pending[security] = selection.shares[security]
            else:
                pending[security] = number(selection.weights[security]) * worth / self.basket.unit_value(security, day)
        self.pending.append((selection.rebalance_day, pending))

    def refuse_if_a_supplied_share(self, security, day):
        basket = self.basket.bucket(security, day) if isinstance(self.basket, Buckets) else self.basket
        if self.is_supplied and isinstance(basket, Shares):
            raise Refused(f"the composition holds {security}, which is gone")

    def rebalance(self, day):
        for rebalance_day, shares in self.pending:
            if rebalance_day == day:
                if not shares:
                    raise Refused("nothing is left of the selection")
                self.basket.rebalance(shares, self.level, day)
                self.refuse_too_few_shares(day)
        self.pending = [(rebalance_day, shares) for rebalance_day, shares in self.pending if rebalance_day > day]

    def refuse_too_few_shares(self, day):
        if self.is_supplied and isinstance(self.basket, Divisor):
            with_rounded_divisor = self.basket.value(self.basket.holdings, day) / self.basket.divisor
            if self.published(with_rounded_divisor) != self.published(self.level):
                raise Refused("the shares are so few that rounding the divisor changes the level")
