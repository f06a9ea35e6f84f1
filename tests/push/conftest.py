from ipaddress import ip_network
from types import SimpleNamespace

import pytest

from apps.push import sending
from tests.push.receivers import listening


@pytest.fixture
def server(settings):
    settings.INDEXADMIN_WEBHOOK_NETWORKS = [ip_network("127.0.0.1")]
    with listening() as started:
        yield started


@pytest.fixture
def no_threads(monkeypatch):
    """Another thread could not see what a test has not committed."""

    def in_place(target, args, name):
        return SimpleNamespace(start=lambda: target(*args), join=lambda: None)

    monkeypatch.setattr(sending, "threading", SimpleNamespace(Thread=in_place))
