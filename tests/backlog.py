"""Live indices that are weeks behind the real clock, for real processes to catch up on."""

from datetime import timedelta

import time_machine
from django.utils import timezone

from apps.calculation import verification
from apps.calculation.events import LevelsCalculated
from apps.calculation.models import Level
from apps.governance import access
from apps.ledger import queries as ledger
from apps.ledger.models import Event
from apps.marketdata import holidays
from tests.office import Office


class Backlog:
    """TINY holds 100 each of A and B, so its level is 500 + 5 × A. SAME is a decrement of nothing, on TINY."""

    def __init__(self, days):
        today = timezone.now().date()
        calendar = holidays.from_library("XTSE", range(today.year - 3, today.year + 2))
        self.through = calendar.before(today - timedelta(1))  # past its close, whatever the time is
        start = calendar.before(self.through, days)
        # The prices run on past today, so that a test may run across a close.
        closes = {day: 100 + n % 7 for n, day in enumerate([start, *calendar.between(start, today + timedelta(7))])}
        self.expected = [(day, f"{500 + 5 * close}.00") for day, close in closes.items()]
        with time_machine.travel(0, tick=True) as clock:
            office, keys = Office(clock), {"start_date": str(start)}
            office.at(start)
            office.live(f"date A B\n{start} 100 100", **keys)
            office.live("", code="SAME", formula="decrement", underlying="TINY", points_per_year=0, **keys)
            office.feed("date A B\n" + "\n".join(f"{day} {close} 100" for day, close in closes.items()))
            access.record_what_changed_elsewhere()  # as the schedule had done before it stopped
        self._seen = {ledger.head()}

    def levels(self):
        """How many there are. Each event seen on the way must still be there at the end."""
        self._seen.add(ledger.head())
        return Level.objects.count()

    def is_cleared(self):
        return Level.objects.filter(date=self.through).count() == 2

    def check(self):
        """No event is lost, no level is published twice, there is no gap, and `verify` passes."""
        events = list(Event.objects.order_by("position"))
        assert [each.position for each in events] == list(range(1, len(events) + 1))
        assert self._seen <= {(each.position, each.hash) for each in events}
        runs = [each.body for each in events if each.type == LevelsCalculated.event_type]
        for code in ("TINY", "SAME"):
            published = [(each.date, str(each.level)) for run in runs if run.code == code for each in run.levels]
            assert published == self.expected[: len(published)]
            assert published[-1][0] >= self.through
        assert verification.verify().faults == []
