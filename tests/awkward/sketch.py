"""A market in the making: its calendar, its index, and its rows."""

import csv
import io
from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

from tests.plain.schedule import reviews

SCHEDULES = [
    {"selection": {"rule": "days_before", "days": 4}, "rebalance": {"rule": "last_day"}},
    {"selection": {"rule": "last_day"}, "rebalance": {"rule": "days_after", "days": 3}},
    {"selection": {"rule": "last_day"}, "rebalance": {"rule": "days_after", "days": 0}},
    {
        "selection": {"rule": "nth_weekday", "nth": 2, "weekday": "Friday"},
        "rebalance": {"rule": "days_after", "days": 5},
    },
    {
        "selection": {"rule": "days_before", "days": 3},
        "rebalance": {"rule": "nth_weekday", "nth": 1, "weekday": "Wednesday"},
    },
    {
        "selection": {"rule": "last_day"},
        "rebalance": {"rule": "nth_weekday", "nth": 1, "weekday": "Friday", "months_later": 1},
    },
]


def dates(first, last):
    return [first + timedelta(n) for n in range((last - first).days + 1)]


def weekdays(first, last):
    return [day for day in dates(first, last) if day.weekday() < 5]


def figure(value, digits=6):
    """As a file would give it, to that many significant digits."""
    return f"{Decimal(f'{value:.{digits}g}'):f}"


class Sketch:
    def __init__(self, rng, formula, schedules=SCHEDULES):
        self.rng = rng
        self.rows = defaultdict(list)

        year = weekdays(date(2023, 11, 1), date(2024, 12, 31))
        self.holidays = [day for day in year if self.chance(0.08)]
        self.calendar = [day for day in year if day not in self.holidays]

        self.schedule = rng.choice(schedules)
        every_review = reviews(self.schedule, self.calendar)
        first_selection = rng.choice(every_review[2:9])[0]
        place = self.calendar.index(first_selection)
        start = place + rng.randint(0, 6)
        self.first = self.calendar[place - 2]  # of the data
        self.start = self.calendar[start]
        self.last = self.calendar[place + rng.randint(22, 34)]
        self.days = [day for day in self.calendar if self.start <= day <= self.last]
        self.reviews = [review for review in every_review if self.start < review[0] <= self.last]

        self.methodology = {
            "code": "TINY",
            "name": "Tiny",
            "currency": rng.choice(["CAD", "CAD", "USD", "EUR"]),
            "start_date": str(self.start),
            "base_level": rng.choice([100, 1000, 1_000_000, 10_000_000]),
            "calendar": "XTSE",
            "formula": formula,
        }

    def chance(self, probability):
        return self.rng.random() < probability

    def add(self, kind, **cells):
        row = {column: str(cell) for column, cell in cells.items() if cell is not None}
        self.rows[kind].append(row)
        return row

    def add_action(self, ex_date, security, kind, **terms):
        """A second action of one type on one date would amend the first, so it is left out."""
        key = (str(ex_date), security, kind)
        if not any((row["ex_date"], row["security"], row["type"]) == key for row in self.rows["actions"]):
            self.add("actions", ex_date=ex_date, security=security, type=kind, **terms)

    def awkward_morning(self):
        """A calculation day; most often one after a holiday or a weekend, or one of a review."""
        mornings = [day for day in self.calendar if self.first < day <= self.last]
        after_holiday = [day for day in mornings if set(self.ex_dates(day)) & set(self.holidays)]
        after_weekend = [day for day in mornings if day.weekday() == 0]
        of_review = [day for review in self.reviews for day in mornings if review[0] <= day <= review[1]]
        return self.rng.choice(self.rng.choice([mornings, after_holiday, after_weekend, of_review]) or mornings)

    def ex_dates(self, morning):
        """Those that take effect at its open."""
        eve = self.calendar[self.calendar.index(morning) - 1]
        return dates(eve, morning)[1:]

    def ex_date(self, morning):
        return self.rng.choice([morning, *self.ex_dates(morning)])

    def later(self, day, most):
        """A calculation day up to that many after another."""
        return self.calendar[self.calendar.index(day) + self.rng.randint(1, most)]

    def files(self):
        """CSV text by kind."""
        return {kind: as_csv(rows) for kind, rows in self.rows.items() if rows}


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(column for row in rows for column in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
