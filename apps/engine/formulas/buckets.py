"""An index that is the sum of buckets, each moving with its own return. A bond index has one."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, cast

from apps.engine.arithmetic import ZERO, round_half_up
from apps.engine.bonds.pricing import BondPricer
from apps.engine.errors import BadData, IncompleteSelection, UnusableAction
from apps.engine.formulas.bond_bucket import BondBucket
from apps.engine.formulas.equity import STARTING_DIVISOR
from apps.engine.formulas.renamings import follow_renamings
from apps.engine.formulas.reporting import changes_of_shares, stale_inputs
from apps.engine.formulas.share_bucket import ShareBucket
from apps.engine.market import Action, Market
from apps.engine.market.actions import EXCHANGES
from apps.engine.methodology import Income
from apps.engine.pricing import Pricer
from apps.engine.results import Constituent, JournalEntry, Level, Problem
from apps.engine.reviews import Reviewer
from apps.engine.run import Run
from apps.engine.state import BucketsState, BucketState, Pending

Bucket = BondBucket | ShareBucket
SHARED = "+"  # joins the names of the buckets of a bond that an exchange has put into two


class BucketsFormula:
    def __init__(self, methodology: Income, run: Run, checkpoint: BucketsState | None) -> None:
        self.methodology, self.market, self.result = methodology, run.market, run.result
        self._pricer = bond_pricer(methodology, run.market)
        self._share_pricer = Pricer(run.market, run.calendar, methodology.currency)
        self._pricer.set_prices = self._share_pricer.set_prices = dict(checkpoint.set_prices if checkpoint else {})
        after = checkpoint.date if checkpoint else methodology.own_start_date
        self._reviewer = Reviewer(methodology, run, self._pricer, checkpoint.reviews if checkpoint else None, after)
        self._follower = ShareBucket(self._share_pricer, self.result, {}, after)
        self._buckets: dict[str, Bucket] = {}
        for name, state in checkpoint.buckets.items() if checkpoint else ():
            self._buckets[name] = self._bucket(state.formula, state.shares, after)
            self._buckets[name].points = state.points
        self._at_close: tuple[dict[str, tuple[Bucket, BucketState]], Mapping[str, str]] | None = None

    def start(self, day: date) -> None:
        base = self.methodology.base_level
        self._rebalance(self._reviewer.start(base * STARTING_DIVISOR, self._follow_pending), base, day)
        self._publish(day, base)
        self._carry(base)

    def take_over(self, day: date, level: Decimal) -> None:
        pending = self._reviewer.take_over(level * STARTING_DIVISOR)
        self._rebalance(pending, level, day)
        if pending.supplied_in_shares and len(self._buckets) > 1 and self._reviewer.last_rebalance_date(day) < day:
            message = (
                "the level is shared among the buckets by their market values, which is right only on a rebalance "
                "day, as each bucket reinvests its own cash; on any other day, supply weights"
            )
            self.result.problems.append(Problem(day, "takeover", message))
        self._note_stale_inputs(day)
        self._carry(level)

    def advance(self, previous: date, day: date) -> None:
        reviewer, self._at_close = self._reviewer, None
        if not self._members():
            raise UnusableAction(f"the last of its holdings left on {previous}, and it has nothing to hold")
        reviewer.select_due(day - timedelta(1), self._members(), lambda: self._level() * STARTING_DIVISOR)
        actions = self.market.actions.between(previous, day)
        actions = follow_renamings(self.market, self.result, actions, self._members(), reviewer.state, day)
        for bucket in self._buckets.values():
            bucket.advance(actions, previous, day)
        self._follow_pending(actions, previous, day)
        self._hand_over(day)
        level = self._level()
        self._publish(day, level)
        level = self._carry(level)

        reviewer.select_due(day, self._members(), lambda: level * STARTING_DIVISOR)
        if reviewer.due(day) or any(action.type in EXCHANGES for action in actions):
            self._at_close = self._now()
            for bucket in self._buckets.values():
                bucket.after_close(day)
        while pending := reviewer.due(day):
            self._rebalance(reviewer.fixed(pending, level * STARTING_DIVISOR), level, day)

    def state(self, day: date) -> BucketsState:
        buckets = {name: state for name, (_, state) in self._now()[0].items()}
        return BucketsState(day, buckets, self._reviewer.state, set_prices=self._share_pricer.set_prices_on(day))

    def constituents(self, day: date) -> list[Constituent]:
        buckets, labels = self._at_close or self._now()
        level = sum((state.points for _, state in buckets.values()), ZERO)
        found: dict[str, Constituent] = {}
        for name, (bucket, state) in buckets.items():
            for each in bucket.constituents(state.shares, day):
                shares, weight, label = (
                    each.shares,
                    each.weight * state.points / level,
                    name or labels.get(each.security),
                )
                if twin := found.get(each.security):
                    shares, weight, label = shares + twin.shares, weight + twin.weight, f"{twin.bucket}{SHARED}{name}"
                found[each.security] = each._replace(shares=shares, weight=weight, bucket=label)
        return [found[security] for security in sorted(found)]

    def _bucket(self, formula: str, shares: Mapping[str, Decimal], day: date) -> Bucket:
        if formula == "bond":
            return BondBucket(self._pricer, self.result, shares, day)
        return ShareBucket(self._share_pricer, self.result, shares, day)

    def _now(self) -> tuple[dict[str, tuple[Bucket, BucketState]], Mapping[str, str]]:
        buckets = {name: (b, BucketState(b.formula, b.points, dict(b.shares))) for name, b in self._buckets.items()}
        return buckets, self._reviewer.state.buckets

    def _members(self) -> Mapping[str, Decimal]:
        return ChainMap(*(cast("Any", bucket.shares) for bucket in self._buckets.values()))

    def _level(self) -> Decimal:
        return sum((bucket.points for bucket in self._buckets.values()), ZERO)

    def _follow_pending(self, actions: Sequence[Action], previous: date, day: date) -> None:
        """Pending shares follow their actions day by day. Pending bonds are looked at on the rebalance day."""

        def changed(pending: Pending) -> Mapping[str, Decimal | None]:
            own = [a for a in actions if a.security in pending.shares and self._place(pending, a.security)[1] != "bond"]
            return self._follower.followed(pending, own, previous, day)

        if actions and self._reviewer.state.pending:
            self._reviewer.follow(changed)

    def _place(self, pending: Pending, security: str) -> tuple[str, str]:
        """The name and formula of a selected security's bucket."""
        name = pending.buckets.get(security, "") if self.methodology.formula == "buckets" else ""
        if (formula := self.methodology.bucket_formulas().get(name)) is None:
            called = self.market.called(security, pending.selection_date)
            raise BadData(f"{called} was selected on {pending.selection_date} for a bucket that it lacks: {name!r}")
        return name, formula

    def _hand_over(self, day: date) -> None:
        """Share out what the buckets that have emptied fetched. If all have, it waits for a rebalance at this close."""
        others = {name: bucket for name, bucket in self._buckets.items() if bucket.shares}
        if not others:
            return
        for name in [name for name in self._buckets if name not in others]:
            emptied, total = self._buckets.pop(name), sum((bucket.points for bucket in others.values()), ZERO)
            removal = emptied.last_removal
            assert removal
            changes = [(name, emptied.points, ZERO)]
            for other, bucket in others.items():
                changes.append((other, bucket.points, bucket.points * (1 + emptied.points / total)))
                bucket.points = changes[-1][2]
            for each, before, after in changes:
                cause = f"bucket {each}, as {name} is empty after the {removal}"
                entry = JournalEntry(day, "close", "hand_over", "bucket points", None, before, after, cause)
                self.result.journal.append(entry._replace(event=removal.event))

    def _carry(self, level: Decimal) -> Decimal:
        """Gives the level that the index goes on from. The buckets share any rounding by their size."""
        if (carried := self.methodology.rounding.carried(level)) != level:
            for bucket in self._buckets.values():
                bucket.points = carried * (bucket.points / level)
        return carried

    def _publish(self, day: date, level: Decimal) -> None:
        published = round_half_up(level, self.methodology.rounding.level)
        self.result.levels.append(Level(day, published, None, self._note_stale_inputs(day)))

    def _note_stale_inputs(self, day: date) -> tuple[str, ...]:
        found = [bucket.irregular(day) for bucket in self._buckets.values()]
        stale = tuple(sorted({security for securities, _ in found for security in securities}))
        currencies = {currency for _, some in found for currency in some}
        self.result.problems.extend(stale_inputs(self._pricer, day, stale, currencies, "price"))
        return stale

    def _rebalance(self, pending: Pending, level: Decimal, day: date) -> None:
        old, before = dict(sorted(self._members().items())), {name: b.points for name, b in self._buckets.items()}
        placed = self._still_there(pending, day)
        if not placed:
            raise IncompleteSelection(f"every security selected on {pending.selection_date} has since been removed")
        if not level:
            raise IncompleteSelection("the index is worth nothing, so it cannot be rebalanced")
        for security in old if len(before) > 1 else ():
            old[security] = sum((bucket.shares.get(security, ZERO) for bucket in self._buckets.values()), ZERO)
        self._buckets = {name: self._bucket(formula, placed[name, formula], day) for name, formula in sorted(placed)}
        total = sum((bucket.value for bucket in self._buckets.values()), ZERO)
        for bucket in self._buckets.values():
            bucket.points = level * (bucket.value / total)

        new, journal = dict(sorted(self._members().items())), self.result.journal
        rule, cause = "rebalance" if before else "start", f"selection of {pending.selection_date}"
        if self.methodology.takeover and not before:
            rule, cause = "takeover", "the predecessor's composition"
        journal.extend(changes_of_shares(day, rule, cause, old, new))
        for name in sorted({*before, *self._buckets} - {""}):
            change = before.get(name), self._buckets[name].points if name in self._buckets else ZERO
            journal.append(
                JournalEntry(day, "after_close", rule, "bucket points", None, *change, f"bucket {name}, {cause}")
            )
        self._reviewer.applied(pending, old, new, None)

    def _still_there(self, pending: Pending, day: date) -> dict[tuple[str, str], dict[str, Decimal]]:
        """A selection's holdings by bucket, less the bonds that are gone, exchanged or flat by now."""
        placed: dict[tuple[str, str], dict[str, Decimal]] = {}
        is_inherited = self.methodology.is_taken_over(day)  # then a flat bond is held already, and stays
        for security, shares in pending.shares.items():
            name, formula = self._place(pending, security)
            if self._pricer.is_bond(security, pending.selection_date) != (formula == "bond"):
                kind = self.market.text(security, "type", pending.selection_date) or "missing"
                called = self.market.called(security, day)
                raise BadData(f"type of {called} is {kind}, so it cannot be held under the {formula} formula")
            if formula == "bond" and (gone := self._pricer.departure(security, day, even_if_flat=not is_inherited)):
                entry = JournalEntry(day, "after_close", gone.type, "pending shares", security, shares, ZERO, str(gone))
                self.result.journal.append(entry._replace(event=gone.event))
            else:
                placed.setdefault((name, formula), {})[security] = shares
        return placed


def bond_pricer(methodology: Income, market: Market) -> BondPricer:
    calendar = market.calendar(methodology.calendar)
    return BondPricer(market, calendar, methodology.currency, untyped_are_bonds=methodology.formula == "bond")
