"""A broad Canadian market of 130 companies, with the forecasts, accounts and factor returns that scores are made from."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from apps.demo.market.sample import Sample
from apps.engine.calendars import add_months

FIRST_DATE = date(2022, 7, 4)  # eighteen months before the first selection, which is enough for every factor

# Each sector's prefix, number of companies and industry. None is a bank, so that the bank indices take none of them.
_SECTORS = {
    "Financials": ("FIN", 22, "Life/Health Insurance"),
    "Energy": ("ENE", 18, "Oil and Gas"),
    "Materials": ("MAT", 16, "Mining"),
    "Industrials": ("IND", 15, "Transport"),
    "Utilities": ("UTI", 11, "Electricity"),
    "Real Estate": ("REA", 11, "Property Trusts"),
    "Consumer Staples": ("STA", 9, "Food Retail"),
    "Consumer Discretionary": ("DIS", 9, "Retail"),
    "Information Technology": ("TEC", 8, "Software"),
    "Communication Services": ("COM", 7, "Telecommunications"),
    "Health Care": ("HEA", 4, "Care Homes"),
}
_SERIES = {"CA_MARKET": 0.008, "CA_SIZE": 0.003, "CA_VALUE": 0.003, "CA_MOMENTUM": 0.004}  # daily deviations
_NON_PAYERS = ("TEC02", "TEC05", "MAT07")
_NO_ACCOUNTS = ("IND04",)
_CUTS = {"ENE03": date(2024, 9, 1), "REA02": date(2025, 6, 1)}  # the dividend is halved from then
_SPLITS = {"FIN01": {date(2024, 6, 10): 2}, "UTI03": {date(2025, 9, 15): 3}}


class _Company(NamedTuple):
    security: str
    sector: str
    price: float  # this and the other per-share figures are for a share of the first day
    shares: float
    dividend: float  # in the first year
    earnings: float
    growth: float  # of both, yearly
    debt: float  # as a share of assets

    def grown(self, day: date) -> float:
        return float((1 + self.growth) ** (day.year - FIRST_DATE.year))

    def paying(self, day: date) -> float:
        return self.dividend * self.grown(day) * (0.5 if day >= _CUTS.get(self.security, date.max) else 1)

    def split_ratio(self, day: date) -> int:
        return next((ratio for ex_date, ratio in _SPLITS.get(self.security, {}).items() if ex_date <= day), 1)


def broad_market(sample: Sample) -> None:
    sessions = sample.sessions("XTSE")
    days = sessions[bisect_right(sessions, FIRST_DATE - timedelta(1)) :]
    series = {name: deviation * sample.shocks(name, days) for name, deviation in _SERIES.items()}
    for name, returns in series.items():
        for day, value in zip(days, returns.tolist(), strict=True):
            sample.add("series", date=day, series=name, value=f"{value:.6f}")

    companies = [
        _invent(sample, f"{prefix}{number:02}", sector)
        for sector, (prefix, count, _) in _SECTORS.items()
        for number in range(1, count + 1)
    ]
    total = sum(company.price * company.shares for company in companies)
    for number, company in enumerate(companies):
        security, random = company.security, sample.random(f"{company.security} returns")
        name, industry = f"{company.sector} Company {security[3:]}", _SECTORS[company.sector][2]
        terms = {"type": "common", "currency": "CAD", "exchange": "XTSE", "country": "CA", "sector": company.sector}
        sample.add("securities", security=security, name=name, issuer=name, industry=industry, **terms)

        loadings = (random.uniform(0.5, 1.3), *random.uniform(-0.5, 0.5, len(series) - 1))
        returns = random.uniform(0.004, 0.009) * sample.shocks(security, days)
        for loading, factor in zip(loadings, series.values(), strict=True):
            returns += loading * factor
        returns = _tethered(returns) + (company.growth + company.dividend / company.price) / 252
        ex_dates = sample.quarterly(date(2022, 8 + number % 3, 3 + number % 24))
        dividends = {day: company.paying(day) / 4 for day in ex_dates}
        sample.share(security, days, company.price, returns, 2e7, dividends, _SPLITS.get(security))

        # The broad index is reviewed once a year, and has each company's weight near its first one.
        reviews = [add_months(FIRST_DATE, 12 * year) for year in range(sample.through.year - FIRST_DATE.year + 1)]
        for day, shock in zip(reviews, sample.shocks(f"{security} weight", reviews).tolist(), strict=True):
            weight = company.price * company.shares / total * np.exp(0.1 * shock)
            _facts(sample, security, day, broad_weight=f"{weight:.6f}")
        _facts(sample, security, FIRST_DATE, free_float_shares=str(round(company.shares)))
        _reports(sample, company, list(sample.quarterly(FIRST_DATE + timedelta(number % 10), sample.through)))


def _invent(sample: Sample, security: str, sector: str) -> _Company:
    random = sample.random(f"{security} terms")
    price, size = random.uniform(20, 120), 2e10 * random.uniform(0.4, 1.6) / int(security[3:])
    dividend = 0 if security in _NON_PAYERS else price * random.uniform(0.01, 0.06)
    earnings, growth, debt = price * random.uniform(0.04, 0.1), random.uniform(0.02, 0.07), random.uniform(0.1, 0.5)
    return _Company(security, sector, price, size / price, dividend, earnings, growth, debt)


def _tethered(returns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Returns that slowly undo their own past, so that no price strays far from its dividends however long the demo runs."""
    strayed = list(accumulate(returns.tolist(), lambda total, change: 0.997 * total + change, initial=0.0))
    return np.expm1(np.diff(strayed))


def _reports(sample: Sample, company: _Company, days: Sequence[date]) -> None:
    """On each of these days the company reports a quarter, and the analysts think again."""
    security, is_property = company.security, company.sector == "Real Estate"
    shocks = (sample.shocks(f"{security} {name}", days).tolist() for name in ("outlook", "profit", "cash"))
    for number, (day, outlook, profit, cash) in enumerate(zip(days, *shocks, strict=True)):
        earnings = company.earnings * company.grown(day)
        per_share = {
            "indicated_dps": company.paying(day),
            "trailing_dps": company.paying(add_months(day, -6)),
            "forward_dps": company.paying(day) * (1 + company.growth + 0.01 * outlook),
            "forward_eps": earnings * (1 + 0.06 * outlook),
        } | ({"forward_ffops": 1.3 * earnings} if is_property else {})
        _facts(sample, security, day, **{k: f"{v / company.split_ratio(day):.4f}" for k, v in per_share.items()})
        if not number:
            _facts(sample, security, day, eps_estimates="4", ffops_estimates="8" if is_property else "0")
        if security not in _NO_ACCOUNTS:
            assets = company.price * company.shares * company.grown(day)
            accounts = {
                "ebit": earnings * company.shares / 3 * (1 + 0.1 * profit),
                "change_in_working_capital": assets * 0.003 * cash,
                "total_assets": assets,
                "total_debt": assets * company.debt,
                "shareholders_equity": assets * (0.85 - company.debt),
            }
            ended = add_months(FIRST_DATE, 3 * number - 3)
            quarter = f"{ended.year}Q{(ended.month + 2) // 3}"
            _facts(sample, security, day, fiscal_quarter=quarter, **{k: str(round(v)) for k, v in accounts.items()})


def _facts(sample: Sample, security: str, day: date, **fields: str) -> None:
    for field, value in fields.items():
        sample.add("reference", date=day, security=security, field=field, value=value)
