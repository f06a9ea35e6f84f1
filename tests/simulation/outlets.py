"""What the outside world is told: the daily files, the API and the public pages say what the index does."""

import csv
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.conf import settings

from apps.accounts import roles
from apps.calculation import queries
from tests.api.callers import Caller

from .divergence import RULE
from .story import Fault


class Outlets:
    def __init__(self, run):
        self.run = run
        self.pending = self.pending_in_files = set()  # the indices with an open case, and those built on them

    def subscribe(self):
        self.consumer = Caller(self.run.people.hire(roles.CONSUMER), "consumer", " ".join(self.run.definitions))

    def have_news(self):
        return self.pending != self.pending_in_files

    def check(self, step):
        was_pending = self.pending
        self.pending = {
            code
            for code, definition in self.run.definitions.items()
            if step.after.has_case(code) or step.after.has_case(definition.underlying)
        }
        flagged = queries.with_open_correction()
        for code in self.run.definitions:
            self._compare(code, "the index", code in flagged)
        for code in sorted(self.pending ^ was_pending):
            answer = self.consumer.get(f"indices/{code}/").json()
            self._compare(answer["code"], "the API", answer.get("correction_pending", False))
        for code in sorted(self.pending ^ was_pending)[-1:]:  # one of them, as a page is slow
            page = self.consumer.client.get(f"/indices/{code}/").text
            self._compare(code, "its factsheet", "correction is being considered" in page)
        if step.is_tick and self.run.writes_files:
            for code, levels in step.after.levels.items():
                self._check_files(code, levels)
            self.pending_in_files = self.pending

    def _check_files(self, code, levels):
        about = {row["key"]: row["value"] for row in daily_file(code, max(levels), "about")}
        self._compare(code, "its daily file", about["correction_pending"].lower() in ("true", "yes"))
        for row in daily_file(code, max(levels), "levels"):
            if Decimal(row["level"]) != (published := levels.get(date.fromisoformat(row["date"]))):
                raise Fault(RULE, f"{code} of {row['date']} is {published}, but its daily file has {row['level']}")

    def _compare(self, code, outlet, says_pending):
        if says_pending != (code in self.pending):
            state = "a case is open" if code in self.pending else "no case is open"
            raise Fault(RULE, f"{state} on {code} or on what it is built on, but {outlet} says otherwise")


def daily_file(code, day, table):
    path = Path(settings.INDEXADMIN_OUTBOX, code, str(day), f"{code}_{day}_{table}.csv")
    return list(csv.DictReader(path.read_text().splitlines()))
