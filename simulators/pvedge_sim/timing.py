"""Clocks for simulated time."""

import time
from threading import Event

from pvedge.core.clock import Clock


class FastClock(Clock):
    """Starts now or at `start`, and runs `speed` times as fast as the machine's."""

    def __init__(self, speed: float, start: float | None = None) -> None:
        self._speed = speed
        self._start, self._origin = time.time() if start is None else start, time.monotonic()

    def now(self) -> float:
        return self._start + self.monotonic()

    def monotonic(self) -> float:
        return (time.monotonic() - self._origin) * self._speed

    def sleep(self, seconds: float, interrupt: Event) -> None:
        interrupt.wait(seconds / self._speed)

    def real_seconds(self, seconds: float) -> float:
        return seconds / self._speed

    def rewind(self) -> None:
        self._origin = time.monotonic()


class DrivenClock(Clock):
    """Moves only while its user sleeps, so a day passes as fast as it can be polled. At `end` it sets `finished`."""

    def __init__(self, start: float, end: float) -> None:
        self._start, self._elapsed, self.end = start, 0.0, end
        self.finished = Event()

    def now(self) -> float:
        return self._start + self._elapsed

    def monotonic(self) -> float:
        return self._elapsed

    def step(self, seconds: float) -> None:
        """Sets the wall clock forward or back."""
        self._start += seconds

    def sleep(self, seconds: float, interrupt: Event) -> None:
        if self.now() + seconds > self.end + 1e-6:
            self.finished.set()
            interrupt.wait(0.05)
        else:
            self._elapsed += max(seconds, 1e-9)

    def real_seconds(self, seconds: float) -> float:
        return 30.0
