"""Rate-reset preferred shares of twelve issuers."""

from datetime import date, timedelta

import numpy as np

from apps.demo.market.sample import FIRST_DATE, Sample
from apps.engine.calendars import add_months

_ISSUERS = {
    "ALD": "Alder Bank",
    "BIR": "Birch National",
    "CED": "Cedar Trust",
    "FIR": "Fir Dominion",
    "AUK": "Auk Pipelines",
    "ELK": "Elk Utilities",
    "FOX": "Fox Telecom",
    "JAY": "Jay Life",
    "LYN": "Lynx Power",
    "OWL": "Owl Properties",
    "PIK": "Pika Energy",
    "WRN": "Wren Insurance",
}
_RATINGS = ("Pfd-2 (high)", "Pfd-2", "Pfd-2 (low)", "Pfd-3 (high)", "Pfd-3")
_REDEEMED = {"BIR.PR.B": date(2023, 2, 24), "FOX.PR.A": date(2024, 10, 31)}
_DOWNGRADED = {"OWL.PR.A": date(2023, 6, 14), "OWL.PR.B": date(2023, 6, 14)}


def rate_resets(sample: Sample) -> None:
    sessions = sample.sessions("XTSE")
    series = [(code, letter) for n, code in enumerate(_ISSUERS) for letter in "ABCDEF"[: 6 if n < 2 else 3]]
    for number, (code, letter) in enumerate(series):
        security, issuer = f"{code}.PR.{letter}", _ISSUERS[code]
        random = sample.random(f"{security} terms")
        coupon, shares = (
            round(float(random.uniform(4, 6)), 2),
            int(random.integers(8, 30 if number < 12 else 16)) * 10**6,
        )
        terms = {"currency": "CAD", "exchange": "XTSE", "country": "CA", "issuer": issuer, "coupon_type": "fixed_reset"}
        name = f"{issuer} Series {letter}"
        sample.add("securities", security=security, name=name, type="preferred", coupon=coupon, reset_years=5, **terms)

        facts = [(FIRST_DATE, "shares_outstanding", str(shares)), (FIRST_DATE, "rating_dbrs", _RATINGS[number % 5])]
        if security in _DOWNGRADED:
            facts.append((_DOWNGRADED[security], "rating_dbrs", "Pfd-4 (high)"))
        known, reset = FIRST_DATE, add_months(date(2020, 8, 24), number * 23 % 60)
        while known <= sample.through:
            facts.append((known, "next_reset_date", str(reset)))
            known, reset = reset, add_months(reset, 60)
        for day, field, value in facts:
            sample.add("reference", date=day, security=security, field=field, value=value)

        last = _REDEEMED.get(security, date.max)
        days = [day for day in sessions if day < last]
        noise = 0.003 * sample.shocks("preferreds", days) + 0.002 * sample.shocks(security, days)
        dividends = dict.fromkeys(
            sample.quarterly(date(2020, 7 + number % 3, 6 + number % 20), last - timedelta(1)), coupon / 16
        )
        sample.share(security, days, float(random.uniform(20, 24)), np.asarray(0.06 / 252 + noise), 4e5, dividends)
        if security in _REDEEMED:
            sample.add("actions", ex_date=last, security=security, type="redemption", price=25)
