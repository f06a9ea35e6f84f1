"""No silent divergence: an index is what the plain calculator makes of its accepted data, or it says that a case is open."""

from decimal import Decimal

from apps.calculation.models import Constituent
from apps.indices import queries as indices

from .story import Fault

RULE = "No silent divergence"
SAME_PART = Decimal("1e-9")  # two baskets whose parts are nearer than this differ only by a divisor's rounding
NOT_WORTH_A_CASE = Decimal("2e-5")


class Divergence:
    def __init__(self, run):
        self.run = run
        # By code and day: the published and the corrected level, where a correction was applied from now.
        self.left_as_published = {code: {} for code in run.definitions}

    def check(self, step):
        for code, definition in self.run.definitions.items():
            self._check_levels(step, code)
            if definition.universe:
                self._check_holdings(step, code)
                self._check_selections(step, code)
            if step.is_tick and code in step.after.holds:
                self._check_held_level(step.after.holds[code])

    def _check_levels(self, step, code):
        published, left = step.after.levels[code], self.left_as_published[code]
        plain = self.run.reckonings[code].levels(step.after.through[code])
        for day in sorted({day for day, _ in published.items() ^ plain.items()}):
            level, corrected = pair = published.get(day), plain.get(day)
            if level == step.before.levels[code].get(day):
                before = step.plain_before.get(code, {}).get(day)
                is_excused = self._is_applied_from_now(step, code) or self._is_too_small(step, code, before, corrected)
            else:  # a new level or a restatement can leave an open case too small for a vote
                is_excused = self._is_too_small(step, code, level, corrected)
            if is_excused:
                left[day] = pair
            if left.get(day) != pair:
                raise Fault(RULE, f"{code} of {day} is published as {level}, but its accepted data gives {corrected}")

    def _is_applied_from_now(self, step, code):
        decision = step.decision
        return decision and decision.kind == "correction" and decision.content["outcomes"].get(code) == "apply_from_now"

    def _is_too_small(self, step, code, before, corrected):
        """Whether the policy lets that change pass with a register entry, and there is one."""
        if not (before and corrected):
            return False
        allowed = self.run.definitions[code].ignore_below_basis_points * step.small_revisions[code]
        return abs(corrected / before - 1) * 10_000 < allowed

    def _check_held_level(self, hold):
        plain = self.run.reckonings[hold.code].levels(hold.date).get(hold.date)
        if hold.level != plain and not self.run.gate.is_waiting(hold.code, hold.date):
            raise Fault(
                RULE, f"{hold.code} of {hold.date} is held at {hold.level}, but its accepted data gives {plain}"
            )

    def _check_holdings(self, step, code):
        day = step.after.through[code]
        stored = dict(Constituent.objects.filter(code=code, date=day).values_list("security", "shares"))
        plain = self.run.reckonings[code].closes[day].holdings
        if not is_same_basket(stored, plain):
            raise Fault(RULE, f"{code} holds {worded(stored)} on {day}, but its accepted data gives {worded(plain)}")

    def _check_selections(self, step, code):
        """Those still to take effect. Once one has, the holdings show it."""
        reckoning, through = self.run.reckonings[code], step.after.through[code]
        for day, rebalance_day in reckoning.reviews.items():
            if not day <= through < rebalance_day:
                continue
            row = step.after.selections.get((code, day))
            if row is None:
                if code in step.after.holds or self.run.gate.may_await_its_universe(step, code, day):
                    continue
                raise Fault(RULE, f"{code} has made no selection for {day}")
            made = indices.selection(row)
            stored = {security: weight / made.values[security] for security, weight in made.weights.items()}
            plain = reckoning.closes[day].selected
            if not is_same_basket(stored, plain):
                raise Fault(
                    RULE, f"{code} selected {worded(stored)} on {day}, but its accepted data gives {worded(plain)}"
                )
            if (code, day) in step.selected_before and not (step.decided_on(code) or step.small_revisions[code]):
                self._check_announced(step, code, day)

    def _check_announced(self, step, code, day):
        """New data that would change an announced selection must open a case, and so not be accepted yet."""
        afresh = self.run.reckonings[code].selected_afresh(day)
        if not is_same_basket(step.selected_before[code, day], afresh, within=NOT_WORTH_A_CASE):
            raise Fault(
                RULE, f"new data makes {code} select {worded(afresh)} on {day}, not as announced, and opened no case"
            )


def parts(basket):
    total = sum(basket.values())
    return {security: shares / total for security, shares in basket.items()}


def is_same_basket(one, other, within=SAME_PART):
    """In proportion, as the divisor takes up the scale."""
    one, other = parts(one), parts(other)
    return one.keys() == other.keys() and all(abs(one[security] - other[security]) < within for security in one)


def worded(basket):
    return ", ".join(f"{security} {part:.7%}" for security, part in sorted(parts(basket).items()))
