"""Optimised weights: by hand, and against a brute force that shares no code with them."""

import random
from decimal import Decimal
from itertools import product

import numpy as np
import pytest

from apps.engine.arithmetic import exact
from apps.engine.errors import CalculationStopped, IncompleteSelection, InvalidMethodology
from apps.engine.selection.optimiser import convex
from apps.engine.selection.optimiser.limits import Group, Limits
from apps.engine.selection.optimiser.search import nearest
from tests.scored import TOP_30, reference, selection_day
from tests.tiny import run, tiny_index, tiny_market

RULES = """
schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Monday" }
schedule.rebalance = { rule = "days_after", days = 0 }
[weighting]
rule = "optimised"
by = "market_cap"
"""


def select(keys, sizes, issuers=""):
    """The securities are A, B, C and so on; `issuers` has a letter for each."""
    names = [chr(ord("A") + n) for n in range(len(sizes))]
    facts = (
        f"2024-01-02 {name} shares_outstanding={size} issuer={issuer}"
        for name, size, issuer in zip(names, sizes, issuers or names, strict=True)
    )
    market = tiny_market(
        f"date {' '.join(names)}\n2024-03-04{' 1' * len(names)}", reference=reference("\n".join(facts))
    )
    return run(market, RULES + keys).selections[0]


def percents(weights):
    return [weight * 100 for weight in weights.values()]


def binding(selection):
    return [(check.security, check.limit) for check in selection.checks]


def test_a_5_10_40_cap_needs_no_ranking():
    # A to D fall to 10% and E to 5%, which frees 15 points for the other fifteen.
    selection = select(
        "caps = [{ limit = 0.10 }]\nconcentration = { above = 0.05, limit = 0.40 }", [45, 39, 36, 36, 24, *[8] * 15]
    )
    assert percents(selection.weights)[:5] == [10, 10, 10, 10, 5]
    assert list(map(float, percents(selection.weights)[5:])) == [11 / 3] * 15
    assert binding(selection)[-3:] == [
        ("D", "at the cap of 10%"),
        ("D", "those above 5% are at 40% together"),
        ("E", "held at 5%"),
    ]


def test_the_name_left_large_need_not_be_the_largest():
    # Only one may be above 25%. A's issuer is capped at 26%, so leaving A large costs 8² + 7² + 3 × 5² = 188;
    # leaving B large costs 9² + 4 × 2.25² = 101.25.
    group = Group("A's issuer", frozenset("A"), Decimal("0.26"))
    starting = {name: Decimal(size) / 100 for name, size in zip("ABCDE", (34, 32, 12, 11, 11), strict=True)}
    with exact():
        weights = nearest(Limits(starting, 0, dict.fromkeys(starting, 1), [group], Decimal("0.25"), Decimal("0.4")))
    assert percents(weights) == [25, 34.25, 14.25, 13.25, 13.25]


@pytest.mark.parametrize("issuers", ["ABCDE", "XYCXY", "YXCXY"])
def test_of_equal_optima_the_first_identifier_gets_the_larger_weight(issuers):
    keys = 'concentration = { above = 0.25, limit = 0.4 }\ncaps = [{ by = "issuer", limit = 0.44 }]'
    a, b, *_ = percents(select(keys, [35, 35, 10, 10, 10], issuers).weights)
    assert (a > 25, b) == (True, 25)


def test_the_floor_and_the_multiple_bind():
    # A and B give up 16 points, but B stops at the floor; C can take only 5 of them.
    keys = 'floor = "smallest"\nmultiple = 2\ncaps = [{ by = "issuer", limit = 0.45 }]'
    selection = select(keys, [55, 6, 5, 34], "XXYZ")
    assert percents(selection.weights) == [40, 5, 10, 45]
    assert {
        ("B", "at the floor of 5%"),
        ("C", "at 2 × its starting weight"),
        ("A", "issuer X is at its cap of 45%"),
    } < {*binding(selection)}


def test_with_no_floor_a_name_that_is_left_nothing_is_dropped_with_a_warning():
    selection = select('caps = [{ by = "issuer", limit = 0.5 }]', [70, 2, 28], "XXY")
    assert selection.weights == {"A": Decimal("0.5"), "C": Decimal("0.5")}
    assert selection.warnings == ("the limits leave no weight for B",)


def test_limits_give_way_by_the_fewest_steps_and_the_committee_is_told():
    # B and C must hold 50% from 10%, which takes 2 × 2.5.
    keys = "multiple = 2\ncaps = [{ limit = 0.5 }]\nrelaxation = { step = 0.1, steps = %d }"
    for steps in (15, 100):
        selection = select(keys % steps, [90, 6, 4])
        assert percents(selection.weights) == [50, 30, 20]
        assert selection.referrals == (
            "no weights meet the limits, which were relaxed: the multiple of 2 multiplied by 2.5",
        )
    with pytest.raises(
        CalculationStopped, match=r"2024-03-04: no weights for the 3 .* by 2\.4: the cap of 50% on each"
    ):
        select(keys % 14, [90, 6, 4])


@pytest.mark.parametrize(("universe", "expected"), [((0.3, 0.3, 0.4), [60, 40]), ((0.1, 0.3, 0.6), [25, 75])])
def test_sector_caps_come_from_the_universe_and_are_scaled_up_to_sum_to_one(universe, expected):
    facts = (
        "2024-01-02 A sector=X free_float_shares=7\n2024-01-02 B sector=Y free_float_shares=3\n2024-01-02 C sector=Z"
    )
    day = selection_day(tiny_market("date A B C\n2024-04-17 1 1 1", reference=reference(facts)))
    day.score_columns = ["universe_weight"]
    day.scores = {name: {"universe_weight": str(weight)} for name, weight in zip("ABC", universe, strict=True)}
    weighting = TOP_30.weighting.model_copy(update={"caps": (), "concentration": None, "floor": "none"})
    with exact():
        assert (percents(weighting.weigh(day, "AB")), day.referrals) == (expected, [])


def test_keys_that_can_have_no_effect_are_refused():
    with pytest.raises(InvalidMethodology, match="weighting: relaxation has no use"):
        tiny_index(RULES + "relaxation = { step = 0.1, steps = 5 }")
    with pytest.raises(CalculationStopped, match="universe_cap needs the universe of a ranking"):
        select('universe_cap = { by = "issuer", multiple = 2 }', [1, 2])


@pytest.mark.parametrize(
    ("answer", "fault"), [([0.7, 0.3], "A is above its ceiling"), ([0.55, 0.45], "not the nearest")]
)
def test_a_wrong_answer_from_the_solver_is_refused(monkeypatch, answer, fault):
    monkeypatch.setattr(convex, "solve", lambda *problem: np.array(answer))
    starting = {"A": Decimal("0.7"), "B": Decimal("0.3")}
    with pytest.raises(IncompleteSelection, match=fault):
        nearest(Limits(starting, 0, dict.fromkeys(starting, Decimal("0.6"))))


def test_every_kind_of_breach_is_found():
    weights = {"A": Decimal("0.6"), "B": Decimal("0.3"), "C": Decimal("0.01")}
    group = Group("X", frozenset("BC"), Decimal("0.3"))
    limits = Limits(
        weights, Decimal("0.02"), dict.fromkeys("ABC", Decimal("0.5")), [group], weights["B"], Decimal("0.5")
    )
    assert list(limits.breaches(weights)) == [
        "the weights sum to 0.91",
        "A is above its ceiling",
        "C is below the floor",
        "the limit on X is exceeded",
        "the limit on the large weights is exceeded",
    ]


def brute_force(limits):
    """Try every set of names as the large ones, each by Dykstra's alternating projections."""
    names = sorted(limits.starting)
    target, ceilings = (np.array([float(each[name]) for name in names]) for each in (limits.starting, limits.ceilings))
    above, limit, floor = float(limits.large_above), float(limits.large_limit), float(limits.floor)
    large = np.array([each for each in product((0.0, 1.0), repeat=len(names)) if sum(each) * above <= limit])
    upper = np.where(large, ceilings, np.minimum(ceilings, above))
    rows = [(np.array([[float(name in g.members) for name in names]]), float(g.limit)) for g in limits.groups]
    rows.append((large, limit))

    def under(row, most):
        size = np.maximum(row.sum(1, keepdims=True), 1)
        return lambda w: w - row * np.maximum((w * row).sum(1, keepdims=True) - most, 0) / size

    projections = [lambda w: w + (1 - w.sum(1, keepdims=True)) / len(names), lambda w: w.clip(floor, upper)]
    projections += [under(*row) for row in rows]
    points, owed = np.tile(target, (len(large), 1)), [0] * len(projections)
    for _ in range(700):
        for n, project in enumerate(projections):
            moved = project(points + owed[n])
            points, owed[n] = moved, points + owed[n] - moved
    feasible = points[np.all([abs(project(points) - points).max(1) < 1e-9 for project in projections], axis=0)]
    feasible = feasible[feasible.min(1) > floor - 1e-9]  # `clip` ignores a floor that is above the upper bound
    costs = ((feasible - target) ** 2).sum(1)
    best = feasible[costs < costs.min(initial=np.inf) + 1e-11]
    return max(best.tolist(), key=lambda weights: np.round(weights, 7).tolist(), default=None)


def random_limits(seed):
    rng = random.Random(seed)
    sizes = [rng.choice((10, 20, 20)) if seed % 3 == 0 else rng.randint(4, 30) for _ in range(7)]
    starting = {str(n): Decimal(size) / sum(sizes) for n, size in enumerate(sizes)}
    names = rng.sample(sorted(starting), 7)
    parts = (names[:2], names[2:4], names[3:6] if seed % 2 else names[4:])  # for an odd seed, two groups overlap
    groups = [Group(str(part), frozenset(part), Decimal(rng.randint(12, 19) * len(part)) / 100) for part in parts]
    ceilings = {name: min(Decimal("0.3"), 2 * weight) for name, weight in starting.items()}
    return Limits(
        starting, min(starting.values()), ceilings, groups, Decimal("0.14"), Decimal(rng.randint(40, 55)) / 100
    )


def test_the_search_agrees_with_brute_force():
    infeasible = not_the_largest = 0
    for seed in range(40):
        with exact():
            limits = random_limits(seed)
            weights, expected = nearest(limits), brute_force(limits)
        if expected is None:
            assert weights is None, seed
            infeasible += 1
            continue
        assert list(map(float, weights.values())) == pytest.approx(expected, abs=1e-8), seed
        large = limits.large(weights).members
        not_the_largest += any(limits.starting[a] > limits.starting[b] for a in weights.keys() - large for b in large)
    assert 3 <= infeasible <= 20  # the problems do test both outcomes, and the case that a short cut would get wrong
    assert not_the_largest >= 3


def test_fixed_weights_that_cannot_sum_to_one_are_no_solution_and_no_failure():
    fixed = np.array([0.3, 0.3])
    assert convex.solve(np.array([0.5, 0.5]), fixed, fixed, []) is None
