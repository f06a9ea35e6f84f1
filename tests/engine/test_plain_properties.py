"""What must hold of any index on an awkward market: it can be taken over, explained, and valued during the day."""

import random
from copy import deepcopy
from decimal import Decimal

import pytest

from apps.engine import contributions, intraday
from apps.engine.arithmetic import exact
from apps.engine.methodology import holds_securities
from apps.engine.replay import replay
from apps.engine.results import Selection
from apps.engine.run import Decisions
from tests.awkward import EVERY_FORMULA, foreign_market
from tests.awkward.conventions import taken_over
from tests.engine.test_plain_calculator import SEEDS, Engine, by_calculator, compare
from tests.plain.market import REMOVALS, Market

MARKETS = [
    (formula, seed) for formula in EVERY_FORMULA for seed in range(SEEDS // (8 if holds_securities(formula) else 20))
]


def busy_days(market, days):
    """Those with an action that morning; or all, if there are none."""
    ex_dates = {row["ex_date"] for row in market.rows["actions"]}
    return [day for day in days if ex_dates.intersection(map(str, market.ex_dates(day)))] or days


def can_be_taken_over(market, calculation, day):
    if market.methodology["formula"] == "hedged":
        return day.month != market.calendar[market.calendar.index(day) + 1].month
    is_pending = any(each.selection_day <= day < each.rebalance_day for each in calculation.selections)
    return calculation.levels[day] > 0 and not is_pending and not holds_a_doubtful_child(market, calculation, day)


def holds_a_doubtful_child(market, calculation, day):
    """One that had traded, or even been removed, before its spin-off. A composition does not say how that came in."""
    data, held = Market(market.rows, market.calendar), calculation.left_with.get(day, [()])[0]
    for spin_off in [each for own in data.actions.values() for each in own if each.type == "spin_off"]:
        if spin_off.other in held and spin_off.ex_date <= day:
            closes = data.closes[spin_off.other]
            has_closed_since = any(spin_off.ex_date <= each <= data.day_before(day) for each in closes)
            had_traded = any(each < spin_off.ex_date for each in closes)
            if (had_traded and not has_closed_since) or data.has_had(spin_off.other, REMOVALS, day):
                return True
    return False


@pytest.mark.parametrize(("formula", "seed"), MARKETS)
def test_an_index_taken_over_from_its_own_history_goes_on_as_it_would_have(formula, seed):
    market, rng = foreign_market(formula, seed), random.Random(seed)
    original, refusal = by_calculator(market)
    allowed = [day for day in list(original.levels)[:-1] if can_be_taken_over(market, original, day)]
    if not allowed:
        assert refusal or formula == "hedged"  # whose market can be too short to have a month's end with a level
        return
    day = rng.choice(busy_days(market, allowed))
    with_divisor = formula == "divisor" and rng.random() < 0.7
    heir = taken_over(market, original, day, with_divisor=with_divisor)
    print(f"Taken over on {day}: {heir.methodology}")

    inherited, _ = by_calculator(heir)
    assert inherited.levels.keys() == original.levels.keys()
    rounding = market.methodology.get("rounding", {})
    chains = rounding.get("carry") == "published" and formula not in ("divisor", "share_count")
    cent = Decimal(10) ** -rounding.get("level", 2)
    for each, level in original.levels.items():
        slack = 0 if with_divisor or chains or each <= day else cent * (2 + level / original.levels[day])
        assert abs(inherited.levels[each] - level) <= slack, each
    compare(heir, rng)


def day_after_day(market, rng, most):
    """Some busy days, each with the last level before it, the checkpoint before it, and its replay from there."""
    levels, engine = by_calculator(market)[0].levels, Engine(market)
    days = busy_days(market, list(levels)[1:])
    for day in rng.sample(days, min(most, len(days))):
        before = engine.run(market.calendar[market.calendar.index(day) - 1])
        yield engine, before.levels[-1].level, before.states[-1], engine.run(day, before.states[-1])


@pytest.mark.parametrize(("formula", "seed"), MARKETS)
def test_contributions_leave_only_rounding(formula, seed):
    for engine, last_level, before, today in day_after_day(foreign_market(formula, seed), random.Random(seed), 6):
        with exact():
            parts = contributions.of(engine.index, engine.data, before, today, last_level)
        assert abs(parts[-1].points) <= Decimal("1.02").scaleb(-engine.index.rounding.level), today.levels[-1]


@pytest.mark.parametrize(("formula", "seed"), [each for each in MARKETS if holds_securities(each[0])])
def test_intraday_lines_at_the_closes_give_the_level(formula, seed):
    market = foreign_market(formula, seed)
    for engine, _, before, today in day_after_day(market, random.Random(seed), 3):
        day, level = today.levels[-1][:2]
        morning = deepcopy(market)
        for kind in ("prices", "fx"):
            morning.rows[kind] = [row for row in market.rows[kind] if row["date"] < str(day)]
        early = Engine(morning)
        unselected = Decisions({day: Selection(day, day, {})})  # as the product opens a day
        opened = replay(early.index, early.data, unselected, before, through=day)
        with exact():
            lines, divisor = intraday.lines(early.index, early.data, before, opened)

        closes, value = Market(market.rows, market.calendar), 0
        for line in lines:
            security = closes.identifiers.security(line.security, day)
            price = (closes.closes[security] | closes.middles[security]).get(day, line.price)
            value += line.shares * price * engine.data.spot.rate(line.currency, engine.index.currency, day)
        assert abs(value / divisor - level) <= Decimal("0.005") + level / 10**8, (
            day
        )  # and a divisor's or a rate's rounding
