"""The devices of a site file, answering with the readings of a source."""

import struct
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from pvedge.core.clock import Clock
from pvedge.core.modbus_replies import answer, refusal
from pvedge.core.samples import ONLINE, Channel, Floats
from pvedge.site.devices import Endpoint
from pvedge.sources.modbus.device import DeviceSpec
from pvedge_sim.registers import profile_registers
from pvedge_sim.sunspec import sunspec_registers

Unit: TypeAlias = Callable[[bytes], bytes | None]  # request PDU to reply PDU
REFRESH = 0.25  # s between new readings
DEVICE_FAILURE = 4


class Source(Protocol):
    def readings(self, time: Floats) -> Floats: ...


def site_buses(
    specs: Mapping[str, DeviceSpec], channels: Sequence[Channel], source: Source, clock: Clock
) -> dict[Endpoint, dict[int, Unit]]:
    devices = _Devices(channels, source, clock)
    buses: dict[Endpoint, dict[int, Unit]] = {}
    for spec in specs.values():
        endpoint = Endpoint(spec.endpoint.scheme, spec.endpoint.place, spec.endpoint.port)
        buses.setdefault(endpoint, {})[spec.unit] = partial(devices.answer, spec)
    return buses


def answer_from(registers: Mapping[int, int], request: bytes) -> bytes:
    def read(_function: int, address: int, count: int) -> bytes | None:
        try:
            return struct.pack(f">{count}H", *map(registers.__getitem__, range(address, address + count)))
        except KeyError:
            return None

    return answer(request, read)


class _Devices:
    def __init__(self, channels: Sequence[Channel], source: Source, clock: Clock) -> None:
        self._source, self._clock = source, clock
        self._columns: dict[str | None, dict[str, int]] = {}
        for column, channel in enumerate(channels):
            self._columns.setdefault(channel.device, {})[channel.point] = column
        self._time = -np.inf
        self._values: list[float] = []
        self._registers: dict[str, dict[int, int] | None] = {}

    def answer(self, spec: DeviceSpec, request: bytes) -> bytes | None:
        if abs((now := self._clock.now()) - self._time) >= REFRESH:
            self._time, self._values, self._registers = now, self._source.readings(np.array([now]))[0].tolist(), {}
        values = {point: self._values[column] for point, column in self._columns[spec.name].items()}
        if values[ONLINE] == 0:
            return None
        if spec.name not in self._registers:
            profile = spec.profile
            self._registers[spec.name] = (
                sunspec_registers(values) if profile.sunspec else profile_registers(profile, values)
            )
        registers = self._registers[spec.name]
        return refusal(request[0], DEVICE_FAILURE) if registers is None else answer_from(registers, request)
