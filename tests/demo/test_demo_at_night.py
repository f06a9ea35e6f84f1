from datetime import UTC, date, datetime

import pytest
import time_machine
from django.utils import timezone

from apps.calculation import queries
from apps.calculation.models import Hold
from apps.daily import closes
from apps.demo import feed


@pytest.mark.one_database_is_enough  # test_demo.py loads it on both
def test_the_demo_loads_and_goes_on_when_it_is_already_tomorrow_for_bank_income(command, settings, tmp_path):
    settings.INDEXADMIN_INBOX, settings.INDEXADMIN_OUTBOX = tmp_path / "inbox", tmp_path / "outbox"
    with time_machine.travel(datetime(2025, 3, 18, 23, 30, tzinfo=UTC)) as clock:  # 19:30 in Toronto, 00:30 in Berlin
        command("demo --no-serve")
        assert queries.level_on("SOCABNKI").date == date(2025, 3, 18)
        assert "SOCABNKI" not in [each.index.code for each in closes.due(timezone.now())]

        clock.move_to(datetime(2025, 3, 19, 23, 30, tzinfo=UTC))
        feed.simulate(timezone.now())
        for job_ids in closes.queue(timezone.now()):
            closes.run(job_ids)
        assert queries.level_on("SOCABNKI").date == date(2025, 3, 19)
        assert not Hold.objects.filter(code="SOCABNKI").current().exists()
