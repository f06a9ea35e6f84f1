"""The twelve factors of a ranking by scores, and the figures that they are made of."""

from collections.abc import Iterator

from apps.engine.selection.scoring.factors import Factor
from apps.engine.selection.scoring.scores import Scores
from apps.engine.selection.scoring.settings import Accounts, Earnings, Regression
from apps.indices.rulebook import words
from apps.indices.rulebook.clauses import Clause


def clauses(rule: Scores) -> Iterator[Clause]:
    yield Clause(
        "Terms of the factors",
        "P is the price on the selection day. Month 0 is that day, and month k the same day k months earlier. Quarter 0 is "
        "the last fiscal quarter reported, and quarter k the one k before it. Prices and figures per share are restated for "
        "splits and stock dividends. A result is missing if an input is, or if it would divide by zero or less.",
        "t = trailing dividend / P\nf = forward dividend / P, or t if there is none",
    )
    yield _earnings(rule.earnings)
    yield _regression(rule.regression)
    yield _invested_capital(rule.accounts)
    yield Clause(
        "Winsorising",
        f"To winsorise is to clip the universe’s values at the quantiles {words.percent(rule.winsorise)} from each end, "
        "which are interpolated linearly.",
    )
    for factor, clause in stated(rule).items():
        times = rule.factors.get(factor)
        counts = f"Its weight in the score is {words.number(times)}." if times else "It is not scored."
        yield Clause(f"Factor: {clause.heading}", f"{clause.text} {counts}", clause.formula)


def _earnings(rule: Earnings) -> Clause:
    stand_in = "trailing earnings"
    if rule.cash_flow_sectors:
        stand_in += f", or trailing free cash flow if its sector is {words.quoted(rule.cash_flow_sectors)}"
    return Clause(
        "Earnings",
        "Forward earnings per share blend the forecasts of earnings and of funds from operations (FFO); q is the share of "
        "the analysts’ estimates that are of FFO. Earnings alone count if there is no forecast of FFO, if q is 0, or if the "
        f"median of q over {words.counted(rule.blend_months, 'month')} is below {words.percent(rule.blend_minimum)}. "
        f"Otherwise FFO alone counts if earnings have no forecast. E is a company’s forward earnings; failing those, its "
        f"{stand_in}.",
        "Forward earnings = (1 − q) × forecast of earnings + q × forecast of FFO",
    )


def _regression(rule: Regression) -> Clause:
    others = f", and on {words.joined(rule.others)}" if rule.others else ""
    return Clause(
        "Regression",
        "A security’s daily returns, adjusted for its dividends and other actions, are regressed by ordinary least squares "
        f"on a constant and the market’s series {rule.market}{others}. The period is the last "
        f"{words.counted(rule.months, 'month')} of sessions of {words.calendar(rule.calendar)}. A session counts if it has "
        "every series, and if it and the one before have closes of their own. With fewer than "
        f"{words.number(rule.minimum_returns)} returns there is no result.",
    )


def _invested_capital(rule: Accounts) -> Clause:
    reserves = [
        f"its {words.field(name)} if its industry is {words.quoted(industries)}"
        for name, industries in sorted(rule.reserves.items())
    ]
    reserves.append(f"{'otherwise ' if reserves else ''}its {words.field(rule.other_reserve)}")
    return Clause(
        "Invested capital",
        f"A company’s reserve is {'; '.join(reserves)}. Missing taxes or reserves count as 0.",
        "Invested capital = total debt + equity + deferred tax liabilities + accrued income taxes + reserve",
    )


def stated(rule: Scores) -> dict[Factor, Clause]:
    dividends = rule.dividends
    return {
        "trailing_yield": Clause(
            "trailing yield",
            "The trailing yield as far as earnings cover it; 0 if t is 0.",
            "min(max(E / P, −t), t)",
        ),
        "forward_yield": Clause(
            "forward yield",
            "The forward yield as far as earnings cover it; 0 if f is 0, or if t is 0 and f is above "
            f"{words.percent(dividends.new_payer_yield)}.",
            "min(max(E / P, −f), f)",
        ),
        "expected_growth": Clause(
            "expected growth",
            "The expected rise of the dividend, as a yield; 0 if there is no forward dividend.",
            "(forward dividend − indicated dividend) / P",
        ),
        "five_year_growth": Clause(
            "past growth",
            f"The yearly rise of the indicated dividend, as a yield. N is how many of months 1 to {dividends.growth_months} "
            "have a price.",
            "12 / N × (indicated dividend − that of month N) / median price of months 0 to N",
        ),
        "payout": Clause(
            "payout",
            "What is earned beyond the forward dividend, or the trailing one if there is none, as a yield.",
            "(E − dividend) / P",
        ),
        "long_term_yield": Clause(
            "long-term yield",
            "How far the yield is above its usual one. Trailing dividends serve if no month has a forward one.",
            f"f − median of (forward dividend / price) over months 0 to {dividends.long_term_months - 1}",
        ),
        "revisions": Clause(
            "revisions",
            "The change in forward earnings, as a yield, winsorised.",
            f"(forward earnings − those of month {rule.earnings.revision_months}) / P",
        ),
        "volatility": Clause(
            "volatility",
            "Lower risk scores higher: a is the sample standard deviation of the regression’s residuals, and b that of the "
            "negative ones.",
            "−ln((a + b) / 2)",
        ),
        "beta": Clause("beta", "A lower beta scores higher.", "−(the regression’s coefficient of the market)"),
        "roic": Clause(
            "return on invested capital",
            "A year’s earnings before interest and tax (EBIT), over the capital that earned them.",
            "Σ EBIT of quarters 0 to 3 / mean invested capital of quarters 0 to 4",
        ),
        "leverage": Clause(
            "leverage",
            "Less debt scores higher. It is taken at the last fiscal year’s end, and winsorised.",
            "1 − (invested capital − equity) / (total assets − goodwill)",
        ),
        "working_capital": Clause(
            "working capital",
            "The mean of two percentiles, or the one that exists: that of W(0), winsorised, and that of the median of W(0) "
            f"to W({rule.accounts.working_capital_quarters - 1}).",
            "W(k) = Σ over quarters k to k + 3 of (cash freed from working capital / mean of opening and closing total assets)",
        ),
    }
