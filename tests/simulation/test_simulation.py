"""A few short seeds. `make simulate` plays long ones."""

import pytest
from django.db import connection

from tests.simulation.faults import FAULTS
from tests.simulation.runner import play, report
from tests.simulation.troubles import NAMES


@pytest.fixture(autouse=True)
def _real_commits_with_no_wait_for_the_disk(transactional_db):
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA synchronous=OFF" if connection.vendor == "sqlite" else "SET synchronous_commit TO off")
    yield
    connection.close()  # so that the next test has the product's own settings


@pytest.mark.parametrize("seed", [1, 5])
def test_no_rule_is_broken_in_a_troubled_week(seed, tmp_path):
    quick = [name for name in NAMES if name != "stale launch"]  # whose holds and cases are slow to clear
    result = play(seed, 5, tmp_path, chosen=quick, often=3)
    assert result.fault is None, report(result, last_lines=60)
    assert result.counts["holds"] + result.counts["cases"] > 0


@pytest.mark.one_database_is_enough  # these test the simulator
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_that_is_put_back_is_found(name, tmp_path):
    fault = FAULTS[name]
    result = play(fault.seed, 10, tmp_path, put_back=name, chosen=fault.troubles, often=fault.often)
    assert fault.found_as in (result.fault or ""), report(result, last_lines=60)
    assert report(result, last_lines=5).startswith(f"Seed {fault.seed} FAILED")
