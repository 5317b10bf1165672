"""Where each channel sits in the simulated plant, and what a fault's target stands for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvedge.core.errors import suggest
from pvedge.core.samples import ONLINE, Channel
from pvedge.site.arrays import ROLES, Array
from pvedge.site.schema import Site
from pvedge.yamlfile.convert import FieldError
from pvedge_sim.faults import KINDS, Fault

_LIGHT_ONLY = ("sensor_dirty", "sensor_shaded")
_PROBES = ("module_temperature", "cell_temperature")
_WEATHER = ("irradiance", "temperature", "speed")


class Tap(NamedTuple):
    """What one channel measures. A string channel is number `part` of `parts`."""

    source: str
    array: int
    part: int = 0
    parts: int = 1


class Layout:
    def __init__(self, site: Site, channels: Sequence[Channel]) -> None:
        self.site, self.channels = site, channels
        self.inverter_names = [_inverter_of(site, array) or f"/{name}" for name, array in site.arrays.items()]
        self.inverter = np.unique(self.inverter_names, return_inverse=True)[1]
        used: dict[str, Tap] = {}
        for index, array in enumerate(site.arrays.values()):
            for role in ROLES:
                names = array.channels(role)
                for part, name in enumerate(names):
                    used.setdefault(name, Tap(role, index, part, len(names)))
        taps = (used.get(channel.name) or Tap(channel.point, 0) for channel in channels)
        self.taps = [
            tap._replace(source=channel.sensor) if tap.source == "irradiance" else tap
            for tap, channel in zip(taps, channels, strict=True)
        ]

    def struck_by(self, fault: Fault) -> list[int]:
        """Arrays for a fault of arrays, and columns for any other. Raises FieldError if there are none."""
        strikes = KINDS[fault.kind].strikes
        groups = {"array": self._arrays, "sensor": self._sensors, "device": self._devices}[strikes](fault)
        if fault.target not in groups:
            known = [name for name in groups if name]
            whom = f'"{fault.target}"' if fault.target else "anything on this site"
            raise FieldError("target", f"{fault.kind} cannot strike {whom}{suggest(fault.target or '', known)}")
        return groups[fault.target]

    def _arrays(self, _: Fault) -> dict[str | None, list[int]]:
        groups: dict[str | None, list[int]] = {None: list(range(len(self.site.arrays)))}
        for index, inverter in enumerate(self.inverter_names):
            if not inverter.startswith("/"):
                groups.setdefault(inverter, []).append(index)
        return groups | {name: [index] for index, name in enumerate(self.site.arrays)}

    def _sensors(self, fault: Fault) -> dict[str | None, list[int]]:
        groups: dict[str | None, list[int]] = {}
        for column, (channel, tap) in enumerate(zip(self.channels, self.taps, strict=True)):
            if channel.point == ONLINE or (fault.kind in _LIGHT_ONLY and channel.quantity != "irradiance"):
                continue
            if fault.kind == "sensor_detached" and tap.source not in _PROBES:
                continue
            groups[channel.name] = [column]
            for name in {channel.device, None} if channel.quantity in _WEATHER else ():
                groups.setdefault(name, []).append(column)
        return groups

    def _devices(self, _: Fault) -> dict[str | None, list[int]]:
        groups: dict[str | None, list[int]] = {}
        for column, channel in enumerate(self.channels):
            for name in {channel.device or channel.name.partition(".")[0], None}:
                groups.setdefault(name, []).append(column)
        return groups


def _inverter_of(site: Site, array: Array) -> str | None:
    """Arrays behind one inverter share its rating, its limit and its state."""
    for name in (array.input, *array.ac_power, *array.state):
        if name:
            return name.partition(".")[0]
    devices = (name.partition(".")[0] for name in (*array.dc_power, *array.dc_current))
    return next((device for device in devices if device in site.devices), None)
