"""Serving buses of simulated devices."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Self

from pvedge.core.clock import Clock
from pvedge.core.errors import InputError
from pvedge.site.devices import Endpoint
from pvedge.site.load import SiteFile
from pvedge.wiring import device_channels, device_specs
from pvedge_sim.devices import Unit, site_buses
from pvedge_sim.faults import Fault
from pvedge_sim.plant import Plant
from pvedge_sim.playback import Playback
from pvedge_sim.servers import Servers


class Simulator:
    """Serves while it is entered."""

    def __init__(self, buses: Mapping[Endpoint, Mapping[int, Unit]], bind: str = "127.0.0.1") -> None:
        self._buses, self._bind = buses, bind
        self.urls: list[str] = []

    def __enter__(self) -> Self:
        self._servers = Servers()
        try:
            self.urls = [self._servers.serve(at, partial(_route, bus), self._bind) for at, bus in self._buses.items()]
        except BaseException:
            self._servers.stop()
            raise
        self._servers.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._servers.stop()


def site_simulator(
    file: SiteFile, clock: Clock, logs: Sequence[Path] = (), bind: str = "127.0.0.1", faults: Sequence[Fault] = ()
) -> Simulator:
    if logs and faults:
        raise InputError("faults strike the simulated plant; a log is played as it was recorded")
    specs = device_specs(file)
    channels = device_channels(file, specs)
    source = Playback(file, channels, logs, clock.now()) if logs else Plant(file.site, channels, faults=faults)
    return Simulator(site_buses(specs, channels, source, clock), bind)


def _route(units: Mapping[int, Unit], unit: int, request: bytes) -> bytes | None:
    return units[unit](request) if unit in units else None
