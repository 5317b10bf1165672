"""Polling all devices once a cycle: links side by side, the units of a link in turn."""

import logging
import threading
import time
from collections.abc import Mapping, Sequence

import numpy as np

from pvedge.core.clock import Clock, utc
from pvedge.core.messages import DeviceHealth
from pvedge.core.samples import ONLINE, Channel, Floats
from pvedge.sources.modbus.device import DeviceReader, DeviceSpec
from pvedge.sources.modbus.link import Link, ReadError

log = logging.getLogger(__name__)

LONGEST_BACK_OFF = 60.0


class _Unit:
    def __init__(self, spec: DeviceSpec, link: Link, columns: dict[str, int], clock: Clock) -> None:
        self.reader = DeviceReader(spec, link, columns)
        self.columns = columns
        self.clock = clock
        self.health = DeviceHealth("waiting", 0, None, None, None)
        self.failures = 0
        self.retry_at = 0.0

    def poll(self) -> dict[str, float]:
        if self.clock.monotonic() < self.retry_at:
            return {ONLINE: 0.0}
        name, health, started = self.reader.spec.name, self.health, time.monotonic()
        try:
            values = self.reader.read()
        except ReadError as error:
            if health.state != "offline":
                log.warning("%s: %s", name, error)
            self.failures += 1
            self.retry_at = self.clock.monotonic() + min(2.0 ** min(self.failures - 1, 16) - 1, LONGEST_BACK_OFF)
            self.health = DeviceHealth("offline", health.errors + 1, str(error), health.last_seen, None)
            return {ONLINE: 0.0}
        if health.state == "offline":
            log.info("%s: online", name)
        self.failures = 0
        latency = round((time.monotonic() - started) * 1000, 1)
        self.health = DeviceHealth("online", health.errors, health.last_error, utc(self.clock.now()), latency)
        return values | {ONLINE: 1.0}


class Poller:
    def __init__(self, devices: Mapping[str, DeviceSpec], channels: Sequence[Channel], clock: Clock) -> None:
        self.dark = False  # set at night: an inverter that is silent then is asleep, not failed
        self._width = len(channels)
        self._values = [np.nan] * self._width
        self._changed = threading.Condition()
        self._busy: set[str] = set()
        self._stopping = False
        self._units: dict[str, _Unit] = {}
        columns: dict[str | None, dict[str, int]] = {}
        for column, channel in enumerate(channels):
            columns.setdefault(channel.device, {})[channel.point] = column
        buses: dict[str, tuple[Link, list[_Unit]]] = {}
        for name, spec in devices.items():
            link, units = buses.setdefault(str(spec.endpoint), (Link(spec.endpoint, spec.profile.serial), []))
            self._units[name] = _Unit(spec, link, columns[name], clock)
            units.append(self._units[name])
        self._go = {url: threading.Semaphore(0) for url in buses}
        self._threads = [
            threading.Thread(target=self._serve, args=(url, *bus), name=url, daemon=True) for url, bus in buses.items()
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def poll(self, budget: float) -> Floats:
        """One value a channel, waiting at most `budget` seconds. No value is given twice."""
        with self._changed:
            for url in self._go.keys() - self._busy:
                self._busy.add(url)
                self._go[url].release()
            self._changed.wait_for(lambda: not self._busy, budget)
            values, self._values = self._values, [np.nan] * self._width
        return np.array(values)

    def health(self) -> dict[str, DeviceHealth]:
        return {name: unit.health for name, unit in self._units.items()}

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in self._threads)

    def stop(self) -> None:
        self._stopping = True
        for go in self._go.values():
            go.release()
        deadline = time.monotonic() + 2
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _serve(self, url: str, link: Link, units: list[_Unit]) -> None:
        while self._go[url].acquire() and not self._stopping:
            for unit in units:
                values = unit.poll()
                with self._changed:
                    for point, value in values.items():
                        self._values[unit.columns[point]] = value
            with self._changed:
                self._busy.discard(url)
                if not self._busy:
                    self._changed.notify()
        link.close()
