"""The tables of a methodology that say how the factors are worked out, and whom they exclude."""

from collections import Counter
from typing import Annotated, Self

from pydantic import Field, StrictInt, model_validator

from apps.engine.rules import Number, Rule, Text, Texts

Share = Annotated[Number, Field(ge=0, le=1)]
Months = Annotated[StrictInt, Field(ge=1, le=600)]


class Earnings(Rule):
    blend_months: Months  # forward FFO is blended into forward EPS if, over so many months,…
    blend_minimum: Share  # …the median share of the estimates that are of FFO reaches this
    cash_flow_sectors: tuple[Text, ...]  # where free cash flow, not trailing EPS, stands in for a missing forecast
    revision_months: Months


class Dividends(Rule):
    new_payer_yield: Share  # a forward yield above this counts as zero if nothing was paid last year
    growth_months: Months
    long_term_months: Months
    peak_months: Months  # of `dps_max`


class Regression(Rule):
    calendar: Text
    months: Annotated[StrictInt, Field(ge=1, le=24)]  # calendars are loaded no further back
    minimum_returns: Annotated[StrictInt, Field(ge=3)]
    market: Text
    others: tuple[Text, ...]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({self.market, *self.others}) <= len(self.others):
            raise ValueError("a series is named twice")
        return self


class Accounts(Rule):
    reserves: dict[Text, Texts]  # each field of reserves, with the industries whose invested capital includes it
    other_reserve: Text  # the field for every other industry
    working_capital_quarters: Annotated[StrictInt, Field(ge=1, le=200)]

    @model_validator(mode="after")
    def _one_reserve_each(self) -> Self:
        for industry, count in Counter(each for own in self.reserves.values() for each in set(own)).items():
            if count > 1:
                raise ValueError(f"the industry {industry!r} has more than one reserve")
        return self


class Exclusions(Rule):
    missing_factors: Annotated[StrictInt, Field(ge=0)]  # how many fewer factors than the best-covered one may have
    falling_dividend: Share  # `dps_max` below this excludes, if the dividend has also fallen over the years
    dividend_cut: Share  # `dps_max` below this excludes


class FactorSettings(Rule):
    winsorise: Annotated[Number, Field(ge=0, lt=0.5)]
    earnings: Earnings
    dividends: Dividends
    regression: Regression
    accounts: Accounts
