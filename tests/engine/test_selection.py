"""Screens, ranking and weights. Selections are on the first Monday of a month, and take effect at once."""

from datetime import date
from decimal import Decimal

import pytest

from apps.engine.errors import CalculationStopped
from tests.tiny import WEEKDAYS, run, tiny_market

SCHEDULE = """
schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Monday" }
schedule.rebalance = { rule = "days_after", days = 0 }
"""
EQUAL = SCHEDULE + 'weighting.rule = "equal"\n'


def reference(*rows):
    return "\n".join(["date,security,field,value", *rows])


def chosen(result):
    return ["".join(selection.weights) for selection in result.selections]


def test_a_minimum_includes_the_figure_and_a_member_has_its_own():
    market = tiny_market(
        "date A B C\n2024-03-04 100 99.99 100\n2024-04-01 50 99.99 49.99",
        reference=reference(*(f"2024-01-02,{name},free_float_shares,10" for name in "ABC")),
    )
    screen = 'screens = [{ rule = "minimum", measure = "free_float_market_cap", limit = 1000, member_limit = 500 }]'
    result = run(market, EQUAL + screen)
    assert chosen(result) == ["AC", "A"]
    assert [check[2:] for check in result.selections[-1].checks] == [
        ("500", "at least 500 (member)", True),
        ("999.9", "at least 1000", False),
        ("499.9", "at least 500 (member)", False),
    ]


def test_a_share_count_is_restated_for_splits_after_its_date_only():
    market = tiny_market(
        "date A B actions\n2024-02-05 100 100 A split 2; B split 2\n2024-03-04 50 50\n2024-03-05 5 5 A split 10",
        reference=reference("2024-02-02,A,shares_outstanding,10", "2024-02-05,B,shares_outstanding,10"),
    )
    result = run(market, EQUAL + 'screens = [{ rule = "minimum", measure = "market_cap", limit = 1 }]')
    assert [check.value for check in result.selections[0].checks] == ["1000", "500"]


def test_a_reference_field_overrides_the_securities_file_until_it_is_ended():
    market = tiny_market(
        "date A B\n2024-03-04 1 1\n2024-05-06 1 1",
        reference=reference("2024-04-01,B,type,unit", "2024-04-02,B,type,"),
    )
    assert chosen(run(market, EQUAL + 'screens = [{ rule = "one_of", field = "type", values = "common" }]')) == [
        "AB",
        "A",
        "AB",
    ]


def test_value_traded_counts_a_missing_session_as_zero_but_not_those_before_the_first_close():
    sessions = WEEKDAYS.between(date(2024, 1, 31), date(2024, 3, 4))  # 21 of them are after 4 February
    rows = [f"{day},A,10,{2100 if day.day == 5 else 0 if day > date(2024, 2, 4) else 999}" for day in sessions]
    rows += ["2024-02-28,B,10,100", "2024-03-04,B,10,100"]  # 4 sessions
    market = tiny_market("date A B\n2024-03-04 10 10", prices="\n".join(["date,security,close,volume", *rows]))
    result = run(market, EQUAL + 'screens = [{ rule = "value_traded", months = 1, limit = 1000 }]')
    assert [(check.value, check.passed) for check in result.selections[0].checks] == [("1000", True), ("500", False)]


def test_the_unpriced_and_the_removed_are_not_eligible():
    market = tiny_market("date A B C actions\n2024-03-01 1 1 -\n2024-03-04 1 1 - B insolvency\n2024-03-05 1 1 1")
    result = run(market, EQUAL)
    assert (chosen(result), result.selections[0].checks[0].value) == (["A"], "insolvency on 2024-03-04")


def test_an_empty_selection_is_refused_with_the_reasons():
    with pytest.raises(CalculationStopped, match="on 2024-03-04: no security is eligible: 2 failed on sector"):
        run(
            tiny_market("date A B\n2024-03-04 1 1"),
            EQUAL + 'screens = [{ rule = "one_of", field = "sector", values = "X" }]',
        )


@pytest.mark.parametrize(
    ("buffer", "later"),
    [("", "CD"), (", member_rank = 4", "AB"), (", member_rank = 3", "AD"), (", member_rank = 4, entry_rank = 1", "AD")],
)
def test_top_n_with_a_buffer(buffer, later):
    market = tiny_market("date A B C D\n2024-03-04 4 3 2 1\n2024-04-01 4 3 5 6")
    assert chosen(run(market, EQUAL + f'ranking = {{ rule = "top", by = "price", count = 2{buffer} }}')) == [
        "AB",
        later,
    ]


def weights(sizes, caps, issuers=None):
    names = "ABCDEFGH"[: len(sizes)]
    market = tiny_market(
        f"date {' '.join(names)}\n2024-03-04 {' '.join(map(str, sizes))}",
        reference=reference(*(f"2024-01-02,{name},shares_outstanding,1" for name in names)),
        securities=issuers and "\n".join(["security,issuer", *map(",".join, zip(names, issuers, strict=True))]),
    )
    result = run(market, SCHEDULE + f'weighting = {{ rule = "proportional", by = "market_cap", caps = [{caps}] }}')
    return [float(round(weight, 6)) for weight in result.selections[0].weights.values()]


def test_what_a_cap_takes_is_shared_in_proportion_until_nothing_is_above_it():
    assert weights([29, 10, 6, 5, 50], "{ limit = 0.30 }") == [0.30, 0.190476, 0.114286, 0.095238, 0.30]


def test_a_group_cap_and_a_name_cap_hold_together_in_either_order():
    caps = ["{ limit = 0.30 }", '{ by = "issuer", limit = 0.5 }']
    for order in (caps, caps[::-1]):  # X gets 50%, and A 30% of the whole; the others share the rest 2:1:1
        assert weights([60, 20, 10, 5, 5], ", ".join(order), "XXYZW") == [0.30, 0.20, 0.25, 0.125, 0.125]


@pytest.mark.parametrize(
    ("caps", "reason"),
    [
        ("{ limit = 0.10 }", "the cap of 10% on each security cannot be met: there are 5, which hold 50% at most"),
        ('{ limit = 0.3 }, { by = "issuer", limit = 0.6 }', "cannot both be met"),
        ('{ by = "sector", limit = 0.6 }', "A is selected, but has no sector"),
    ],
)
def test_caps_that_cannot_be_met_are_refused_with_the_reason(caps, reason):
    with pytest.raises(CalculationStopped, match=reason):
        weights([1, 2, 3, 4, 5], caps, "XXXXY")


def test_a_foreign_capitalisation_is_converted():
    market = tiny_market(
        "date A B\n2024-03-04 100 100",
        securities="security,currency\nA,USD",
        fx="date,base,quote,spot\n2024-03-04,USD,CAD,1.5",
        reference=reference("2024-01-02,A,free_float_shares,1", "2024-01-02,B,free_float_shares,1"),
    )
    result = run(market, SCHEDULE + 'weighting = { rule = "proportional", by = "free_float_market_cap" }')
    assert result.selections[0].weights == {"A": Decimal("0.6"), "B": Decimal("0.4")}


RATED = EQUAL + 'screens = [{ rule = "rating", minimum = { dbrs = "Pfd-3 (low)", sp = "P-3 (Low)", moodys = "Baa2" } }]'


@pytest.mark.parametrize(
    ("ratings", "passes"),
    [
        ("dbrs,Pfd-3L", True),
        ("dbrs,PFD-3 ( LOW )", True),
        ("dbrs,Pfd-4 (high)", False),
        ("sp,P-3(H)", True),
        ("sp,D", False),
        ("sp,NR", False),
        ("moodys,Baa 2", True),
        ("moodys,Baa3", False),
        ("moodys,WR;dbrs,Pfd-5;sp,P-1", True),
    ],
)
def test_any_one_agency_s_rating_suffices(ratings, passes):
    rows = [f"2024-01-02,B,rating_{rating}" for rating in ratings.split(";")]
    market = tiny_market("date A B\n2024-03-04 1 1", reference=reference("2024-01-02,A,rating_moodys,Aaa", *rows))
    assert chosen(run(market, RATED)) == ["AB" if passes else "A"]


def test_a_rating_on_no_scale_is_refused_and_quoted():
    market = tiny_market(
        "date A\n2024-03-04 1", reference=reference("2024-01-02,A,rating_dbrs,Pfd-1", "2024-01-02,A,rating_sp,BBB")
    )
    with pytest.raises(CalculationStopped, match="rating_sp of A: 'BBB' is not on the sp scale"):
        run(market, RATED)


def test_a_leaver_returns_only_once_the_ban_has_run_to_the_rebalance_day():
    market = tiny_market("date A B\n2024-03-04 5 5\n2024-04-01 5 1\n2024-04-02 5 5\n2024-07-01 5 5")
    screens = 'screens = [{ rule = "minimum", measure = "price", limit = 2 }, { rule = "re_entry", months = 3 }]'
    assert chosen(run(market, EQUAL + screens)) == ["AB", "A", "A", "A", "AB"]  # out on 1 April, back on 1 July


def test_a_date_window_opens_after_the_selection_day_and_includes_its_last():
    resets = zip("ABCD", ("2024-03-04", "2024-03-05", "2030-03-04", "2030-03-05"), strict=True)
    market = tiny_market(
        "date A B C D E\n2024-03-04 1 1 1 1 1",
        reference=reference(*(f"2024-01-02,{name},next_reset_date,{day}" for name, day in resets)),
    )
    assert chosen(
        run(market, EQUAL + 'screens = [{ rule = "date_within", field = "next_reset_date", months = 72 }]')
    ) == ["BC"]
