"""The polling loop: poll, monitor, store, then tell the outputs."""

import logging
import math
import queue
import threading
from dataclasses import replace

import numpy as np

from pvedge import __version__
from pvedge.core.clock import Clock, utc
from pvedge.core.errors import InputError, PvedgeError
from pvedge.core.messages import Command, Status
from pvedge.core.results import Results
from pvedge.core.samples import Samples
from pvedge.daemon import systemd
from pvedge.monitor.monitor import Monitor
from pvedge.outputs.contract import Context, Snapshot
from pvedge.outputs.table import make_outputs
from pvedge.site.load import SiteFile
from pvedge.sources.modbus.poller import Poller
from pvedge.store.writer import Store
from pvedge.wiring import device_channels, device_specs

log = logging.getLogger(__name__)

POLL_SHARE = 0.8  # of the sample interval


class Daemon:
    def __init__(self, file: SiteFile, clock: Clock | None = None) -> None:
        self._file, self._site, self._clock = file, file.site, clock or Clock()
        self._devices = device_specs(file)
        self._channels = tuple(device_channels(file, self._devices))
        self._stopping = threading.Event()
        self._commands: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self._snapshot = Snapshot(Status(utc(self._clock.now()), "online", __version__))
        self._overruns = 0

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        self._store = Store(self._file.state_dir)
        self._monitor = Monitor(self._site, self._channels, self._store.saved_state())
        self._snapshot = replace(self._snapshot, drift=self._monitor.drift(), alarms=tuple(self._monitor.alarms()))
        self._poller = Poller(self._devices, self._channels, self._clock)
        context = Context(self._file, self._channels, self._monitor.nameplate_w, self._clock, self._commands.put)
        self._outputs = make_outputs(context)
        self._poller.start()
        for output in self._outputs:
            output.start()
        systemd.notify("READY=1")
        log.info("polling %d devices for %d arrays", len(self._devices), len(self._site.arrays))
        try:
            while (tick := self._wait_for_tick()) is not None:
                self._cycle(tick)
            self._store.commit(Results(), self._monitor.save())
        finally:
            systemd.notify("STOPPING=1")
            for output in self._outputs:
                output.stop()
            self._poller.stop()
            self._store.close()

    def _wait_for_tick(self) -> float | None:
        """The next multiple of the sample interval. The wait is on the monotonic clock, so a step cannot stretch it."""
        clock, interval = self._clock, self._site.sample_interval
        now = clock.now()
        due = clock.monotonic() + (math.floor(now / interval + 0.01) + 1) * interval - now
        while (remaining := due - clock.monotonic()) > 0 and not self._stopping.is_set():
            clock.sleep(min(remaining, systemd.watchdog_period()), self._stopping)
            systemd.notify("WATCHDOG=1")
        return None if self._stopping.is_set() else round(round(clock.now() / interval) * interval, 3)

    def _cycle(self, tick: float) -> None:
        site, clock, monitor = self._site, self._clock, self._monitor
        started = clock.monotonic()
        readings = self._poller.poll(clock.real_seconds(POLL_SHARE * site.sample_interval))
        poll_ms = round((clock.monotonic() - started) * 1000, 1)
        results = monitor.process(Samples(np.array([tick]), np.array([site.sample_interval]), readings[None]))
        while not self._commands.empty():
            try:
                results.events.extend(monitor.command(self._commands.get(), tick))
            except InputError as error:
                log.warning("command refused: %s", error)
        status = Status(utc(tick), "online", __version__, self._poller.health(), None, None, poll_ms, self._overruns)
        snapshot = replace(self._snapshot, status=status, readings=readings)
        if not snapshot.live or tick // site.live_interval != snapshot.live.time[-1] // site.live_interval:
            snapshot = replace(snapshot, live=results.live)
        if results.records or results.events:
            self._store.commit(results, monitor.save())
            news = {"drift": monitor.drift(), "alarms": tuple(monitor.alarms()), "commits": snapshot.commits + 1}
            snapshot = replace(snapshot, **news)  # type: ignore[arg-type]
        self._snapshot = snapshot
        for output in self._outputs:
            output.notify(snapshot)
        self._overruns += clock.monotonic() - started > site.sample_interval
        if not (self._poller.alive and all(output.alive for output in self._outputs)):
            raise PvedgeError("a worker has died; stopping, so that the service is restarted")
