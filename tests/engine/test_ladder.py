"""Buckets by reset year, and what happens inside them. The selection is on 4 March 2024."""

from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped
from tests.tiny import run, shares, tiny_market

LADDER = """
    formula = "share_count"
    schedule.months = [3]
    schedule.selection = {{ rule = "nth_weekday", nth = 1, weekday = "Monday" }}
    schedule.rebalance = {{ rule = "days_after", days = 0 }}
    buckets = {{ rule = "ladder", field = "next_reset_date", years = 1, rest = "rest", minimum = {minimum}, rest_minimum = 1 }}
    weighting = {{ rule = "proportional", by = "market_cap", caps = [{{ by = "bucket", limit = 0.5 }}{caps}] }}
    treatments = {{ removal = "to_bucket", insolvency = "keep" }}
"""


def ladder(terms, later="", minimum=1, caps=""):
    """`terms` has each share's reset date, shares outstanding and issuer. All start at 10."""
    rows = [line.split() for line in terms.strip().splitlines()]
    facts = [f"2024-01-02,{r[0]},{field},{value}" for r in rows for field, value in zip(FIELDS, r[1:], strict=False)]
    market = tiny_market(
        f"date {' '.join(row[0] for row in rows)} actions\n2024-03-04{' 10' * len(rows)}\n{later}",
        reference="\n".join(["date,security,field,value", *facts]),
    )
    return run(market, LADDER.format(minimum=minimum, caps=caps))


FIELDS = ("next_reset_date", "shares_outstanding", "issuer")
FOUR = "A 2025-06-30 1\nB 2025-06-30 1\nC 2025-06-30 3\nD 2024-06-30 7"  # 10, 10, 30 and 50 shares of the index


def test_a_short_bucket_borrows_the_nearest_reset_and_then_the_larger():
    terms = "A 2025-06-30 1\nB 2024-12-30 9\nC 2026-01-02 1\nD 2026-01-02 2\nE 2024-12-31 1"
    assert ladder(terms, minimum=3).selections[0].buckets == {"A": "1", "B": "1", "C": "rest", "D": "rest", "E": "1"}


def test_a_lender_keeps_its_own_minimum_and_a_shortfall_is_warned_of():
    result = ladder("A 2025-06-30 1\nB 2026-01-02 1", minimum=2)
    assert result.selections[0].buckets == {"A": "1", "B": "rest"}
    assert "bucket 1 has 1 of its 2" in result.problems[0].message


def test_the_issuer_cap_and_the_buckets_are_met_together():
    terms = "A 2025-06-30 3 X\nB 2025-06-30 1 Y\nC 2024-06-30 3 X\nD 2024-06-30 1 Z"
    weights = ladder(terms, caps=', { by = "issuer", limit = 0.4 }').selections[0].weights
    assert [round(weight, 12) for weight in weights.values()] == [Decimal(w) for w in ("0.2", "0.3", "0.2", "0.3")]


def test_a_bucket_with_too_few_issuers_cannot_be_completed():
    with pytest.raises(CalculationStopped, match="bucket 1 must hold 50%, and 1 × 40% is less"):
        ladder("A 2025-06-30 1 X\nB 2024-06-30 1 Y\nC 2024-06-30 1 Z", caps=', { by = "issuer", limit = 0.4 }')


def test_a_removal_s_value_stays_in_its_bucket_by_capitalisation():
    result = ladder(FOUR, "2024-03-05 - 5 10 10 A redemption 12; B split 2")
    assert shares(result) == {"B": 26, "C": 39, "D": 50}  # of 120, B gets 30 at 5 a share, and C 90 at 10


def test_the_last_of_a_bucket_gives_its_value_to_the_whole_index():
    assert shares(ladder(FOUR, "2024-03-05 10 10 10 - D delisting")) == {"A": 20, "B": 20, "C": 60}


def test_an_insolvent_share_stays_and_is_worth_nothing_without_a_close():
    result = ladder(FOUR, "2024-03-05 4 10 10 10 A insolvency\n2024-03-06 - 10 10 10\n2024-03-07 1 10 10 10")
    assert [level.level for level in result.levels] == [1000, 940, 900, 910]
