"""The market as one object, with the look-ups that span its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import cached_property
from typing import NamedTuple

from apps.engine.calendars import Calendar
from apps.engine.errors import BadData, MissingData
from apps.engine.market.actions import Actions
from apps.engine.market.fx import Rates
from apps.engine.market.history import History
from apps.engine.market.identifiers import Identifiers
from apps.engine.market.prices import Prices

# The reference fields that are restated for splits and stock dividends after the date of their value.
SHARE_COUNT_FIELDS = frozenset({"shares_outstanding", "free_float_shares"})
PER_SHARE_FIELDS = frozenset(
    {"trailing_dps", "forward_dps", "indicated_dps", "trailing_eps", "forward_eps", "forward_ffops", "trailing_fcfps"}
)


class Composition(NamedTuple):
    """A whole basket, as shares or as weights."""

    amounts: Mapping[str, Decimal]
    in_shares: bool


@dataclass(frozen=True)
class Market:
    securities: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    reference: Mapping[tuple[str, str], History[str | None]] = field(default_factory=dict)  # by security and field
    prices: Prices = field(default_factory=Prices)
    spot: Rates = field(default_factory=Rates)
    forward: Rates = field(default_factory=Rates)
    actions: Actions = field(default_factory=Actions)
    withholding: Mapping[str, History[Decimal]] = field(default_factory=dict)  # by country
    series: Mapping[str, History[Decimal]] = field(default_factory=dict)
    compositions: Mapping[str, History[Composition]] = field(default_factory=dict)  # by index
    calendars: Mapping[str, Calendar] = field(default_factory=dict)
    identifiers: Identifiers = field(default_factory=Identifiers)
    # Whether a day is open, by calendar, as files have it. The engine reads only `calendars`, which are made with these.
    calendar_statuses: Mapping[str, Mapping[date, bool]] = field(default_factory=dict)
    series_currencies: Mapping[str, str] = field(default_factory=dict)  # of the series that are our own indices

    @cached_property
    def fixed_currencies(self) -> Mapping[str, str | None]:
        """Of the securities whose currency has never changed."""
        redenominated = {security for security, name in self.reference if name == "currency"}
        return {
            security: terms.get("currency")
            for security, terms in self.securities.items()
            if security not in redenominated
        }

    @cached_property
    def _joint_calendars(self) -> dict[tuple[str, ...], Calendar]:
        return {}

    def with_series(self, name: str, values: History[Decimal], currency: str | None = None) -> "Market":
        currencies = {**self.series_currencies, name: currency} if currency else self.series_currencies
        return replace(self, series={**self.series, name: values}, series_currencies=currencies)

    def calendar(self, names: Sequence[str]) -> Calendar:
        """The days on which all the named calendars are open."""
        for name in names:
            if name not in self.calendars:
                raise MissingData(f"there is no calendar {name}")
        if (key := tuple(names)) not in self._joint_calendars:
            self._joint_calendars[key] = Calendar.all_open([self.calendars[name] for name in names])
        return self._joint_calendars[key]

    def called(self, security: str, day: date) -> str:
        """Its identifier of that day, which is what every message names it by."""
        return self.identifiers.identifier(security, day)

    def successor(self, security: str, day: date) -> str:
        """Itself, unless its identifier has passed to another security and it has had no price since. Then that one."""
        lost_date = self.identifiers.lost_on(security, day)
        if lost_date is None or (self.prices.last_date(security, day) or date.min) >= lost_date:
            return security
        return self.identifiers.security(self.identifiers.identifier(security, day), day)

    def text(self, security: str, name: str, day: date) -> str | None:
        """A field as it stood on a day: from the reference data, else from the list of securities."""
        entry = self._entry(security, name, day)
        return entry[1] if entry else None

    def number(self, security: str, name: str, day: date, restated_to: date | None = None) -> Decimal | None:
        """A field as a number. Share counts and per-share values are in the shares of `restated_to`, else of the day."""
        entry = self._entry(security, name, day)
        if entry is None:
            return None
        since, text = entry
        try:
            value = Decimal(text)
        except InvalidOperation:
            value = Decimal("NaN")
        if not value.is_finite():
            raise BadData(f"{name} of {self.called(security, day)} is {text!r}, which is not a number")
        if name in SHARE_COUNT_FIELDS:
            return value * self.actions.share_ratio(security, since, restated_to or day)
        if name in PER_SHARE_FIELDS:
            return value / self.actions.share_ratio(security, since, restated_to or day)
        return value

    def day(self, security: str, name: str, day: date) -> date | None:
        """A field as a date."""
        text = self.text(security, name, day)
        try:
            return None if text is None else date.fromisoformat(text)
        except ValueError:
            raise BadData(f"{name} of {self.called(security, day)} is {text!r}, which is not a date") from None

    def currency(self, security: str, day: date) -> str:
        if currency := self.text(security, "currency", day):
            return currency
        raise MissingData(f"{self.called(security, day)} has no currency: give it one in the securities file")

    def _entry(self, security: str, name: str, day: date) -> tuple[date, str] | None:
        history = self.reference.get((security, name))
        if history and (entry := history.latest(day)) and entry[1] is not None:
            return entry[0], entry[1]
        text = self.securities.get(security, {}).get(name)
        return None if text is None else (day, text)
