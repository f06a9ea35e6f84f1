"""Each factor, worked by hand with the shipped settings. The selection day is 17 April 2024."""

import math
from datetime import date

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from apps.engine.errors import BadData, Refusal
from apps.engine.selection.scoring import factors
from apps.engine.selection.scoring.company import Company, past_pricer
from apps.engine.selection.scoring.regression import NO_FIT, Fit, Window
from tests.scored import TOP_30, reference, selection_day
from tests.tiny import tiny_market

RULES = TOP_30.ranking
MISSING = approx(math.nan, nan_ok=True)


def company(facts, closes="2024-04-17 50", **kinds):
    """A, from lines of a date and its facts; facts alone are dated 2 January 2024."""
    lines = [line.strip() for line in facts.strip().splitlines()]
    dated = (f"{line[:10]} A {line[10:]}" if line[:1].isdigit() else f"2024-01-02 A {line}" for line in lines)
    day = selection_day(tiny_market(f"date A actions\n{closes}", reference=reference("\n".join(dated)), **kinds))
    return Company(day, "A", past_pricer(day))


def test_a_months_price_is_the_last_close_in_the_shares_of_the_selection_day():
    a = company("forward_dps=4", "2024-02-01 100\n2024-03-01 - A cash_dividend 2\n2024-04-01 50 A split 2")
    assert [a.price(month) for month in range(4)] == [50, 49, 50, MISSING]
    assert [a.value("forward_dps", month) for month in (0, 3, 4)] == [2, 2, MISSING]


def test_a_value_dated_on_a_splits_day_is_in_the_new_shares_and_a_later_split_changes_nothing():
    a = company("2024-04-01 forward_dps=4", "2024-04-01 50 A split 2\n2024-04-18 5 A split 10")
    assert (a.value("forward_dps"), a.price()) == (4, 50)


def test_a_price_is_carried_through_an_action_from_before_the_calendar_begins():
    a = company("forward_dps=4", "2016-04-01 100\n2016-04-05 - A cash_dividend 2\n2024-04-17 50")
    assert a.price(96) == 98


def test_a_foreign_price_is_converted_at_its_months_rate():
    fx = "date,base,quote,spot\n2024-03-01,USD,CAD,1.2\n2024-04-01,USD,CAD,1.4"
    a = company("currency=USD", "2024-03-01 50", fx=fx)
    assert [a.price(0), a.price(1)] == approx([70, 60])


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ("forward_eps=2 forward_ffops=6 eps_estimates=1 ffops_estimates=3", 5),  # a quarter of 2, three of 6
        ("forward_eps=2 forward_ffops=6 eps_estimates=7 ffops_estimates=3", 3.2),  # 0.3 is not below 0.3
        ("forward_eps=2 forward_ffops=6 eps_estimates=3 ffops_estimates=1", 2),
        ("forward_eps=2 forward_ffops=6 ffops_estimates=1", 6),
        ("forward_eps=2 forward_ffops=6", 2),
        ("forward_eps=2 ffops_estimates=5", 2),
        ("forward_ffops=6 eps_estimates=1 ffops_estimates=1", 6),
        ("forward_ffops=6 eps_estimates=1", math.nan),
        # Twelve months at 0.5 and twelve at 0.05 have a median of 0.275; with thirteen at 0.5 it is 0.5.
        ("2020-01-02 eps_estimates=19 ffops_estimates=1 forward_eps=2 forward_ffops=6\n2023-05-17 eps_estimates=1", 2),
        ("2020-01-02 eps_estimates=19 ffops_estimates=1 forward_eps=2 forward_ffops=6\n2023-04-17 eps_estimates=1", 4),
    ],
)
def test_forward_eps_blends_by_the_number_of_analysts(facts, expected):
    assert factors.forward_eps(company(facts), RULES) == approx(expected, nan_ok=True)


def test_with_no_forecast_earnings_are_trailing_and_in_real_estate_they_are_cash_flow():
    facts = "trailing_eps=3 trailing_fcfps=4"
    assert factors.earnings(company(facts), RULES) == 3
    assert factors.earnings(company(facts, securities="security,sector\nA,Real Estate"), RULES) == 4


@pytest.mark.parametrize(
    ("facts", "trailing", "forward"),
    [
        ("trailing_dps=2 forward_dps=3 forward_eps=5", 0.04, 0.06),
        ("trailing_dps=2 forward_dps=3 forward_eps=2.5", 0.04, 0.05),
        ("trailing_dps=2 forward_dps=3 forward_eps=-2.5", -0.04, -0.05),
        ("trailing_dps=2 trailing_eps=5", 0.04, 0.04),
        ("trailing_dps=2 forward_dps=0", math.nan, 0),
        ("trailing_dps=0 forward_dps=2.5 forward_eps=5", 0, 0.05),
        ("trailing_dps=0 forward_dps=2.51", 0, 0),
        ("forward_dps=3 forward_eps=5", math.nan, 0.06),
    ],
)
def test_a_yield_counts_as_far_as_earnings_cover_it(facts, trailing, forward):
    a = company(facts)
    found = factors.trailing_yield(a, RULES), factors.forward_yield(a, RULES)
    assert found == approx((trailing, forward), nan_ok=True)


def test_expected_growth():
    assert factors.expected_growth(company("indicated_dps=2 forward_dps=2.5")) == approx(0.01)
    assert factors.expected_growth(company("indicated_dps=2")) == 0
    assert factors.expected_growth(company("forward_dps=2")) == MISSING


def test_five_year_growth_is_over_the_months_that_have_a_price():
    facts = "indicated_dps=1\n2024-03-01 indicated_dps=1.45"
    young = company(facts, "2024-01-17 30\n2024-02-16 40\n2024-03-15 70\n2024-04-17 50")
    assert factors.five_year_growth(young, RULES) == approx(12 / 3 * 0.45 / 45)
    facts = "2015-01-02 indicated_dps=9\n2019-04-17 indicated_dps=1\n2019-04-18 indicated_dps=3"
    assert factors.five_year_growth(company(facts, "2015-01-02 40"), RULES) == approx(12 / 60 * 2 / 40)
    assert factors.five_year_growth(company(facts), RULES) == MISSING


def test_payout():
    assert factors.payout(company("forward_eps=5 forward_dps=3 trailing_dps=2"), RULES) == approx(0.04)
    assert factors.payout(company("trailing_eps=1 trailing_dps=2"), RULES) == approx(-0.02)


def test_long_term_yield_uses_trailing_dividends_only_if_no_month_has_a_forecast():
    closes = "2024-01-17 20\n2024-02-16 25\n2024-03-15 40\n2024-04-17 50"  # trailing yields of 5%, 4%, 2.5% and 2%
    assert factors.long_term_yield(company("trailing_dps=1", closes), RULES) == approx(0.02 - 0.0325)
    once = company("trailing_dps=1\n2024-03-01 forward_dps=2\n2024-04-01 forward_dps=", closes)
    assert factors.long_term_yield(once, RULES) == approx(0.02 - 0.05)


def test_revisions_take_no_fill_from_trailing_earnings():
    assert factors.revisions(company("2023-04-17 forward_eps=3\n2023-04-18 forward_eps=4"), RULES) == approx(0.02)
    assert factors.revisions(company("2023-01-02 trailing_eps=3\nforward_eps=4"), RULES) == MISSING


def test_volatility_is_of_all_the_residuals_and_of_the_negative_ones():
    # The squares sum to 0.0020 over 3 degrees of freedom; the two losses are each 0.01 from their mean.
    expected = -math.log((math.sqrt(0.002 / 3) + math.sqrt(0.0002)) / 2)
    assert factors.volatility(Fit(1, np.array([0.01, -0.01, 0.03, -0.03]))) == approx(expected)
    assert factors.volatility(Fit(1, np.array([0.01, 0.01, -0.02]))) == MISSING
    assert (factors.volatility(NO_FIT), factors.beta(NO_FIT)) == (MISSING, MISSING)


def window(table, market_returns, **settings):
    rows = (f"2024-04-{day:02},CA_MARKET,{value}" for day, value in market_returns.items())
    market = tiny_market(table, series="\n".join(["date,series,value", *rows]))
    update = {"others": (), "minimum_returns": 4} | settings
    return Window(selection_day(market), RULES.regression.model_copy(update=update))


STEPS = """
    date        A          actions
    2024-04-08  100
    2024-04-09  103
    2024-04-10  50.5       A cash_dividend 3; A split 2
    2024-04-11  49.995
    2024-04-12  48.49515
    2024-04-15  60
    2024-04-16  -
    2024-04-17  80
"""


def test_a_return_is_on_the_adjusted_previous_close_and_needs_both_closes():
    returns = window(STEPS, {9: 0}).returns("A")
    assert returns[-8:] == approx(
        [math.nan, 0.03, 0.01, -0.01, -0.03, 60 / 48.49515 - 1, math.nan, math.nan], nan_ok=True
    )


def test_beta_is_minus_the_markets_coefficient_over_the_sessions_that_have_everything():
    market_returns = {9: 0.01, 10: 0.01, 11: -0.01, 12: -0.01, 16: 0.5, 17: 0.5}
    fit = window(STEPS, market_returns).fit("A")
    assert (factors.beta(fit), fit.residuals) == (approx(-2), approx([0.01, -0.01, 0.01, -0.01]))
    assert window(STEPS, market_returns, minimum_returns=5).fit("A") is NO_FIT


def test_a_market_that_never_varies_gives_no_beta():
    assert window(STEPS, dict.fromkeys(range(9, 13), 0.01)).fit("A").market == MISSING


def test_the_regression_starts_with_the_session_after_month_24():
    returns = window("date A\n2022-04-14 50\n2022-04-15 100\n2022-04-18 101", {9: 0}).returns("A")
    assert (returns[0], np.isfinite(returns).sum()) == (approx(0.01), 1)


ACCOUNTS = """
    2022-11-01 fiscal_quarter=2022Q3 total_assets=100 total_debt=10 shareholders_equity=10
    2023-02-01 fiscal_quarter=2022Q4 change_in_working_capital=4 ebit=99
    2023-05-01 fiscal_quarter=2023Q1 change_in_working_capital=1 ebit=1 total_debt=20
    2023-08-01 fiscal_quarter=2023Q2 change_in_working_capital=2 ebit=9 total_debt=30
    2023-10-31 ebit=2
    2023-11-01 fiscal_quarter=2023Q3 change_in_working_capital=-3 ebit=3 total_assets=200 total_debt=40
    2024-02-01 fiscal_quarter=2023Q4 change_in_working_capital=6 ebit=4 total_debt=44 goodwill=50
    2024-02-01 deferred_tax_liabilities=1 accrued_income_taxes=2 doubtful_accounts=3 loan_loss_reserve=13 insurance_reserves=23
    2024-04-18 fiscal_quarter=2024Q1 ebit=1000 total_debt=1000
"""


@pytest.mark.parametrize(("industry", "capital"), [("Mining", 60), ("Savings Banks", 70), ("Specialty Insurance", 80)])
def test_invested_capital_takes_its_industrys_reserve(industry, capital):
    a = company(ACCOUNTS, securities=f"security,industry\nA,{industry}")
    assert factors.invested_capital(a, RULES.accounts, 0) == capital


def test_roic_counts_a_correction_until_the_next_report():
    assert factors.roic(company(ACCOUNTS), RULES) == approx((1 + 2 + 3 + 4) / ((20 + 30 + 40 + 50 + 60) / 5))


def test_a_quarter_that_was_never_named_is_missing():
    assert factors.roic(company(ACCOUNTS.replace("fiscal_quarter=2023Q1", "")), RULES) == MISSING
    assert factors.leverage(company(ACCOUNTS + "2024-03-01 fiscal_quarter="), RULES) == MISSING


def test_leverage_is_at_the_fiscal_year_end():
    assert factors.leverage(company(ACCOUNTS), RULES) == approx(1 - 50 / 150)
    assert factors.leverage(company(ACCOUNTS.replace("fiscal_quarter=2023Q4", "")), RULES) == approx(1 - 10 / 100)
    assert factors.leverage(company(ACCOUNTS.replace("goodwill=50", "goodwill=200")), RULES) == MISSING


def test_working_capital_ratios_are_over_the_mean_of_two_quarters_assets():
    ratios = factors.working_capital_ratios(company(ACCOUNTS), RULES)
    assert ratios == approx([0.03 - 0.02 + 0.02 + 0.01, -0.02 + 0.02 + 0.01 + 0.04, *[math.nan] * 18], nan_ok=True)


def test_working_capital_is_the_mean_of_two_percentiles_or_the_one_that_exists():
    ratios = {"A": [3, 0, 0], "B": [1, 5, 5], "C": [math.nan, 2, 2], "D": [math.nan] * 3, "E": [2, 9, 9]}
    expected = {"A": (100 + 0) / 2, "B": (0 + 200 / 3) / 2, "C": 100 / 3, "D": math.nan, "E": (50 + 100) / 2}
    assert factors.working_capital(ratios, 0.025) == approx(expected, nan_ok=True)


def test_dps_max_looks_back_to_month_35():
    facts = "2021-01-04 indicated_dps=9\n2021-05-17 indicated_dps=4\n2021-05-18 indicated_dps=3"
    assert factors.dps_max(company(facts), RULES) == 0.75
    assert factors.dps_max(company("indicated_dps=0"), RULES) == MISSING


@pytest.mark.parametrize(
    ("facts", "read", "fault"),
    [
        ("fiscal_quarter=Q3", lambda a: a.reported("ebit"), "fiscal_quarter of A on {} is 'Q3', not a quarter such as"),
        ("forward_dps=-1", lambda a: a.value("forward_dps"), "forward_dps of A on {} is -1, which is below zero"),
        ("reserve=some", lambda a: a.value("reserve"), "reserve of A on {} is 'some', which is not a number"),
    ],
)
def test_a_value_that_makes_no_sense_is_named(facts, read, fault):
    with pytest.raises(BadData, match=fault.format(date(2024, 1, 2))):
        read(company(facts))


@pytest.mark.parametrize("field", ["broad_weight", "ebit", "eps_estimates"])
def test_a_field_that_the_factors_read_is_checked_at_import(field):
    with pytest.raises(Refusal, match=r"reference\.csv, line 2, column value: .*plenty"):
        company(f"{field}=plenty")
