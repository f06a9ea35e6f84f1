"""A few short seeds. `make simulate` plays long ones."""

import pytest

from tests.simulation.faults import FAULTS
from tests.simulation.runner import play, report

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.mark.parametrize("seed", [1, 2])
def test_no_rule_is_broken_in_a_troubled_week(seed, tmp_path):
    result = play(seed, 5, tmp_path, often=4)
    assert result.fault is None, report(result, last_lines=60)
    assert result.counts["holds"] + result.counts["cases"] > 0


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_that_is_put_back_is_found(name, tmp_path):
    fault = FAULTS[name]
    result = play(fault.seed, 10, tmp_path, put_back=name, chosen=fault.troubles, often=fault.often)
    assert fault.found_as in (result.fault or ""), report(result, last_lines=60)
    assert report(result, last_lines=5).startswith(f"Seed {fault.seed} FAILED")
