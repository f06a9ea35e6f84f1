"""From factors to a selection: statistics, the universe, exclusions, sector limits and the passes."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from apps.engine.errors import BadData, IncompleteSelection, InvalidMethodology
from apps.engine.selection.scoring import passes
from apps.engine.selection.scoring.numbers import percentiles, winsorised
from apps.indices import documents
from tests.scored import TOP_30, reference, selection_day
from tests.tiny import tiny_market

RULES = TOP_30.ranking


def test_a_run_of_near_neighbours_shares_its_mean_rank():
    values = {"A": 0, "B": 1, "C": 1 + 7e-10, "D": 1 + 14e-10, "E": 1 + 3e-9, "F": math.nan}
    assert percentiles(values) == approx({"A": 0, "B": 50, "C": 50, "D": 50, "E": 100, "F": math.nan}, nan_ok=True)
    assert percentiles({"A": 7}) == {"A": 50}


def test_winsorising_interpolates_between_neighbours():
    # Of five values, the quantiles are at positions 0.1 and 3.9.
    clipped = winsorised(dict(zip("ABCDEF", [0, 10, 20, 30, 130, math.nan], strict=True)), 0.025)
    assert list(clipped.values()) == approx([1, 10, 20, 30, 120, math.nan], nan_ok=True)


def test_the_universe_is_by_the_mean_weight_of_four_selection_days_inside_the_broad_index():
    facts = """
        2023-01-02 A broad_weight=0.9
        2023-07-19 A broad_weight=0.1
        2024-04-17 A broad_weight=0.5
        2023-01-02 B broad_weight=0
        2024-02-01 B broad_weight=0.3
        2023-01-02 C broad_weight=0.2000000001
        2023-01-02 D broad_weight=0.9
        2024-04-17 D broad_weight=
        2023-01-02 E broad_weight=0.5
        2023-01-02 F broad_weight=0.9
    """
    market = tiny_market("date A B C D E F actions\n2024-04-17 1 1 1 1 - - F delisting", reference=reference(facts))
    day = selection_day(market)
    weights = RULES.universe.model_copy(update={"count": 3}).weights(day, "ABCD")
    assert {security: float(weight) for security, weight in weights.items()} == {"A": 0.2, "B": 0.3, "E": 0.5}
    assert [(check.security, check.value) for check in day.checks if not check.passed] == [
        ("D", "no value"),
        ("C", "rank 4 (20%)"),
    ]


def scored(facts, *overrides, unpriced=""):
    """Every security is in the universe and in one sector, and has been at 50 for years."""
    names = sorted({line.split()[1] for line in facts.strip().splitlines()})
    facts = "".join(f"2015-01-02 {name} broad_weight=0.1 sector=S\n" for name in names) + facts.strip()
    priced = [name for name in names if name not in unpriced]
    day = selection_day(
        tiny_market(f"date {' '.join(priced)}\n2015-01-02{' 50' * len(priced)}", reference=reference(facts))
    )
    return documents.load("SCA30LDT", overrides).ranking.choose(day, priced), day


def test_the_first_exclusion_that_applies_is_given_and_a_missing_value_excludes_nobody():
    chosen, day = scored("""
        2016-01-04 A trailing_dps=1 forward_eps=5 indicated_dps=1
        2016-01-04 B trailing_dps=0 indicated_dps=0
        2016-01-04 C trailing_dps=0 forward_eps=5 indicated_dps=1
        2024-01-02 C indicated_dps=0
        2016-01-04 D trailing_dps=1 forward_eps=5 indicated_dps=1
        2024-01-02 D indicated_dps=0.5
        2016-01-04 E trailing_dps=1 forward_eps=5 indicated_dps=1
        2024-01-02 E indicated_dps=0.9
        2016-01-04 F trailing_dps=1 forward_eps=5
        2023-01-02 F indicated_dps=1
        2024-01-02 F indicated_dps=0.59
        2016-01-04 G trailing_dps=1 forward_eps=5
        2023-01-02 G indicated_dps=1
        2024-01-02 G indicated_dps=0.6
    """)
    excluded = {security: row["excluded"] for security, row in day.scores.items() if "excluded" in row}
    assert excluded == {"B": "too_few_factors", "C": "no_dividend", "D": "falling_dividend", "F": "dividend_cut"}
    assert [security for security, row in day.scores.items() if "final_score" not in row] == ["B"]
    assert chosen == ["A", "E", "G"]
    assert day.warnings[0].startswith("no security has all 12 factors: the most is 7, and none has volatility, beta")
    assert day.referrals == ["only 3 of the 30 places could be filled"]


def test_the_average_is_weighted_a_missing_factor_is_50_and_a_tie_goes_to_the_larger():
    facts = """
        2016-01-04 A trailing_dps=3 forward_eps=5
        2016-01-04 B trailing_dps=2 forward_eps=5 indicated_dps=2
        2016-01-04 C trailing_dps=1 forward_eps=5 indicated_dps=1 forward_dps=2
        2016-01-04 D trailing_dps=2 forward_eps=5 indicated_dps=2 broad_weight=0.2
    """
    chosen, day = scored(facts, "ranking.factors={ trailing_yield = 2, expected_growth = 1 }", "ranking.count=2")
    found = [[float(row[column]) for row in day.scores.values()] for column in ("average", "final_score", "rank")]
    averages = [(200 + 50) / 3, (100 + 25) / 3, (0 + 100) / 3, (100 + 25) / 3]
    assert found == [approx(averages), [100, 50, 0, 50], [1, 3, 4, 2]]
    assert chosen == ["A", "D"]


def test_a_security_with_no_close_is_never_selected():
    facts = "2016-01-04 A trailing_dps=3 forward_eps=5\n2016-01-04 B trailing_dps=3 forward_eps=5"
    chosen, day = scored(facts, "ranking.factors={ payout = 1 }", unpriced="B")
    assert (chosen, day.scores["B"]["excluded"]) == (["A"], "no_close")


def test_a_missing_sector_or_a_negative_weight_stops_the_selection():
    with pytest.raises(IncompleteSelection, match="A is in the universe, but has no sector"):
        scored("2024-01-02 A sector=")
    with pytest.raises(BadData, match=r"broad_weight of A on 2024-04-17 is -0\.1"):
        scored("2024-01-02 A broad_weight=-0.1")


def test_the_adjusted_maximum_is_the_printed_formula_rounded_down():
    for x in (Fraction(30 * names, 120) for names in range(1, 121)):
        cases = [(0.5, 2), (1, 3), (3, x * (3 - (x - 1) / 2)), (5, x * (2 - (x - 3) / 4)), (30, x * 3 / 2)]
        assert RULES.sector_maxima.adjusted(x) == math.floor(next(value for limit, value in cases if x <= limit))


def test_a_new_maximum_must_hold_for_two_selections_and_is_then_at_least_six():
    found, memory, market = [], {}, tiny_market("date A\n2024-04-17 1")
    for big, small in [(24, 2), (32, 2), (40, 0), (40, 28), (24, 28)]:  # 24, 28, 32 and 40 names: 9, 10, 12 and 15
        day = selection_day(market, remembered=memory)
        maxima = RULES.sector_maxima.maxima(day, "B" * big + "S" * small + "X" * (120 - big - small), 30)
        found.append((maxima["B"], maxima.get("S")))
        memory = day.memory
    assert found == [(9, 2), (9, 6), (9, None), (15, 10), (15, 10)]


def test_thresholds():
    ranked = "A" * 6 + "B" * 20 + "C" * 4 + "A" * 14 + "B" * 20 + "C" * 16 + "D" * 10  # 90, so U = 1 − 45/90
    crowds = 20**4 + 40**4 + 20**4 + 10**4
    relief = 0.02 * (6 / 6 + 20 / 10 + 4 / 8)
    assert RULES.thresholds.by_sector(ranked, {"A": 6, "B": 10, "C": 8, "D": 6}, 30) == approx(
        {"A": 100 * (1 - 9 / 20 * (1 - 20**4 / crowds)), "B": 62.5, "C": 50 - 50 * relief, "D": 50 - 100 * relief}
    )
    assert RULES.thresholds.by_sector(ranked, dict.fromkeys("ABCD", 21), 30) == dict.fromkeys("ABCD", 50)
    # Here the fullness sums to 18, and the relief stops at 0.2. With 30 eligible, U is at its lowest already.
    assert RULES.thresholds.by_sector(ranked, {"A": 1, "B": 2, "C": 2, "D": 6}, 30)["D"] == approx(30)
    assert RULES.thresholds.by_sector(ranked[:30], {"A": 6, "B": 30, "C": 8}, 30) == dict.fromkeys("ABC", 25)


def candidates(members="", **scores):
    """The letter of a name is its sector, which has two places and a threshold of 50."""
    return [passes.Candidate(name, name[0], score, name in members, 50, 2) for name, score in scores.items()]


def steps(verdicts):
    return " ".join(f"{name}:{verdict.step}" for name, verdict in sorted(verdicts.items()))


def test_members_come_first_then_scores_then_the_fill():
    ranked = candidates("A3 B2", A1=90, A2=80, B1=70, A3=51, B2=50, C1=40)
    assert steps(passes.award(ranked, 2)) == "A1:score A2:sector_max A3:member B1:no_place B2:threshold C1:threshold"
    assert steps(passes.award(ranked, 4)) == "A1:score A2:sector_max A3:member B1:score B2:fill C1:threshold"


def test_a_swap_takes_from_a_full_sector_and_counts_afresh():
    ranked = candidates("A1 A2 B1 B2 C1", A1=99, D1=90, D2=89, B1=85, E1=80, F1=75, A2=70, B2=60, C1=55)
    assert steps(passes.swapped(ranked, passes.award(ranked, 5), 62.5)) == (
        "A1:member A2:swapped_out B1:member B2:swapped_out C1:member D1:swap D2:no_place E1:swap F1:no_place"
    )


@pytest.mark.parametrize(("score", "worst", "step"), [(62.5, 55, "no_place"), (63, 55, "swap"), (63, 63, "no_place")])
def test_a_swap_needs_a_score_above_its_limit_and_above_the_one_it_replaces(score, worst, step):
    ranked = candidates("A1 A2", A1=99, B1=score, A2=worst)
    assert passes.swapped(ranked, passes.award(ranked, 2), 62.5)["B1"].step == step


@given(st.lists(st.tuples(st.sampled_from("ABCD"), st.integers(0, 100), st.booleans()), max_size=20), st.integers(1, 9))
def test_every_place_that_the_sectors_allow_is_filled(rows, places):
    rows = sorted(rows, key=lambda row: -row[1])
    ranked = [passes.Candidate(str(n), *row, 50, 2) for n, row in enumerate(rows)]
    verdicts = passes.swapped(ranked, passes.award(ranked, places), 62.5)
    taken = [each.sector for each in ranked if verdicts[each.security].selected]
    assert len(taken) == min(places, sum(min(2, [row[0] for row in rows].count(sector)) for sector in "ABCD"))
    assert max(map(taken.count, "ABCD")) <= 2


@pytest.mark.parametrize(
    ("override", "fault"),
    [
        ("ranking.factors.betta=1", "ranking.factors.betta: should be 'trailing_yield', "),
        ("ranking.factors.beta=0", "ranking.factors.beta: should be greater than 0, not 0"),
        ("ranking.factors={}", "ranking.factors: cannot be empty"),
        ("ranking.count=121", "ranking: count must be at most universe.count"),
        ("ranking.winsorise=2.5", "ranking.winsorise: should be less than 0.5, not 2.5"),
        ("ranking.earnings.blend=1", "ranking.earnings.blend: unknown key"),
        ("ranking.exclusions.dividend_cut=", "ranking.exclusions.dividend_cut: is missing"),
        ("ranking.regression.market=CA_SIZE", "ranking.regression: a series is named twice"),
        ("ranking.accounts.reserves.other=Major Banks", "the industry 'Major Banks' has more than one reserve"),
        ("ranking.sector_maxima.multiples.0.at=4", "ranking.sector_maxima: multiples must be in ascending order"),
        ("ranking.thresholds.lowest=0.7", "ranking.thresholds: lowest must be at most highest"),
        ("weighting.concentration.above=0.5", "weighting.concentration: above must be at most limit"),
        ("weighting.multiple=0.5", "weighting.multiple: should be greater than or equal to 1, not 0.5"),
    ],
)
def test_an_unknown_key_or_a_bad_value_is_named(override, fault):
    with pytest.raises(InvalidMethodology) as refusal:
        documents.load("SCA30LDT", [override])
    assert fault in str(refusal.value)
