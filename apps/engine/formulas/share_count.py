"""level = Σ shares × price × FX. Whatever would move the level without a trade moves the shares instead."""

from datetime import date
from decimal import Decimal

from apps.engine.adjustments import Adjustment
from apps.engine.arithmetic import ONE, ZERO, round_half_up
from apps.engine.errors import BadData, MissingData, UnusableAction
from apps.engine.formulas.equity import EquityFormula
from apps.engine.formulas.opening import Opening, Removal
from apps.engine.results import Problem
from apps.engine.state import Pending


class ShareCountFormula(EquityFormula):
    def share_factor(self, adjustment: Adjustment) -> Decimal:
        action, price = adjustment.action, adjustment.before
        if action.type == "rights_issue" and adjustment.ratio != 1:
            cost = ((action.price or ZERO) + (action.amount or ZERO)) * adjustment.rate
            right = (price - cost) / (1 / (action.ratio or ONE) + 1)
            return price / (price - right) if right > 0 else ONE
        if action.type == "buyback" and adjustment.ratio != 1:
            return price / adjustment.after
        if kept := self.reinvested(adjustment):
            return price / (price - kept * adjustment.rate)
        return adjustment.ratio

    def rounded(self, shares: Decimal) -> Decimal:
        return round_half_up(shares, self.methodology.rounding.shares)

    def shown_divisor(self) -> None:
        return None

    def absorb(self, opening: Opening, adjusted: list[tuple[Adjustment, Decimal]], removals: list[Removal]) -> None:
        """Spend what the removals freed on the components that remain."""
        borne = sum((removal.loss for removal in removals), ZERO)
        for each, shares in adjusted:
            if each.action.type == "rights_issue" and each.action.amount:  # the dividend disadvantage
                lost = each.before - self.share_factor(each) * each.after
                borne += shares * lost * self.pricer.rate(each.action.security, opening.previous)
            elif paid_out := self.not_reinvested(opening, each):
                borne += shares * self.share_factor(each) * paid_out
        if borne:
            self.result.borne[opening.day] = borne
        removals = [removal for removal in removals if removal.freed]
        if not removals:
            return
        remaining = {s: n for s, n in opening.remaining().items() if not self._is_written_off(opening, s)}
        total = sum((shares * opening.value(security) for security, shares in remaining.items()), ZERO)
        bought = dict.fromkeys(remaining, ZERO)
        causes: dict[str, list[Removal]] = {}
        for removal in removals:
            if sizes := self._bucket_sizes(opening, removal, remaining):
                size = sum(sizes.values(), ZERO)
                purchases = {s: removal.freed * part / size / opening.value(s) for s, part in sizes.items()}
            else:
                purchases = {s: shares * removal.freed / total for s, shares in remaining.items()}
            for security, shares in purchases.items():
                bought[security] += shares
                causes.setdefault(security, []).append(removal)
        for security, own in sorted(causes.items()):
            shares, cause = self.rounded(remaining[security] + bought[security]), "; ".join(str(r.action) for r in own)
            if shares < 0:
                name = self.market.called(security, opening.day)
                raise UnusableAction(f"{cause}: paying for the acquirer's shares takes those of {name} below zero")
            opening.set_shares(security, shares, "reinvestment", cause, own[-1].action.event)

    def _is_written_off(self, opening: Opening, security: str) -> bool:
        """A child valued at 0 is part of what its parent's price stands for. An insolvent share is part of nothing."""
        return self.pricer.is_kept_insolvent(security, opening.day) and not opening.value(security)

    def _bucket_sizes(self, opening: Opening, removal: Removal, remaining: dict[str, Decimal]) -> dict[str, Decimal]:
        """The capitalisations of the rest of a removed security's bucket, if its value is to stay there."""
        buckets = self.reviewer.state.buckets
        bucket = buckets.get(removal.action.security)
        if self.methodology.treatments.removal != "to_bucket" or bucket is None:
            return {}
        sizes = {}
        for security in remaining:
            if buckets.get(security) == bucket:
                count = self.market.number(security, "shares_outstanding", opening.previous)
                if count is None:
                    name = self.market.called(security, opening.day)
                    raise MissingData(f"{removal.action}: {name} is in its bucket, but has no shares_outstanding")
                if size := count * self.pricer.value(security, opening.previous):
                    sizes[security] = size
        return sizes

    def take_on(self, pending: Pending, level: Decimal, day: date) -> None:
        self.holdings.replace(pending.shares)
        scale = level / self.holdings.value(day)
        shares = {security: self.rounded(count * scale) for security, count in pending.shares.items()}
        if not any(shares.values()):
            raise BadData("the level is so low that every holding rounds to no shares")
        if vanished := [self.market.called(security, day) for security, count in shares.items() if not count]:
            self.result.problems.append(Problem(day, "no shares", f"the shares of {', '.join(vanished)} round to zero"))
        self.holdings.replace(shares)
