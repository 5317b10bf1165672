"""Polling all devices once a cycle: links side by side on one thread, the units of a link in turn."""

import math
import threading
import time
from collections.abc import Mapping, Sequence

import numpy as np

from pvedge.core.clock import Clock, utc
from pvedge.core.messages import DeviceHealth
from pvedge.core.samples import Channel, Floats
from pvedge.sources.modbus.bus import Bus
from pvedge.sources.modbus.device import DeviceSpec
from pvedge.sources.modbus.link import Link
from pvedge.sources.modbus.reactor import Reactor, allow_open_files
from pvedge.sources.modbus.unit import Unit

POLL_SHARE = 0.8  # of the sample interval, which the daemon allows a poll
STOPPING_TIME = 2.0


class Poller:
    """`start`, `poll`, `health`, `alive`, `stop` and `dark` are for its user; the rest is for its buses."""

    def __init__(self, devices: Mapping[str, DeviceSpec], channels: Sequence[Channel], clock: Clock) -> None:
        self.dark = False  # set at night: an inverter that is silent then is asleep, not failed
        self.number, self.deadline, self.time = 0, 0.0, utc(0)
        self._devices, self._channels, self._clock = devices, channels, clock
        self._units: dict[str, Unit] = {}
        self._buses: list[Bus] = []
        self._lock = threading.Lock()
        self._read: dict[Unit, tuple[float, list[tuple[int, float]]]] = {}  # when, and what
        self._awaited: set[Bus] = set()
        self._complete = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="poller", daemon=True)

    def start(self) -> None:
        columns: dict[str | None, dict[str, int]] = {}
        for column, channel in enumerate(self._channels):
            columns.setdefault(channel.device, {})[channel.point] = column
        self._reactor = Reactor()
        links: dict[str, tuple[Link, list[Unit]]] = {}
        for name, spec in self._devices.items():
            if (url := str(spec.endpoint)) not in links:
                links[url] = Link(spec.endpoint, self._reactor), []
            self._units[name] = Unit(spec, links[url][0], columns.get(name, {}), self._clock)
            links[url][1].append(self._units[name])
        self._buses = [Bus(link, units, self, self._clock) for link, units in links.values()]
        allow_open_files(sum(5 if link.endpoint.scheme == "rtu" else 1 for link, _ in links.values()))
        self._thread.start()

    def poll(self, budget: float) -> Floats:
        """One value a channel, waiting at most `budget` seconds.

        No value is given twice. One that missed the last call is given now, unless it is older than `budget`.
        """
        started = time.monotonic()
        with self._lock:
            self._awaited = {bus for bus in self._buses if bus.is_worth_waiting_for}
            self._complete.clear()
            longest_wait = budget if self._awaited else 0.0
            self.deadline, self.time = started + budget, utc(self._clock.now())
            self.number += 1
        self._reactor.wake()
        self._complete.wait(longest_wait)
        with self._lock:
            read, self._read = self._read, {}
        row = [math.nan] * len(self._channels)
        for unit in self._units.values():
            when, values = read.get(unit, (started, []))
            if values and when >= started - budget:
                for column, value in values:
                    row[column] = value
            elif unit.failures and unit.online_column is not None:
                row[unit.online_column] = 0.0
        return np.array(row)

    def health(self) -> dict[str, DeviceHealth]:
        return {name: unit.health for name, unit in self._units.items()}

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stopping = True
        if self._thread.is_alive():
            self._reactor.wake()
            self._thread.join(STOPPING_TIME)

    def deliver(self, unit: Unit, values: list[tuple[int, float]]) -> None:
        with self._lock:
            self._read[unit] = time.monotonic(), values

    def finished(self, bus: Bus, number: int) -> None:
        with self._lock:
            if number == self.number:
                self._awaited.discard(bus)
                if not self._awaited:
                    self._complete.set()

    def _run(self) -> None:
        with self._reactor as reactor:
            begun = 0
            jobs = [(bus, reactor.start(bus.serve())) for bus in self._buses]
            try:
                while not self._stopping:
                    if begun != self.number:
                        begun = self.number
                        for bus, job in jobs:
                            if bus.idle:
                                reactor.resume(job)
                    reactor.turn()
            finally:
                for bus, job in jobs:
                    job.task.close()
                    bus.link.close()
