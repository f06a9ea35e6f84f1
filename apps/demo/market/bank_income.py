"""Bonds, capital notes and preferred shares for Canada Bank Income.

Its screen lists real banks, so these bear their names. Every security, price and event is invented all the same.
"""

from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from apps.demo.market.sample import FIRST_DATE, Sample
from apps.engine.calendars import add_months

_BANKS = (
    "Bank of Montreal",
    "Bank of Nova Scotia",
    "National Bank of Canada",
    "Royal Bank of Canada",
    "Toronto-Dominion Bank",
)
_QUOTED_FROM = date(2021, 9, 1)  # early enough for the first selection's three months of value traded
_NEW_ISSUE_MONTHS = 7  # with terms of five and six years, about nine bonds are outstanding at any time
# A new file of securities is not sent with each day's prices, so the issues of the coming decades are listed at once.
_ISSUES = 60
_CALLED, _FUNGED = (date(2023, 5, 17), "DEMO-B05"), (date(2024, 2, 14), "DEMO-B07")


def securities(sample: Sample) -> None:
    days = [day for day in sample.sessions("CA-BOND") if day >= _QUOTED_FROM]
    # The market's yield is a slow wave with a little noise, so that it stays in bounds however long the demo runs.
    years = np.array([(day - FIRST_DATE).days for day in days]) / 365
    yields = 0.038 - 0.012 * np.cos(years - 0.5) + 0.0002 * sample.shocks("bank yields", days)
    _bonds(sample, days, yields)
    _capital_notes(sample, days, yields)
    _preferreds(sample)


def _bonds(sample: Sample, days: list[date], yields: NDArray[np.float64]) -> None:
    for number in range(_ISSUES):
        security, issue = (
            f"DEMO-B{number + 1:02}",
            add_months(date(2017, 9, 3 + number % 25), _NEW_ISSUE_MONTHS * number),
        )
        maturity, random = add_months(issue, 60 + 12 * (number % 2)), sample.random(f"{security} terms")
        coupon = 0.0 if number % 12 == 8 else round(float(random.uniform(2.5, 5)), 2)
        terms = {"coupon_type": "fixed", "coupon": coupon, "frequency": 2} if coupon else {"coupon_type": "zero"}
        kind = "nvcc_bond" if number % 4 == 3 else "bond"
        _list(
            sample,
            security,
            number,
            f"{coupon:g}% {maturity.year}",
            kind,
            issue_date=issue,
            maturity_date=maturity,
            **terms,
        )
        _fact(sample, max(issue, FIRST_DATE), security, "amount_outstanding", int(random.integers(10, 22)) * 10**8)
        last = next((day for day, each in (_CALLED, _FUNGED) if each == security), maturity)
        _quote(sample, security, days, yields + 0.001 * (number % 4), coupon, issue, last, maturity)
    sample.add("actions", ex_date=_CALLED[0], security=_CALLED[1], type="redemption", price=100.5)
    sample.add("actions", ex_date=_FUNGED[0], security=_FUNGED[1], type="funge", other_security="DEMO-B11")


def _capital_notes(sample: Sample, days: list[date], yields: NDArray[np.float64]) -> None:
    """They reset every five years. The last is an institutional preferred share, which never matures."""
    for number in range(3):
        security, issue = f"DEMO-L{number + 1}", add_months(date(2020, 7, 24), 7 * number)
        terms: dict[str, Any] = {
            "coupon_type": "fixed_reset",
            "coupon": 4.5 + number / 4,
            "frequency": 2,
            "reset_years": 5,
        }
        if number < 2:
            _list(
                sample,
                security,
                number,
                "capital note",
                "lrcn",
                issue_date=issue,
                maturity_date=add_months(issue, 720),
                **terms,
            )
        else:
            terms |= {"issue_date": issue, "first_coupon_date": add_months(issue, 6)}
            _list(sample, security, number, "perpetual", "institutional_preferred", **terms)
        _fact(sample, issue, security, "amount_outstanding", (15 - 2 * number) * 10**8)
        start, coupon = issue, terms["coupon"]
        while start <= sample.through:
            reset = add_months(start, 60)
            _fact(sample, start, security, "coupon", coupon)
            _fact(sample, start, security, "next_reset_date", reset)
            _quote(sample, security, days, yields + 0.018, coupon, start, reset - timedelta(1), reset)
            start, coupon = reset, round(float(sample.random(f"{security} {reset}").uniform(5, 6.5)), 2)


def _preferreds(sample: Sample) -> None:
    """Their rate is fixed and they have no rating, which keeps them out of an index of rate resets."""
    days = [day for day in sample.sessions("XTSE") if day >= _QUOTED_FROM]
    for number in range(3):
        security, coupon = f"DEMO.PR.{'ABC'[number]}", 5 + number / 5
        _list(
            sample, security, number + 2, "preferred", "preferred", exchange="XTSE", coupon_type="fixed", coupon=coupon
        )
        _fact(sample, FIRST_DATE, security, "shares_outstanding", (40 - 6 * number) * 10**6)
        returns = coupon / 100 / 252 + 0.002 * sample.shocks("preferreds", days) + 0.001 * sample.shocks(security, days)
        dividends = dict.fromkeys(sample.quarterly(date(2021, 10 + number, 12)), coupon / 16)
        sample.share(security, days, 24.5, returns, 6e5, dividends)


def _list(sample: Sample, security: str, number: int, what: str, kind: str, **terms: Any) -> None:
    issuer = _BANKS[number % len(_BANKS)]
    terms |= {"currency": "CAD", "country": "CA", "issuer": issuer, "industry": "Commercial Banking"}
    sample.add("securities", security=security, name=f"Invented {issuer} {what}", type=kind, **terms)


def _fact(sample: Sample, day: date, security: str, field: str, value: Any) -> None:
    sample.add("reference", date=day, security=security, field=field, value=value)


def _quote(
    sample: Sample,
    security: str,
    days: list[date],
    yields: NDArray[np.float64],
    coupon: float,
    first: date,
    last: date,
    repaid: date,
) -> None:
    """Bids and asks from one day through another, around the price that gives each day's yield to a repayment at par."""
    for day, rate in zip(days, yields.tolist(), strict=True):
        if first <= day <= last:
            discount = (1 + rate / 2) ** (-2 * (repaid - day).days / 365.25)
            price = coupon / rate * (1 - discount) + 100 * discount
            sample.add("prices", date=day, security=security, bid=f"{price - 0.05:.3f}", ask=f"{price + 0.05:.3f}")
