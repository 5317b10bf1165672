"""The daemon in a process of its own, on a clock that a benchmark drives. Its memory and writes are then its own."""

import math
import multiprocessing
import re
import signal
import time
from pathlib import Path

from pvedge.core.clock import Clock
from pvedge.daemon.loop import Daemon
from pvedge.outputs.mqtt import delivery
from pvedge.site.load import load_site

_PROCESSES = multiprocessing.get_context("spawn")


class SharedClock(Clock):
    """Moves while the daemon sleeps, as far as it is allowed. The simulator reads it from another process."""

    def __init__(self, start):
        self._now, self._limit, self._resting_at = (_PROCESSES.RawValue("d", at) for at in (start, start, math.nan))

    def now(self):
        return self._now.value

    monotonic = now

    def sleep(self, seconds, interrupt):
        limit = self._limit.value
        if self.now() + seconds > limit + 1e-3:
            self._resting_at.value = limit
            interrupt.wait(0.005)
        else:
            self._now.value += max(seconds, 1e-6)

    def real_seconds(self, seconds):
        return 30.0

    def allow(self, seconds):
        self._limit.value += seconds

    @property
    def is_resting(self):
        return self._resting_at.value == self._limit.value


class DrivenDaemon:
    def __init__(self, file, clock, save_marks_every=delivery.SAVE_EVERY):
        self._clock = clock
        self._process = _PROCESSES.Process(target=_run, args=(file.path, clock, save_marks_every))

    @property
    def pid(self):
        return self._process.pid

    def advance(self, seconds):
        self._clock.allow(seconds)
        while not self._clock.is_resting:
            if not self._process.is_alive():
                raise SystemExit("the daemon has ended")
            time.sleep(0.005)

    def __enter__(self):
        self._process.start()
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.join()


def process_figure(pid, file, name):
    """A number from /proc, such as VmRSS (kB) in `status` or write_bytes in `io`."""
    return int(re.search(rf"^{name}:\s+(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)[1])


def _run(path, clock, save_marks_every):
    delivery.SAVE_EVERY = save_marks_every
    daemon = Daemon(load_site(path), clock)
    signal.signal(signal.SIGTERM, lambda *_: daemon.stop())
    daemon.run()
