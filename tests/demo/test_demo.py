from datetime import UTC, date, datetime

import pytest
import time_machine
from django.contrib.auth.models import User
from django.core.management import CommandError

from apps.calculation import queries, verification
from apps.demo import market
from apps.indices import documents
from apps.ledger import queries as ledger
from tests.stored import WEEK, record


def test_the_market_only_grows_as_time_passes():
    earlier, later = market.generate(date(2022, 5, 1)), market.generate(date(2022, 6, 10))
    grown = later.files(after=earlier.through)
    for kind, content in later.files().items():
        old, new = (set(files.get(kind, b"").splitlines()[1:]) for files in (earlier.files(), grown))
        assert len(old) + len(new) == len(content.splitlines()) - 1
    assert set(earlier.files()["prices"].splitlines()) < set(later.files()["prices"].splitlines())


def test_the_demo_calculates_every_shipped_index_to_the_last_business_day_and_keeps_its_data(command):
    with time_machine.travel(datetime(2025, 6, 15, 12, tzinfo=UTC)):  # a Sunday
        first = command("demo --no-serve")
        head = ledger.head()
        assert (command("demo --no-serve").out, ledger.head()) == (first.out, head)
    last_dates = {index.code: index.last_date for index in queries.indices_with_last_level()}
    assert {last_dates[code] for code in documents.shipped_codes()} == {date(2025, 6, 13)}
    password = next(line.split()[1] for line in first.lines if line.split()[:1] == ["admin"])
    assert User.objects.get(username="admin").check_password(password)
    assert verification.verify().faults == []


def test_sample_data_is_never_mixed_into_a_real_ledger(command):
    record(WEEK)
    with pytest.raises(CommandError, match="another INDEXADMIN_HOME"):
        command("demo --no-serve")
