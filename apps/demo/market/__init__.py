"""An invented market. Every security, price and event in it is made up, from a fixed seed."""

from datetime import date

from apps.demo.market import bank_income, banks, dividends, preferreds, rates
from apps.demo.market.sample import Sample

PARTS = (
    banks.canadian,
    banks.american,
    preferreds.rate_resets,
    dividends.broad_market,
    bank_income.securities,
    rates.overnight,
)


def generate(through: date) -> Sample:
    sample = Sample(through)
    for part in PARTS:
        part(sample)
    return sample
