"""The rows, sorted by what they are about."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from .figures import Refused, as_date, latest, number, rounded
from .fx import Rates
from .identifiers import Identifiers

DIVIDENDS = ("cash_dividend", "special_dividend", "other_stock_dividend")
SHARE_CHANGES = ("rights_issue", "buyback", "stock_dividend", "split")
REMOVALS = ("merger", "delisting", "nationalisation", "insolvency", "redemption")
SHARE_ACTIONS = (*DIVIDENDS, "spin_off", *SHARE_CHANGES, *REMOVALS)

CALLS = ("redemption", "tender")
DEFAULTS = ("default", "distressed_exchange", "conversion")
EXCHANGES = ("exchange", "funge")
BOND_ACTIONS = ("flat_trading", "payment_in_kind", *DEFAULTS, "tender", *EXCHANGES, "redemption")

ORDER = (*(each for each in SHARE_ACTIONS if each not in BOND_ACTIONS), *BOND_ACTIONS)


@dataclass(eq=False)
class Action:
    ex_date: date
    security: str
    type: str
    amount: Decimal | None = None
    ratio: Decimal | None = None
    price: Decimal | None = None
    currency: str | None = None
    other: str | None = None


class Market:
    def __init__(self, rows, days):
        rows = defaultdict(list, rows)
        self.days = sorted(days)
        self.securities = {row["security"]: row for row in rows["securities"]}
        self.spot = Rates(rows["fx"], "spot")
        self.forward = Rates(rows["fx"], "forward_1m")

        amended = {
            row.get("action_id") or (row["security"], row["ex_date"], row["type"]): row for row in rows["actions"]
        }
        standing = [row for row in amended.values() if row.get("status") != "cancelled"]
        self.identifiers = Identifiers(standing, rows["aliases"])
        actions = [self.action(row) for row in standing if row["type"] != "identifier_change"]
        self.actions = defaultdict(list)
        for action in sorted(actions, key=lambda action: (action.ex_date, ORDER.index(action.type))):
            self.actions[action.security].append(action)

        self.closes, self.middles = defaultdict(dict), defaultdict(dict)
        for security, day, row in self.about(rows["prices"]):
            close, bid, ask = (number(row.get(column)) for column in ("close", "bid", "ask"))
            if close is not None:
                self.closes[security][day] = rounded(close, 6)
            if bid is not None and ask is not None:
                self.middles[security][day] = (rounded(bid, 6) + rounded(ask, 6)) / 2

        self.reference = defaultdict(dict)
        for security, day, row in self.about(rows["reference"]):
            self.reference[security, row["field"]][day] = row["value"]

        self.compositions = defaultdict(dict)
        for security, day, row in self.about(rows["compositions"]):
            self.compositions[row["index"]].setdefault(day, {})[security] = row

        self.withholding = defaultdict(dict)
        for row in rows["withholding"]:
            self.withholding[row["country"]][as_date(row["date"])] = number(row["rate"])

        self.series = defaultdict(dict)
        for row in rows["series"]:
            self.series[row["series"]][as_date(row["date"])] = number(row["value"])

    def about(self, rows):
        for row in rows:
            day = as_date(row["date"])
            yield self.identifiers.security(row["security"], day), day, row

    def action(self, row):
        ex_date = as_date(row["ex_date"])
        return Action(
            ex_date,
            self.identifiers.security(row["security"], ex_date),
            row["type"],
            amount=number(row.get("amount")),
            ratio=number(row.get("ratio")),
            price=number(row.get("price")),
            currency=row.get("currency") or None,
            other=self.identifiers.security(row.get("other_security") or None, ex_date),
        )

    def day_before(self, day):
        return self.days[bisect_left(self.days, day) - 1]

    def morning_of(self, action):
        return self.days[bisect_left(self.days, action.ex_date)]

    def actions_between(self, security, after, through):
        return [action for action in self.actions[security] if after < action.ex_date <= through]

    def actions_of_morning(self, security, day):
        return self.actions_between(security, self.day_before(day), day)

    def has_had(self, security, types, day):
        return any(action.type in types and action.ex_date <= day for action in self.actions[security])

    def field(self, security, name, day):
        values = self.reference[security, name]
        dated = latest(values, day)
        overriding = dated and values[dated]
        return overriding or self.securities.get(security, {}).get(name) or None

    def needed(self, security, name, day):
        value = self.field(security, name, day)
        if value is None:
            raise Refused(f"{security} has no {name}")
        return value

    def currency(self, security, day):
        return self.needed(security, "currency", day)

    def shares_outstanding(self, security, day):
        """Restated for the splits and stock dividends since it was given."""
        count = number(self.needed(security, "shares_outstanding", day))
        given = latest(self.reference[security, "shares_outstanding"], day)
        for action in self.actions_between(security, given, day):
            if action.type == "split":
                count *= action.ratio
            if action.type == "stock_dividend":
                count *= 1 + action.ratio
        return count
