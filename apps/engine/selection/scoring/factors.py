"""The twelve factors. Higher is better for each."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, get_args

from apps.engine.selection.scoring.company import QUARTERS, Company
from apps.engine.selection.scoring.numbers import (
    MISSING,
    TIE,
    Values,
    above,
    below,
    existing,
    exists,
    is_zero,
    median,
    otherwise,
    percentiles,
    ratio,
    winsorised,
)
from apps.engine.selection.scoring.regression import Fit
from apps.engine.selection.scoring.settings import Accounts, FactorSettings

Factor = Literal[
    "trailing_yield",
    "forward_yield",
    "expected_growth",
    "five_year_growth",
    "payout",
    "long_term_yield",
    "revisions",
    "volatility",
    "beta",
    "roic",
    "leverage",
    "working_capital",
]
FACTORS: tuple[Factor, ...] = get_args(Factor)


def all_factors(
    companies: Sequence[Company], fits: Mapping[str, Fit], settings: FactorSettings
) -> dict[Factor, Values]:
    """Each factor over a universe, after any winsorising."""

    def each(factor: Callable[[Company, FactorSettings], float]) -> Values:
        return {company.security: factor(company, settings) for company in companies}

    tail = float(settings.winsorise)
    return {
        "trailing_yield": each(trailing_yield),
        "forward_yield": each(forward_yield),
        "expected_growth": {company.security: expected_growth(company) for company in companies},
        "five_year_growth": each(five_year_growth),
        "payout": each(payout),
        "long_term_yield": each(long_term_yield),
        "revisions": winsorised(each(revisions), tail),
        "volatility": {security: volatility(fit) for security, fit in fits.items()},
        "beta": {security: beta(fit) for security, fit in fits.items()},
        "roic": each(roic),
        "leverage": winsorised(each(leverage), tail),
        "working_capital": working_capital(
            {company.security: working_capital_ratios(company, settings) for company in companies}, tail
        ),
    }


def forward_eps(company: Company, settings: FactorSettings, month: int = 0) -> float:
    """Forecasts of EPS and of funds from operations, blended by their numbers of analysts."""
    eps, ffops = company.value("forward_eps", month), company.value("forward_ffops", month)
    if not exists(ffops) or not above(share := _ffops_share(company, month), 0):
        return eps
    usual = median(_ffops_share(company, month + back) for back in range(settings.earnings.blend_months))
    if below(usual, float(settings.earnings.blend_minimum)):
        return eps
    return otherwise((1 - share) * eps + share * ffops, ffops)


def earnings(company: Company, settings: FactorSettings) -> float:
    trailing = "trailing_fcfps" if company.sector in settings.earnings.cash_flow_sectors else "trailing_eps"
    return otherwise(forward_eps(company, settings), company.value(trailing))


def trailing_yield(company: Company, settings: FactorSettings) -> float:
    return _covered(_yield(company, "trailing_dps"), company, settings)


def forward_yield(company: Company, settings: FactorSettings) -> float:
    expected = _expected_yield(company)
    if is_zero(_yield(company, "trailing_dps")) and above(expected, float(settings.dividends.new_payer_yield)):
        return 0.0
    return _covered(expected, company, settings)


def expected_growth(company: Company) -> float:
    indicated = company.value("indicated_dps")
    return ratio(otherwise(company.value("forward_dps"), indicated) - indicated, company.price())


def five_year_growth(company: Company, settings: FactorSettings) -> float:
    """The yearly rise of the indicated dividend as a yield, over as many of the months as have a price."""
    months = sum(exists(company.price(month)) for month in range(1, settings.dividends.growth_months + 1))
    rise = company.value("indicated_dps") - company.value("indicated_dps", months)
    return ratio(12, months) * ratio(rise, median(map(company.price, range(months + 1))))


def payout(company: Company, settings: FactorSettings) -> float:
    dividend = otherwise(company.value("forward_dps"), company.value("trailing_dps"))
    return ratio(earnings(company, settings) - dividend, company.price())


def long_term_yield(company: Company, settings: FactorSettings) -> float:
    def usual(name: str) -> float:
        return median(_yield(company, name, month) for month in range(settings.dividends.long_term_months))

    forward = usual("forward_dps")
    return _expected_yield(company) - (forward if exists(forward) else usual("trailing_dps"))


def revisions(company: Company, settings: FactorSettings) -> float:
    before = forward_eps(company, settings, settings.earnings.revision_months)
    return ratio(forward_eps(company, settings) - before, company.price())


def volatility(fit: Fit) -> float:
    losses = fit.residuals[fit.residuals <= -TIE]
    if len(losses) < 2:
        return MISSING
    return -math.log((fit.residuals.std(ddof=1) + losses.std(ddof=1)) / 2)


def beta(fit: Fit) -> float:
    return -fit.market


def invested_capital(company: Company, accounts: Accounts, quarter: int) -> float:
    reserve = next((name for name, own in accounts.reserves.items() if company.industry in own), accounts.other_reserve)
    optional = (
        company.reported(name, quarter) for name in ("deferred_tax_liabilities", "accrued_income_taxes", reserve)
    )
    funding = company.reported("total_debt", quarter) + company.reported("shareholders_equity", quarter)
    return funding + sum(existing(optional))


def roic(company: Company, settings: FactorSettings) -> float:
    capital = [invested_capital(company, settings.accounts, quarter) for quarter in range(QUARTERS + 1)]
    return ratio(sum(company.reported("ebit", quarter) for quarter in range(QUARTERS)), sum(capital) / len(capital))


def leverage(company: Company, settings: FactorSettings) -> float:
    if (quarter := company.year_end()) is None:
        return MISSING
    owed = invested_capital(company, settings.accounts, quarter) - company.reported("shareholders_equity", quarter)
    tangible = company.reported("total_assets", quarter) - otherwise(company.reported("goodwill", quarter), 0)
    return 1 - ratio(owed, tangible)


def working_capital_ratios(company: Company, settings: FactorSettings) -> list[float]:
    """The cash freed over four quarters as a share of assets: for the year to quarter 0, to quarter 1, and so on."""
    count = settings.accounts.working_capital_quarters
    assets = [company.reported("total_assets", quarter) for quarter in range(count + QUARTERS)]
    freed = [
        ratio(company.reported("change_in_working_capital", quarter), (assets[quarter] + assets[quarter + 1]) / 2)
        for quarter in range(len(assets) - 1)
    ]
    return [sum(freed[quarter : quarter + QUARTERS]) for quarter in range(count)]


def working_capital(ratios: Mapping[str, Sequence[float]], tail: float) -> Values:
    """The mean of the percentiles of the latest ratio and of the usual one, or whichever exists."""
    latest = percentiles(winsorised({security: own[0] for security, own in ratios.items()}, tail))
    usual = percentiles({security: median(own) for security, own in ratios.items()})
    return {security: median((latest[security], usual[security])) for security in ratios}


def dps_max(company: Company, settings: FactorSettings) -> float:
    """The indicated dividend as a share of its recent peak. It is no factor, but it excludes."""
    past = existing(company.value("indicated_dps", month) for month in range(settings.dividends.peak_months))
    return ratio(company.value("indicated_dps"), max(past, default=MISSING))


def _ffops_share(company: Company, month: int) -> float:
    eps, ffops = (otherwise(company.value(name, month), 0) for name in ("eps_estimates", "ffops_estimates"))
    return ratio(ffops, eps + ffops)


def _yield(company: Company, name: str, month: int = 0) -> float:
    return ratio(company.value(name, month), company.price(month))


def _expected_yield(company: Company) -> float:
    return otherwise(_yield(company, "forward_dps"), _yield(company, "trailing_dps"))


def _covered(paid: float, company: Company, settings: FactorSettings) -> float:
    """A dividend yield, as far as earnings cover it."""
    if is_zero(paid):
        return 0.0
    earned = ratio(earnings(company, settings), company.price())
    return min(max(earned, -paid), paid) if exists(earned + paid) else MISSING
