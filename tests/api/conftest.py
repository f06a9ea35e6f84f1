import pytest

from tests.api.callers import Caller


@pytest.fixture
def consumer(office):
    """It is licensed for a draft, too."""
    return Caller(office.consumer, "consumer", "TINY TWIN HUSH")


@pytest.fixture
def reader(office):
    return Caller(office.auditor, "reader")


@pytest.fixture
def operator(office):
    return Caller(office.operator, "operator")


@pytest.fixture
def feed(office):
    return Caller(office.vendor, "feed")
