"""The true market. The product sees it only through a vendor, who is sometimes wrong."""

from collections import defaultdict
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import exchange_calendars

GIANTS = ("ALDER", "BIRCH", "CEDAR")  # always large enough to be selected
MARGINAL = ("ELM", "FIR", "HAZEL")  # in or out, as their share counts change
SHARES = (*GIANTS, *MARGINAL)
IN_DOLLARS = "CEDAR"
BONDS = ("BOND31", "BOND33", "BOND35")
NOTE, PREFERRED = "NOTE32", "PREF"
SECURITIES = (*SHARES, *BONDS, NOTE, PREFERRED)
OVERNIGHT, PREDECESSOR = "OVERNIGHT", "PREDECESSOR"  # series
SIZE_LIMIT = 6_000_000_000
DAYS_OF_HISTORY = 30  # before the launch


class Cell(NamedTuple):
    """One value in the market data. An action is one cell, with no day, named by its id."""

    kind: str
    day: date | None
    name: str
    column: str

    def __str__(self):
        return f"action {self.name}" if self.kind == "actions" else f"the {self.column} of {self.name} for {self.day}"


class Action(NamedTuple):
    ex_date: date
    security: str
    type: str
    amount: str = ""
    ratio: str = ""
    status: str = ""

    def __str__(self):
        return f"{self.security} {self.type} {self.amount or self.ratio} on {self.ex_date} {self.status}".strip()


def close_of(security, day):
    return Cell("prices", day, security, "close")


def rate_of(day, column="spot"):
    return Cell("fx", day, "USD", column)


def interest_of(day):
    return Cell("series", day, OVERNIGHT, "value")


def share_count_of(security, day):
    return Cell("reference", day, security, "shares_outstanding")


def action_cell(action_id):
    return Cell("actions", None, action_id, "terms")


def as_rows(cells):
    """The rows of data files, by kind."""
    rows = defaultdict(dict)
    for cell, value in cells.items():
        dated = {"date": str(cell.day)}
        if cell.kind == "actions":
            rows["actions"][cell] = {"action_id": cell.name, **value._asdict(), "ex_date": str(value.ex_date)}
        elif cell.kind == "reference":
            rows["reference"][cell] = dated | {"security": cell.name, "field": cell.column, "value": value}
        elif cell.kind == "series":
            rows["series"][cell] = dated | {"series": cell.name, "value": value}
        else:
            key = {"security": cell.name} if cell.kind == "prices" else {"base": cell.name, "quote": "CAD"}
            rows[cell.kind].setdefault((cell.day, cell.name), dated | key)[cell.column] = value
    return {kind: list(of_kind.values()) for kind, of_kind in rows.items()}


@cache
def sessions(last_year):
    calendar = exchange_calendars.get_calendar("XTSE", start="2019-01-01", end=f"{last_year}-12-31")
    return [session.date() for session in calendar.sessions]


class TrueMarket:
    def __init__(self, rng, live_days):
        self.rng = rng
        every_session = sessions(2023 + live_days // 250)
        first = rng.randrange(260, 700)
        last = first + DAYS_OF_HISTORY + live_days
        self.history = every_session[first : first + DAYS_OF_HISTORY]
        self.live_days = every_session[first + DAYS_OF_HISTORY : last]

        opens = self.history[0].replace(day=1)
        ends = (self.live_days[-1] + timedelta(100)).replace(day=1)
        self.planned_days = [day for day in every_session if opens <= day < ends]  # in whole months

        self.closed_days = set()  # on which the exchange failed to open
        self.halts = set()  # (security, day)
        self.cells = defaultdict(dict)  # by day
        self.actions = {}  # by cell
        self.series = {}  # by cell
        self.listing = [self._listed(security) for security in SECURITIES]

    def after(self, day, days=1):
        """So many planned days later, or earlier."""
        return self.planned_days[self.planned_days.index(day) + days]

    def value(self, cell):
        return {"actions": self.actions, "series": self.series}.get(cell.kind, self.cells[cell.day]).get(cell)

    def _listed(self, security):
        currency = "USD" if security == IN_DOLLARS else "CAD"
        row = {"security": security, "currency": currency, "exchange": "XTSE", "country": "CA"}
        if security in (*SHARES, PREFERRED):
            return row | {"type": "common" if security in SHARES else "preferred"}
        maturity = date(2030 + int(security[-2:]), self.rng.randint(1, 12), self.rng.randint(1, 27))
        return row | {
            "type": "lrcn" if security == NOTE else "bond",
            "coupon_type": "fixed",
            "coupon": f"{self.rng.uniform(2, 7):.2f}",
            "frequency": "2",
            "day_count": self.rng.choice(["ACT/365-CA", "ACT/ACT", "30/360"]),
            "maturity_date": str(maturity),
        }

    def disrupt(self):
        """Choose the days on which the exchange stays shut, and the securities that are halted."""
        for place, day in enumerate(self.live_days[3:], 3):
            if self.rng.random() < 0.008:
                self.closed_days.add(day)
            if self.rng.random() < 0.012:
                security, length = self.rng.choice(SECURITIES), self.rng.choice([1, 1, 2, 3, 5])
                if security in MARGINAL and self.rng.random() < 0.3:
                    length = 22  # long enough to go to the committee
                self.halts.update((security, halted) for halted in self.live_days[place : place + length])

    def trade(self, share_count_days):
        """Make every price, rate, share count and action."""
        self.prices = {security: self.rng.uniform(40, 160) for security in SHARES}
        self.prices |= {security: self.rng.uniform(95, 105) for security in (*BONDS, NOTE)} | {PREFERRED: 25.0}
        self.spot = 1.35
        for day in (*self.history, *self.live_days):
            if day > self.history[3]:
                self._go_ex(day)
            if day not in self.closed_days:
                self._close(day)
            if day == self.history[0]:
                self._issue(day)
            elif day in share_count_days and day not in self.closed_days:
                self._count_shares(self.rng.choice(MARGINAL), day, self.rng.uniform(0.6, 1.6))

    def lend(self, rng):
        """Make the overnight rate, which may be below zero or cross it. It is fixed even if the exchange fails to open."""
        percent = rng.choice([-0.55, 0.03, 1.75, 5.3])
        for day in (*self.history, *self.live_days):
            percent += rng.choice([-0.25, 0.25]) if rng.random() < 0.02 else rng.gauss(0, 0.015)
            self.series[interest_of(day)] = f"{percent:.4f}"

    def hand_over(self, rng, first_day, last_day):
        """Make the levels of an index's last administrator."""
        level = 1000
        for day in self.history:
            if first_day <= day <= last_day:
                self.series[Cell("series", day, PREDECESSOR, "value")] = f"{level:.2f}"
                level *= 1 + rng.gauss(0, 0.005)

    def _go_ex(self, day):
        for security in (*SHARES, PREFERRED):
            price, luck = self.prices[security], self.rng.random()
            if any(each.security == security and (day - each.ex_date).days < 14 for each in self.actions.values()):
                continue
            if luck < 0.016:
                kind = "special_dividend" if luck < 0.002 else "cash_dividend"
                action = Action(day, security, kind, amount=f"{price * self.rng.uniform(0.004, 0.015):.2f}")
                self.prices[security] -= float(action.amount)
            elif luck < 0.019 and price > 50:
                action = Action(day, security, "split", ratio="2")
                self.prices[security] /= 2
            else:
                continue
            self.actions[action_cell(f"CA{len(self.actions) + 1}")] = action

    def _close(self, day):
        today = self.cells[day]
        for security in SECURITIES:
            volatility = 0.012 if security in SHARES else 0.002
            self.prices[security] *= 1 + self.rng.gauss(0, volatility)
            if (security, day) not in self.halts:
                today[close_of(security, day)] = f"{self.prices[security]:.2f}"
                today[Cell("prices", day, security, "volume")] = str(self.rng.randrange(10_000, 900_000))
        self.spot *= 1 + self.rng.gauss(0, 0.003)
        today[rate_of(day)] = f"{self.spot:.4f}"
        today[rate_of(day, "forward_1m")] = f"{self.spot * 0.999:.4f}"

    def _issue(self, day):
        for security in SHARES:
            self._count_shares(security, day, self.rng.uniform(4, 6) if security in GIANTS else 1.1)
        self._count_shares(PREFERRED, day, 0.1)
        for bond in (*BONDS, NOTE):
            amount = self.rng.randrange(5, 15) * 100_000_000
            self.cells[day][Cell("reference", day, bond, "amount_outstanding")] = str(amount)

    def _count_shares(self, security, day, times_the_limit):
        count = round(SIZE_LIMIT * times_the_limit / self.prices[security])
        self.cells[day][share_count_of(security, day)] = str(count)
