import pytest
from msgspec import structs

from pvedge.sources.modbus.device import DeviceSpec


@pytest.fixture(autouse=True)
def unpaced_profiles(monkeypatch):
    """Without the pauses of built-in profiles, which take seconds. A device's own settings still count."""
    of = DeviceSpec.of

    def unpaced(name, device, profile, *rest):
        return of(name, device, structs.replace(profile, request_gap=0, connect_delay=0), *rest)

    monkeypatch.setattr(DeviceSpec, "of", unpaced)
