"""Banks' common shares in Toronto and New York, and the exchange rate between them."""

from datetime import date

import numpy as np

from apps.demo.market.sample import FIRST_DATE, Sample

# Identifier, name, first price, free float in billions, daily value traded in millions, yearly drift.
_CANADIAN = (
    ("ALD", "Alder Bank", 92.0, 130, 320, 0.10),
    ("BIR", "Birch National", 61.0, 110, 290, 0.08),
    ("CED", "Cedar Trust", 55.0, 68, 210, 0.07),
    ("FIR", "Fir Dominion", 73.0, 47, 180, 0.11),
    ("LAR", "Larch Commerce", 148.0, 41, 150, 0.12),
    ("MAP", "Maple Provincial", 62.0, 21, 80, 0.13),
    ("SPR", "Spruce Western", 24.0, 6, 25, 0.22),  # grows into the index
    ("TAM", "Tamarack Savings", 38.0, 12, 30, -0.22),  # shrinks out of it
    ("YEW", "Yew Regional", 29.0, 14, 5, 0.05),  # large enough, but too little traded
)
_CANADIAN_SPLITS = {"LAR": {date(2022, 5, 16): 2}, "ALD": {date(2025, 3, 18): 3}}
_AMERICAN = ("Bayou", "Canyon", "Delta", "Granite", "Harbor", "Mesa", "Prairie", "Summit")
_AMERICAN_SPLITS = {"MESA": {date(2024, 6, 10): 4}}


def canadian(sample: Sample) -> None:
    days = sample.sessions("XTSE")
    sector = 0.008 * sample.shocks("Canadian banks", days)
    for number, (security, name, price, billions, traded, drift) in enumerate(_CANADIAN):
        industry = "Major Banks" if billions > 20 else "Regional Banks"
        terms = {"currency": "CAD", "exchange": "XTSE", "country": "CA", "industry": industry, "sector": "Financials"}
        sample.add("securities", security=security, name=name, type="common", issuer=name, **terms)
        shares = round(billions * 1e9 / price, -5)
        sample.add("reference", date=FIRST_DATE, security=security, field="free_float_shares", value=int(shares))
        returns = drift / 252 + sector + 0.006 * sample.shocks(security, days)
        quarters = sample.quarterly(date(2020, 7 + number % 3, 6 + 2 * number))
        dividends = {day: round(price * 0.01 * (1 + drift / 2) ** (n // 4), 2) for n, day in enumerate(quarters)}
        sample.share(security, days, price, returns, traded * 1e6, dividends, _CANADIAN_SPLITS.get(security))


def american(sample: Sample) -> None:
    days = sample.sessions("XNYS")
    sector = 0.011 * sample.shocks("American banks", days)
    for number, name in enumerate(_AMERICAN):
        security, price = name.upper()[:4], 35.0 + 17 * number
        terms = {
            "currency": "USD",
            "exchange": "XNYS",
            "country": "US",
            "industry": "Major Banks",
            "sector": "Financials",
        }
        sample.add("securities", security=security, name=f"{name} Bancorp", type="common", issuer=name, **terms)
        returns = 0.10 / 252 + sector + 0.008 * sample.shocks(security, days)
        dividends = dict.fromkeys(sample.quarterly(date(2020, 7 + number % 3, 7 + 2 * number)), round(price * 0.006, 2))
        sample.share(security, days, price, returns, 4e8, dividends, _AMERICAN_SPLITS.get(security))

    days = sorted({*days, *sample.sessions("XTSE")})
    spots = 1.33 * np.exp(np.cumsum(0.003 * sample.shocks("USDCAD", days)))
    for day, spot in zip(days, spots.tolist(), strict=True):
        sample.add("fx", date=day, base="USD", quote="CAD", spot=f"{spot:.5f}", forward_1m=f"{spot * 0.9992:.6f}")
