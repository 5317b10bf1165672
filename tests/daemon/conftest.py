import pytest

from tests.support.broker import Subscriber
from tests.support.daemon import noon_site
from tests.support.relay import Relay
from tests.support.sites import write_site


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker.port) as subscriber:
        yield subscriber


@pytest.fixture
def link(broker):
    with Relay(broker.port) as relay:
        yield relay


@pytest.fixture
def file(tmp_path, broker):
    return write_site(tmp_path, noon_site(broker.url))


@pytest.fixture(autouse=True)
def _short_back_off(monkeypatch):
    """For daemons on a thread; processes keep the real one."""
    monkeypatch.setattr("pvedge.outputs.mqtt.connection.SHORTEST_BACK_OFF", 0.03)
