"""One selection in progress: what its rules may see, and what they write down."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from apps.engine.calendars import add_months
from apps.engine.errors import IncompleteSelection, MissingData
from apps.engine.pricing import Pricer
from apps.engine.results import Check, Selection
from apps.engine.schedule import Schedule

CAPITALISATIONS = {"market_cap": "shares_outstanding", "free_float_market_cap": "free_float_shares"}


@dataclass
class SelectionDay:
    """Rules read the market through this, and so see nothing dated after the selection day."""

    pricer: Pricer
    selection_date: date
    rebalance_date: date
    members: Collection[str]
    left_dates: Mapping[str, date]
    schedule: Schedule | None
    remembered: Mapping[str, str]  # the previous selection's `memory`
    checks: list[Check] = field(default_factory=list)
    ranks: dict[str, int] = field(default_factory=dict)
    buckets: dict[str, str] = field(default_factory=dict)
    score_columns: list[str] = field(default_factory=list)
    scores: dict[str, dict[str, str]] = field(default_factory=dict)
    memory: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    referrals: list[str] = field(default_factory=list)

    @property
    def fixes_at_rebalance(self) -> bool:
        return self.schedule is not None and self.schedule.fixing == "rebalance"

    def report(self, security: str, rule: str, value: str, limit: str, passed: bool) -> bool:
        self.checks.append(Check(security, rule, value, limit, passed))
        return passed

    def outcome(self, weights: dict[str, Decimal], shares: dict[str, Decimal] | None = None) -> Selection:
        return Selection(
            self.selection_date,
            self.rebalance_date,
            weights,
            shares,
            self.buckets,
            tuple(sorted(self.checks, key=lambda check: check.security)),
            tuple(self.score_columns),
            self.scores,
            self.memory,
            tuple(self.warnings),
            tuple(self.referrals),
            is_fixed_at_rebalance=self.fixes_at_rebalance and shares is None,
        )

    def called(self, security: str) -> str:
        return self.pricer.market.called(security, self.selection_date)

    def text(self, security: str, name: str) -> str | None:
        return self.pricer.market.text(security, name, self.selection_date)

    def date_field(self, security: str, name: str) -> date | None:
        return self.pricer.market.day(security, name, self.selection_date)

    def measure(self, security: str, name: str) -> Decimal | None:
        """A capitalisation, the market value or the price, in the index currency; else the numeric field so named."""
        pricer, day = self.pricer, self.selection_date
        if name == "price":
            return pricer.price(security, day) * pricer.rate(security, day)
        field = self._field(security, name)
        number = pricer.market.number(security, field, day)
        return number if number is None or field == name else number * pricer.value(security, day)

    def _field(self, security: str, measure: str) -> str:
        if measure == "market_value":
            return self.pricer.outstanding_field(security, self.selection_date)
        return CAPITALISATIONS.get(measure, measure)

    def size(self, security: str, name: str) -> Decimal:
        """A measure that the selection cannot do without."""
        value = self.measure(security, name)
        if value is None or value <= 0:
            lacking = self._field(security, name)
            raise IncompleteSelection(f"{self.called(security)} is selected, but has no {lacking} above zero")
        return value

    def value_traded(self, security: str, months: int) -> Decimal:
        """The daily average over its exchange's sessions, in the index currency at the selection day's rate."""
        market, day = self.pricer.market, self.selection_date
        exchange = self.text(security, "exchange")
        if exchange is None:
            raise MissingData(
                f"{self.called(security)} has no exchange, whose sessions its value traded is averaged over"
            )
        sessions = market.calendar([exchange]).between(add_months(day, -months), day)
        return market.prices.mean_value_traded(security, sessions) * self.pricer.rate(security, day)
