import pytest


@pytest.fixture(autouse=True)
def _own_folders(settings, tmp_path):
    settings.INDEXADMIN_INBOX, settings.INDEXADMIN_OUTBOX = tmp_path / "inbox", tmp_path / "outbox"
