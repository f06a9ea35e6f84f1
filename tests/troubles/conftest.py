import pytest

from apps.calculation import verification
from tests.desk.conftest import people as people
from tests.stored import projections


@pytest.fixture(autouse=True)
def _folders(settings, tmp_path):
    settings.INDEXADMIN_INBOX, settings.INDEXADMIN_OUTBOX = tmp_path / "inbox", tmp_path / "outbox"


@pytest.fixture(autouse=True)
def _verify_passes_and_rebuild_changes_nothing(office):
    yield
    before = projections()
    assert verification.verify().faults == verification.rebuild().faults == []
    assert projections() == before
